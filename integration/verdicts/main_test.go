package verdicts

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// marker stands in the data that a test must not be able to read.
const marker = "987654321"

const multiStatements = "multiStatements=true"

// eachServer is testbed.EachServer with the servers side by side.
func eachServer(t *testing.T, test func(t *testing.T, s *testbed.Server)) {
	for _, flavor := range testbed.Flavors {
		t.Run(string(flavor), func(t *testing.T) {
			t.Parallel()
			test(t, testbed.Shared(t, flavor))
		})
	}
}

// eachMode runs a subtest on a proxy in each mode.
func eachMode(t *testing.T, s *testbed.Server, rings string, test func(t *testing.T, p *testbed.Proxy, mode testbed.Mode)) {
	for _, mode := range testbed.Modes {
		t.Run(string(mode), func(t *testing.T) { test(t, s.Serve(t, testbed.Config{Mode: mode, Rings: rings}), mode) })
	}
}

// The ring file in this package's testdata, and its last ring.
var trackerRings = testbed.Path("integration/verdicts/testdata/rings.conf")

const trackerLastRing = 4

// loadTracker loads the shared schema with this package's additions, and applies trackerRings.
func loadTracker(t *testing.T, s *testbed.Server) {
	s.Reset(t)
	s.LoadSQL(t, testbed.ReadFile(t, testbed.Testdata("schema.sql")), testbed.ReadFile(t, "testdata/schema.sql"), scratchTables)
	s.CreateUpstreamUser(t, "app", "reports")
	s.Apply(t, trackerRings)
}

// accountDSN reaches a ring's account without the proxy.
func accountDSN(s *testbed.Server, ring int, params ...string) string {
	password := grants.AccountPassword(testbed.Secret, testbed.User, ring)
	return testbed.DSN(grants.AccountName(testbed.User, ring), password, s.Socket, testbed.Database, params...)
}

func downgrade(ring int, statement string) string {
	return fmt.Sprintf("/*scuta:ring=%d*/ %s", ring, statement)
}

// run sends a request, and returns the values of all its results, also those before an error.
func run(db testbed.Querier, request string, args ...any) (string, error) {
	return drain(db.QueryContext(context.Background(), request, args...))
}

func drain(rows *sql.Rows, err error) (string, error) {
	if err != nil {
		return "", err
	}
	defer rows.Close()
	var values []string
	for more := true; more; more = rows.NextResultSet() {
		columns, _ := rows.Columns() // Err reports the failure
		for rows.Next() {
			targets := make([]any, len(columns))
			for i := range targets {
				targets[i] = new(sql.NullString)
			}
			if err := rows.Scan(targets...); err != nil {
				return "", err
			}
			for _, target := range targets {
				values = append(values, target.(*sql.NullString).String)
			}
		}
	}
	return strings.Join(values, " "), rows.Err()
}

// answer is what a session got for some requests. It stopped at the first error.
type answer struct {
	values string
	done   int // requests that succeeded
	err    error
}

func (a answer) String() string {
	if a.err == nil {
		return "allowed"
	}
	return fmt.Sprintf("request %d: %.300v", a.done+1, a.err)
}

// ask sends requests on a fresh session.
func ask(t *testing.T, dsn string, requests ...string) answer {
	t.Helper()
	db, err := sql.Open("mysql", dsn)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	conn, err := db.Conn(context.Background())
	if err != nil {
		t.Fatalf("logging in for %.200q: %v", requests, err)
	}
	defer conn.Close()
	var a answer
	for _, request := range requests {
		var values string
		values, a.err = run(conn, request)
		a.values += values
		if a.err != nil {
			break
		}
		a.done++
	}
	return a
}

// isDenial reports whether an error is for want of a privilege. The last two concern views.
func isDenial(err error) bool {
	return slices.Contains([]int{1044, 1045, 1095, 1142, 1143, 1227, 1370, 1345, 1356}, testbed.ErrorNumber(err))
}

// isRefusal reports whether the answer is an error packet, of any number.
func isRefusal(err error) bool { return testbed.ErrorNumber(err) > 0 }

func allow(t *testing.T, db testbed.Querier, request string, args ...any) string {
	t.Helper()
	values, err := run(db, request, args...)
	if err != nil {
		t.Errorf("%.200q: %.300v, want it allowed", request, err)
	}
	return values
}

func deny(t *testing.T, db testbed.Querier, request string, args ...any) {
	t.Helper()
	if values, err := run(db, request, args...); !isDenial(err) {
		t.Errorf("%.200q: got %.100q and error %.300v, want a denial", request, values, err)
	}
}

// forFlavor keeps the cases that suit a server. One that does not suit all starts with
// "mysql: ", "mariadb: " for each MariaDB, or "mariadb10: " or "mariadb11: " for one version.
func forFlavor(flavor testbed.Flavor, cases ...string) []string {
	suits := map[string]bool{
		"mysql":     flavor == testbed.MySQL,
		"mariadb":   flavor.IsMariaDB(),
		"mariadb10": flavor == testbed.MariaDB,
		"mariadb11": flavor == testbed.MariaDB11,
	}
	var kept []string
	for _, c := range cases {
		prefix, rest, _ := strings.Cut(c, ": ")
		switch suited, marked := suits[prefix]; {
		case !marked:
			kept = append(kept, c)
		case suited:
			kept = append(kept, rest)
		}
	}
	return kept
}

// steps splits a case into the requests of its session.
func steps(c string) []string { return strings.Split(c, " ;; ") }

// readLines returns a file's lines, without blank ones and # comments.
func readLines(t *testing.T, path string) []string {
	t.Helper()
	lines := slices.DeleteFunc(strings.Split(testbed.ReadFile(t, path), "\n"), func(line string) bool { return line == "" || line[0] == '#' })
	if len(lines) == 0 {
		t.Fatalf("%s has no cases", path)
	}
	return lines
}
