package verdicts

import (
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const everyColumnListed = `[dbuser]
0:ALL:*:*
1:SELECT, INSERT:notes:id, body
`

func loadNotes(t *testing.T, s *testbed.Server) (rings string) {
	s.Reset(t)
	s.LoadSQL(t, "CREATE TABLE notes (id INT, body TEXT); INSERT INTO notes VALUES (1, 'a')")
	rings = testbed.WriteFile(t, "rings.conf", everyColumnListed)
	s.Apply(t, rings)
	return rings
}

const (
	addHiddenColumn  = "ALTER TABLE notes ADD hidden INT DEFAULT " + marker
	dropHiddenColumn = "ALTER TABLE notes DROP hidden"
)

func TestAStarDoesNotOutliveAnAddedColumn(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		rings := loadNotes(t, s)
		for _, statement := range forFlavor(s.Flavor,
			"SELECT * FROM notes",
			"SELECT n.* FROM notes n",
			"SELECT * FROM (SELECT * FROM notes) d",
			"WITH c AS (SELECT app.notes.* FROM notes) SELECT * FROM c",
			"mysql: TABLE notes",
			"mariadb: INSERT INTO notes (id) VALUES (2) RETURNING *",
		) {
			// Each way gets a proxy that has seen nothing else, so that no other request refreshes its schema.
			for _, way := range []string{"query", "downgrade", "prepared", "EXECUTE"} {
				mode, ring, request := testbed.Parse, 1, statement
				if way == "downgrade" {
					mode, ring, request = testbed.Reconnect, 0, downgrade(1, statement)
				}
				p := s.Serve(t, testbed.Config{Mode: mode, Rings: rings})
				conn := p.Conn(t, ring)
				send := func() (string, error) { return run(conn, request) }
				switch way {
				case "prepared":
					prepared, err := conn.PrepareContext(t.Context(), statement)
					if err != nil {
						t.Fatalf("preparing %s: %v", statement, err)
					}
					send = func() (string, error) { return drain(prepared.Query()) }
				case "EXECUTE":
					allow(t, conn, "PREPARE s FROM '"+statement+"'")
					request = "EXECUTE s"
				}
				if _, err := send(); err != nil {
					t.Errorf("%s, %s: %v, want it allowed while every column is listed", way, statement, err)
				}
				s.Exec(t, addHiddenColumn)
				if values, err := send(); strings.Contains(values, marker) || err != nil && !isDenial(err) {
					t.Errorf("%s, %s: got %q and error %v after a column was added", way, statement, values, err)
				}
				s.Exec(t, dropHiddenColumn)
				_ = conn.Close()
				p.Stop()
			}
		}
	})
}

func TestVerdictsFollowTheSchema(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		p := s.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: loadNotes(t, s)})
		owner, reader := p.Conn(t, 0), p.Conn(t, 1)

		// DDL through the proxy: the new column captures a name that was an outer reference.
		const capture = "SELECT (SELECT hidden FROM notes LIMIT 1) FROM (SELECT 1 AS hidden) d"
		allow(t, reader, capture)
		allow(t, owner, addHiddenColumn)
		deny(t, reader, capture)
		deny(t, reader, "INSERT INTO notes VALUES (2, 'b', 3)")
		allow(t, owner, dropHiddenColumn)
		allow(t, reader, capture)
		allow(t, reader, "INSERT INTO notes VALUES (2, 'b')")

		// DDL on the server: an unknown name makes the proxy look again.
		s.Exec(t, addHiddenColumn, "CREATE TABLE later (id INT)")
		deny(t, reader, "SELECT hidden FROM notes")
		deny(t, reader, "SELECT id FROM later")
		allow(t, owner, "SELECT hidden, later.id FROM notes, later")
	})
}

func TestADenialOfAbsentTablesAlwaysLeavesTheSameWarnings(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		conn := s.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: loadNotes(t, s)}).Conn(t, 1)
		seen := map[string]bool{}
		for range 20 {
			deny(t, conn, "SELECT 1 FROM absent_a, absent_b, absent_c")
			warnings, err := run(conn, "SHOW WARNINGS")
			if err != nil {
				t.Fatal(err)
			}
			seen[warnings] = true
		}
		if len(seen) != 1 {
			t.Errorf("the warnings differ from one time to the next: %v", seen)
		}
	})
}
