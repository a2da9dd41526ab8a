package faults

import (
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const raiseBudgets = "UPDATE projects SET budget = budget + 1"

// In each case the proxy has reason to ask the server about the session, and the
// last query reports on the statement before it.
var lastStatementCases = []struct {
	name        string
	before      []string
	query, want string
}{
	{
		"EXECUTE after CALL",
		[]string{"PREPARE s FROM '" + raiseBudgets + "'", "CALL do_nothing()", "EXECUTE s"},
		"SELECT ROW_COUNT()", "[2]",
	},
	{
		"EXECUTE of a variable's text",
		[]string{"SET @q = CONCAT('" + raiseBudgets + "', '')", "PREPARE s FROM @q", "EXECUTE s"},
		"SELECT ROW_COUNT()", "[2]",
	},
	{
		"EXECUTE after a computed sql_mode",
		[]string{"PREPARE s FROM '" + raiseBudgets + "'", "SET sql_mode = CONCAT(@@sql_mode, '')", "EXECUTE s"},
		"SELECT ROW_COUNT()", "[2]",
	},
	{"CALL", []string{"CALL raise_budgets()"}, "SELECT ROW_COUNT()", "[2]"},
	{"UPDATE after CALL", []string{"CALL do_nothing()", raiseBudgets}, "SELECT ROW_COUNT()", "[2]"},
	{
		"a query whose reading depends on sql_mode",
		[]string{"CALL do_nothing()", raiseBudgets},
		`SELECT ROW_COUNT(), "it\'s"`, "[2,it's]",
	},
	{
		"found rows",
		[]string{"PREPARE s FROM 'SELECT SQL_CALC_FOUND_ROWS id FROM projects LIMIT 1'", "CALL do_nothing()", "EXECUTE s"},
		"SELECT FOUND_ROWS()", "[2]",
	},
	{
		"warnings",
		[]string{"PREPARE s FROM 'SELECT title + 0 FROM projects'", "CALL do_nothing()", "EXECUTE s"},
		"SHOW COUNT(*) WARNINGS", "[2]",
	},
}

func TestProxysOwnQueriesLeaveNoTrace(t *testing.T) {
	test := func(t *testing.T, open func() session) {
		for _, c := range lastStatementCases {
			t.Run(c.name, func(t *testing.T) {
				client := open()
				client.exec(t, c.before...)
				client.check(t, c.query, c.want)
			})
		}
	}
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		load(t, s, "CREATE PROCEDURE do_nothing() DO 0", "CREATE PROCEDURE raise_budgets() "+raiseBudgets)
		t.Run("direct", func(t *testing.T) {
			test(t, func() session { return direct(t, s) })
		})
		rings := grant(t, s, usualRings(t, "1:UPDATE:projects:budget\n1:EXECUTE:*:*\n"))
		eachRoute(t, allRoutes, s.Addr, rings, func(t *testing.T, e entrance) {
			test(t, func() session { return e.open(t, 1) })
		})
	})
}
