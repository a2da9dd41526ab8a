package verdicts

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// route is one way for a statement to run at a ring.
type route struct {
	name       string
	proxy      *testbed.Proxy
	downgraded bool
}

// routes serves a ring file in both modes, each by login and by downgrade from ring 0.
func routes(t *testing.T, s *testbed.Server, rings string) []route {
	var all []route
	for _, mode := range testbed.Modes {
		p := s.Serve(t, testbed.Config{Mode: mode, Rings: rings})
		all = append(all, route{string(mode), p, false}, route{string(mode) + " downgrade", p, true})
	}
	return all
}

func (r route) ask(t *testing.T, ring int, statement string) answer {
	t.Helper()
	if r.downgraded {
		return ask(t, r.proxy.DSN(0), downgrade(ring, statement))
	}
	return ask(t, r.proxy.DSN(ring), statement)
}

// expect checks that the rings up to least may run the statement, and the others up to last may not.
func (r route) expect(t *testing.T, least, last int, statement string, undo func()) {
	t.Helper()
	for ring := last; ring >= 0; ring-- {
		switch got := r.ask(t, ring, statement); {
		case ring <= least && got.err != nil:
			t.Errorf("%s, ring %d: %s\n\t%v, want it allowed", r.name, ring, statement, got)
		case ring > least && !isDenial(got.err):
			t.Errorf("%s, ring %d: %s\n\t%v, want a denial", r.name, ring, statement, got)
			fallthrough
		case got.err == nil:
			undo()
		}
	}
}

var changesSchema = regexp.MustCompile(`^(DROP|ALTER|CREATE) `)

func TestListedStatementsGetTheirVerdicts(t *testing.T) {
	const lastRing = 3
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		rings := testbed.Testdata("rings.conf")
		s.Reset(t)
		s.Load(t)
		s.Apply(t, rings)
		all := routes(t, s, rings)

		for _, line := range slices.Concat(readLines(t, testbed.Testdata("stricter.tsv")), readLines(t, testbed.Testdata("statements.tsv"))) {
			fields := strings.Split(line, "\t")
			verdict, statement := fields[0], fields[len(fields)-1]
			if s.Flavor.IsMariaDB() {
				verdict = fields[len(fields)-2]
			}
			undo := func() {
				if changesSchema.MatchString(statement) {
					s.Load(t)
				}
			}
			for _, r := range all {
				switch least, err := strconv.Atoi(verdict); {
				case err == nil:
					r.expect(t, least, lastRing, statement, undo)
				case verdict == "none":
					r.expect(t, -1, lastRing, statement, undo)
				case verdict == "invalid":
					for ring := range lastRing + 1 {
						if got := r.ask(t, ring, statement); !isRefusal(got.err) {
							t.Errorf("%s, ring %d: %s\n\t%v, want an error", r.name, ring, statement, got)
						}
					}
				default:
					t.Fatalf("unknown verdict in %q", line)
				}
			}
		}
	})
}

// probes maps a statement to the least privileged ring that may run it, or -1.
type probes map[string]int

func (p probes) column(table, column string, read, insert, update int) probes {
	p[fmt.Sprintf("SELECT %s FROM %s", column, table)] = read
	p[fmt.Sprintf("INSERT INTO %s (%s) VALUES ('x')", table, column)] = insert
	p[fmt.Sprintf("UPDATE %s SET %s = 'y'", table, column)] = update
	return p
}

func TestAppendixBFilesGiveWhatTheyDescribe(t *testing.T) {
	tables := probes{"SELECT Name FROM MyTable": -1, "SELECT 1 FROM TableC JOIN TableB": 1, "CREATE TABLE TableD (v INT)": -1}
	for ring, table := range []string{"TableA", "TableB", "TableC"} {
		tables.column(table, "v", ring, ring, ring)
		for _, statement := range []string{"SELECT * FROM %s", "DELETE FROM %s", "TRUNCATE %s", "ALTER TABLE %s COMMENT 'x'"} {
			tables[fmt.Sprintf(statement, table)] = ring
		}
	}
	files := map[string]probes{
		"tables.conf": tables,
		// ALL on columns never includes DELETE, which would destroy other rings' columns.
		"columns.conf": probes{
			"SELECT * FROM MyTable": -1, "DELETE FROM MyTable": -1, "TRUNCATE MyTable": -1, "SELECT v FROM TableC": -1,
			"SELECT COUNT(*) FROM MyTable": 2, "UPDATE MyTable SET Name = Profile": 1, "SELECT Name FROM MyTable ORDER BY Deadline": 0,
		}.column("MyTable", "Deadline", 0, 0, 0).column("MyTable", "Action", 0, 0, 0).
			column("MyTable", "Profile", 1, 1, 1).column("MyTable", "Name", 2, 2, 2).column("MyTable", "Unlisted", -1, -1, -1),
		// DELETE on columns is DELETE on the table.
		"operations.conf": probes{
			"DELETE FROM MyTable": 0, "DELETE FROM MyTable WHERE Profile = 'x'": 0, "DELETE FROM MyTable WHERE Name = 'x'": -1,
			"SELECT * FROM MyTable": -1, "TRUNCATE MyTable": -1,
		}.column("MyTable", "Profile", 2, 0, 1).column("MyTable", "Name", -1, -1, -1),
	}
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		s.Reset(t)
		s.LoadSQL(t, `CREATE TABLE TableA (v TEXT); CREATE TABLE TableB (v TEXT); CREATE TABLE TableC (v TEXT);
			CREATE TABLE MyTable (Deadline TEXT, Action TEXT, Profile TEXT, Name TEXT, Unlisted TEXT)`)
		for file, probes := range files {
			t.Run(file, func(t *testing.T) {
				rings := testbed.Testdata("appendix-b/" + file)
				s.Apply(t, rings)
				eachMode(t, s, rings, func(t *testing.T, p *testbed.Proxy, mode testbed.Mode) {
					for statement, least := range probes {
						route{name: string(mode), proxy: p}.expect(t, least, 2, statement, func() {})
					}
				})
			})
		}
	})
}
