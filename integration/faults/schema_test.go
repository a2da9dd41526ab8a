package faults

import (
	"fmt"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const schemaRings = `[dbuser]
0:ALL:*:*
1:SELECT:categories:id, name
1:SELECT:budget_totals:*
`

// hidingChanges turn each of schemaQueries into a read of what ring 1 may not read.
var hidingChanges = []string{
	"ALTER TABLE categories ADD note VARCHAR(20) DEFAULT 'hidden'",
	"ALTER SQL SECURITY INVOKER VIEW budget_totals AS SELECT id AS owner_id, value AS total FROM secrets",
}

// schemaQueries has each query's answer before hidingChanges.
var schemaQueries = []struct{ sql, want string }{
	{"SELECT * FROM categories ORDER BY id", "[1,home|2,work]"},
	{"SELECT d.* FROM (SELECT * FROM categories) d WHERE id = 1", "[1,home]"},
	{"SELECT (SELECT note FROM categories LIMIT 1) FROM (SELECT 'outer' AS note) o", "[outer]"},
	{"SELECT total FROM budget_totals WHERE owner_id = 1", "[900]"},
}

func checkSchemaQueriesAnswered(t *testing.T, client session) {
	t.Helper()
	for _, q := range schemaQueries {
		client.check(t, q.sql, q.want)
	}
}

// openOn opens sessions until one is on the server: the proxy may have warm connections to another.
func openOn(t *testing.T, e entrance, s *testbed.Server) session {
	t.Helper()
	var client session
	testbed.Eventually(t, "a session on "+s.Addr, func() bool {
		client = e.open(t, 1)
		return client.value(t, "SELECT @@port") == testbed.Port(s.Addr)
	})
	return client
}

// eachMove runs a test with a proxy whose upstream address leads to the first
// of two servers with equal schemas, until the test calls move.
func eachMove(t *testing.T, test func(t *testing.T, e entrance, first, second *testbed.Server, move func())) {
	t.Helper()
	eachServerAtOnce(t, func(t *testing.T, first *testbed.Server) {
		second := testbed.NewServer(t, first.Flavor)
		load(t, first)
		load(t, second)
		grant(t, second, schemaRings)
		rings := grant(t, first, schemaRings)
		for _, r := range judgedRoutes {
			first.Load(t)
			second.Load(t)
			forwarder := testbed.NewForwarder(t, first.Addr)
			eachRoute(t, []route{r}, forwarder.Addr, rings, func(t *testing.T, e entrance) {
				test(t, e, first, second, func() { forwarder.MoveTo(second.Addr) })
			})
		}
	})
}

func TestNewUpstreamIsJudgedByItsOwnSchema(t *testing.T) {
	eachMove(t, func(t *testing.T, e entrance, _, second *testbed.Server, move func()) {
		second.Exec(t, hidingChanges...)
		onFirst := e.open(t, 1)
		checkSchemaQueriesAnswered(t, onFirst)
		move()
		onSecond := openOn(t, e, second)
		for _, q := range schemaQueries {
			onSecond.checkDenied(t, q.sql)
			if reply := onFirst.do(q.sql); reply.Err == nil && reply.String() != q.want {
				t.Errorf("%s: got %q on the first server, want %q or an error", q.sql, reply, q.want)
			}
		}
		onSecond.check(t, "SELECT name FROM categories WHERE id = 1", "[home]")
	})
}

func TestOldUpstreamIsNotJudgedByTheNewOnesSchema(t *testing.T) {
	eachMove(t, func(t *testing.T, e entrance, first, second *testbed.Server, move func()) {
		onFirst := e.open(t, 1)
		checkSchemaQueriesAnswered(t, onFirst)
		ownID := upstreamID(t, onFirst)
		move()
		endOtherConnections(t, first, e.route, ownID)
		first.Exec(t, hidingChanges...)
		outlastSchemaAge()
		checkSchemaQueriesAnswered(t, openOn(t, e, second))
		for _, q := range schemaQueries {
			onFirst.checkFails(t, q.sql)
		}
	})
}

func TestSchemaThatCannotBeRenewedIsNotTrusted(t *testing.T) {
	lockouts := []struct{ name, clause string }{
		{"new password", "IDENTIFIED BY 'Another-password-1'"},
		{"locked account", "ACCOUNT LOCK"},
	}
	eachServerAtOnce(t, func(t *testing.T, s *testbed.Server) {
		for _, lockout := range lockouts {
			t.Run(lockout.name, func(t *testing.T) {
				for _, r := range judgedRoutes[1:] { // one for each mode
					load(t, s)
					eachRoute(t, []route{r}, s.Addr, grant(t, s, schemaRings), func(t *testing.T, e entrance) {
						client := e.open(t, 1)
						checkSchemaQueriesAnswered(t, client)
						ownID := upstreamID(t, client)
						s.Exec(t, fmt.Sprint("ALTER USER ", upstreamAccount(r), " ", lockout.clause))
						endOtherConnections(t, s, r, ownID)
						s.Exec(t, hidingChanges...)
						outlastSchemaAge()
						for _, q := range schemaQueries {
							client.checkFails(t, q.sql)
						}
					})
				}
			})
		}
	})
}

// upstreamAccount returns the account that a judged route runs on, and reads the schema as.
func upstreamAccount(r route) string {
	if r.mode == testbed.Parse {
		return testbed.UpstreamUser
	}
	return testbed.User + "_0"
}

func upstreamID(t *testing.T, client session) string {
	t.Helper()
	return client.value(t, "SELECT CONNECTION_ID()")
}

// endOtherConnections ends the connections that the proxy keeps for itself.
func endOtherConnections(t *testing.T, s *testbed.Server, r route, spared string) {
	t.Helper()
	const others = "SELECT id FROM information_schema.processlist WHERE user = ? AND id <> ?"
	for _, row := range testbed.Query(t, s.Admin, others, upstreamAccount(r), spared) {
		const alreadyGone = 1094
		if _, err := s.Admin.Exec("KILL " + row[0]); err != nil && testbed.ErrorNumber(err) != alreadyGone {
			t.Fatal(err)
		}
	}
}
