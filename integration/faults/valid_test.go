package faults

import (
	"slices"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

var (
	everyServer = testbed.Flavors
	mariaDBs    = []testbed.Flavor{testbed.MariaDB, testbed.MariaDB11}
	mariaDB11   = []testbed.Flavor{testbed.MariaDB11}
)

// unusualStatements are valid, and within the ring's rules.
var unusualStatements = []struct {
	flavors []testbed.Flavor
	ring    int
	sql     string
}{
	// Ring 2 may read events.email, and not users.email.
	{everyServer, 2, "SELECT e.* FROM events e JOIN users u ON u.id = e.id GROUP BY e.id HAVING e.email <> ''"},
	{everyServer, 2, "SELECT e.* FROM users u JOIN events e ON u.id = e.id GROUP BY e.id HAVING email <> ''"},
	{everyServer, 2, "SELECT e.email FROM events e JOIN users u ON u.id = e.id GROUP BY e.id HAVING e.email <> ''"},
	{everyServer, 2, "SELECT e.* FROM events e JOIN users u ON u.id = e.id ORDER BY email"},
	{everyServer, 3, "SHOW CREATE VIEW titles"},
	{everyServer, 3, "SHOW CREATE VIEW app.titles"},
	{everyServer, 3, "SHOW CREATE VIEW budget_totals"},
	{mariaDBs, 1, "UPDATE projects p, comments c SET p.title = 'x' LIMIT 1"},
	{mariaDBs, 1, "UPDATE projects p JOIN comments c ON c.project_id = p.id SET p.title = 'x' ORDER BY c.id LIMIT 1"},
	{mariaDBs, 3, "SELECT (VALUES (7)) FROM projects"},
	{mariaDBs, 3, "SELECT id FROM projects WHERE id IN (VALUES (1), (7))"},
	{mariaDB11, 3, "SELECT LENGTH(UUID_V7()), LENGTH(UUID_V4())"},
	{mariaDB11, 3, "SELECT VEC_TOTEXT(VEC_FROMTEXT('[1,2]'))"},
	{mariaDB11, 3, "SELECT VEC_DISTANCE_EUCLIDEAN(VEC_FROMTEXT('[0,3]'), VEC_FROMTEXT('[4,0]'))"},
	{mariaDB11, 3, "SELECT COUNT(*) FROM information_schema.SEQUENCES"},
	{mariaDB11, 1, "DELETE c FROM comments c JOIN projects p ON p.id = c.project_id LIMIT 1"},
	{mariaDB11, 1, "DELETE FROM c USING comments c, projects p WHERE p.id = c.project_id ORDER BY p.id LIMIT 1"},
}

// rolledBack returns the reply to a statement, and undoes the statement.
func rolledBack(t *testing.T, client session, sql string) (string, error) {
	t.Helper()
	client.exec(t, "BEGIN")
	reply := client.do(sql)
	client.exec(t, "ROLLBACK")
	return reply.String(), reply.Err
}

func TestUnusualStatementsAreAllowed(t *testing.T) {
	const rules = "3:SHOW VIEW:titles:*\n3:SELECT:titles:id, title\n3:SHOW VIEW:budget_totals:*\n"
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		load(t, s, "CREATE VIEW titles AS SELECT id, title FROM projects")
		root := direct(t, s)
		eachRoute(t, allRoutes, s.Addr, grant(t, s, usualRings(t, rules)), func(t *testing.T, e entrance) {
			for _, c := range unusualStatements {
				if !slices.Contains(c.flavors, s.Flavor) {
					continue
				}
				want, err := rolledBack(t, root, c.sql)
				if err != nil {
					t.Errorf("%s: on a direct connection: %v", c.sql, err)
				}
				if got, err := rolledBack(t, e.open(t, c.ring), c.sql); got != want {
					t.Errorf("%s: got %.200q (%v), want %.200q", c.sql, got, err, want)
				}
			}
		})
	})
}
