package sqlcheck

import (
	"cmp"
	"encoding/hex"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/schema"
)

const (
	mysqlVersion   = "9.7.4"
	mariadbVersion = "10.11.19-MariaDB"
)

func testdata(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("..", "integration", "testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// fakeServer answers the catalog's queries from a dump. A test can alter it, break it and count its reads.
type fakeServer struct {
	dump  *schema.Known
	added map[string]string // table -> column
	fault error
	reads int // of a table
}

var (
	hexLiteral     = regexp.MustCompile(`X'([0-9a-f]*)'`)
	versionComment = regexp.MustCompile(`^SELECT 0 /\*(M?)!(\d*)`)
)

func (f *fakeServer) Query(sql string) ([][]string, error) {
	var names []string
	for _, literal := range hexLiteral.FindAllStringSubmatch(sql, -1) {
		name, _ := hex.DecodeString(literal[1])
		names = append(names, string(name))
	}
	switch {
	case f.fault != nil:
		return nil, f.fault
	case versionComment.MatchString(sql):
		return f.probe(versionComment.FindStringSubmatch(sql)), nil
	case strings.Contains(sql, ".TABLES"):
		f.reads++
		return f.kind(names[0], names[1]), nil
	case strings.Contains(sql, ".COLUMNS"):
		return f.columns(names[0], names[1]), nil
	case strings.Contains(sql, ".VIEWS"):
		return f.view(names[0], names[1]), nil
	case strings.Contains(sql, ".ROUTINES"):
		return [][]string{{"app", "FUNCTION", "first_secret", "root@%", "DEFINER"}, {"app", "PROCEDURE", "list_secrets", "root@%", "DEFINER"}}, nil
	}
	return [][]string{{"0"}}, nil // lower_case_table_names
}

func (f *fakeServer) probe(comment []string) [][]string {
	server := f.dump.Server
	version, _ := strconv.Atoi(comment[2])
	row := []string{"0"}
	if version <= server.Version() && (comment[1] == "" || server.Has(dialect.MariaDBComments)) {
		row[0] = "1"
	}
	if comment[2] == "" {
		row = append(row, "8.0.36") // a version string that is false
	}
	return [][]string{row}
}

func (f *fakeServer) table(database, name string) *analysis.Table {
	reading, _ := f.dump.Table(analysis.TableName{Database: database, Name: name}, 0)
	return cmp.Or(reading.Value, &analysis.Table{})
}

func (f *fakeServer) kind(database, name string) [][]string {
	switch table := f.table(database, name); {
	case table.View != nil:
		return [][]string{{database, name, "VIEW", "VIEW"}}
	case table.Columns != nil:
		return [][]string{{database, name, "BASE TABLE", table.Comment}}
	}
	return nil
}

func (f *fakeServer) columns(database, name string) (rows [][]string) {
	for _, c := range f.table(database, name).Columns {
		rows = append(rows, []string{database, name, c.Name, "", "", ""})
	}
	if added := f.added[name]; added != "" {
		rows = append(rows, []string{database, name, added, "", "", ""})
	}
	return rows
}

func (f *fakeServer) view(database, name string) [][]string {
	view := f.table(database, name).View
	if view == nil {
		return nil
	}
	security := map[bool]string{true: "INVOKER", false: "DEFINER"}[view.Invoker]
	return [][]string{{database, name, security, map[bool]string{true: "YES"}[view.Merged], view.Definition}}
}

// fixture is a checker in parse mode on the project tracker of integration/testdata.
type fixture struct {
	*Checker
	server *fakeServer
}

func newFixture(t testing.TB, version, moreRules string, adjust ...func(*Config)) fixture {
	t.Helper()
	rules, err := policy.Parse("rings.conf", append(testdata(t, "rings.conf"), moreRules...), "app")
	if err != nil {
		t.Fatal(err)
	}
	dump, err := schema.FromDump(append([]byte("-- Server version\t"+version+"\n"), testdata(t, "schema.sql")...), "app")
	if err != nil {
		t.Fatal(err)
	}
	server := &fakeServer{dump: dump, added: map[string]string{}}
	live, err := LiveSchema(server, false)
	if err != nil {
		t.Fatal(err)
	}
	config := Config{Policy: rules, User: "dbuser", Schema: live, Shared: &policy.SharedAccount{Databases: []string{"app"}}}
	for _, f := range adjust {
		f(&config)
	}
	return fixture{New(config), server}
}

func reconnect(c *Config) { c.Shared = nil }

// scripted is a session's connection. It keeps the queries that it is sent.
type scripted struct {
	sqlMode, variable string
	asked             []string
}

func (s *scripted) Query(sql string) ([][]string, error) {
	s.asked = append(s.asked, sql)
	switch {
	case strings.Contains(sql, "@@sql_mode"):
		return [][]string{{s.sqlMode, "utf8mb4", "utf8mb4", "app"}}, nil
	case strings.HasPrefix(sql, "SELECT CAST(@"):
		return [][]string{{s.variable, s.variable}}, nil
	}
	return nil, nil
}

func (f fixture) session(ring int) *Session {
	s := f.NewSession(ring, Settings{}, &scripted{})
	s.state.Learn("", "utf8mb4", "utf8mb4", "app")
	return s
}

// run checks a request as the server does, and returns the denial's number, or 0.
func run(s *Session, sql string) uint16 {
	if d := s.Check([]byte(sql)).Denial; d != nil {
		return d.Code
	}
	s.Finish(true)
	return 0
}
