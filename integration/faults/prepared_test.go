package faults

import (
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// A client sends its parameters' types only when they change, and takes them
// for known even if that execution failed.
func TestDeniedExecutionKeepsItsParameterTypes(t *testing.T) {
	const setBudget = "UPDATE projects SET budget = ? WHERE id = 1"
	cases := []struct {
		name        string
		first, next any
	}{
		{"string, then integer", "7", 500},
		{"integer, then string", 7, "500"},
		{"NULL, then integer", nil, 500},
	}
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		load(t, s, "ALTER TABLE projects ADD CHECK (budget < 1000)")
		t.Run("direct", func(t *testing.T) {
			client := direct(t, s)
			id := client.prepare(t, setBudget)
			client.conn.Expect(t, raw.Execute(id, "7"), "ok 1")
			if reply := client.conn.Do(raw.Execute(id, 5000)); reply.Err == nil {
				t.Fatalf("got %q, want the constraint to fail", reply)
			}
			client.conn.Expect(t, raw.ExecuteAgain(id, 500), "ok 1")
			client.check(t, "SELECT budget FROM projects WHERE id = 1", "[500]")
		})

		allowing := usualRings(t, "1:UPDATE:projects:budget\n")
		path := grant(t, s, allowing)
		eachRoute(t, allRoutes, s.Addr, path, func(t *testing.T, e entrance) {
			for _, c := range cases {
				t.Run(c.name, func(t *testing.T) {
					s.Exec(t, "UPDATE projects SET budget = 900")
					client := e.open(t, 1)
					id := client.prepare(t, setBudget)
					client.conn.Expect(t, raw.Execute(id, c.first), "ok 1")
					reload(t, e.proxy, path, usualRings(t, ""))
					denied := client.conn.Do(raw.Execute(id, c.next))
					reload(t, e.proxy, path, allowing)
					if raw.Number(denied.Err) != 1143 {
						t.Fatalf("got %q, want error 1143", denied)
					}
					client.conn.Expect(t, raw.ExecuteAgain(id, c.next), "ok 1")
					client.check(t, "SELECT budget FROM projects WHERE id = 1", "[500]")
				})
			}
		})
	})
}
