package faults

import (
	"fmt"
	"strings"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// numbered joins n copies of a format, in each of which %[1]d is its number from 1.
func numbered(n int, format, separator string) string {
	parts := make([]string, n)
	for i := range parts {
		parts[i] = fmt.Sprintf(format, i+1)
	}
	return strings.Join(parts, separator)
}

// bulkUpdate is how Django writes bulk_update.
func bulkUpdate(rows int) string {
	cases := "CASE " + numbered(rows, "WHEN (`events`.`id` = %[1]d) THEN 'value %[1]d'", " ") + " ELSE NULL END"
	return fmt.Sprintf("UPDATE `events` SET `title` = %[1]s, `email` = %[1]s, `payload` = %[1]s WHERE `events`.`id` IN (%[2]s)",
		cases, numbered(rows, "%d", ", "))
}

func compositeKeys(pairs int) string {
	return "SELECT COUNT(*) FROM projects WHERE " + numbered(pairs, "(id = %[1]d AND owner_id = %[1]d)", " OR ")
}

// foldedConditions is what comes of reducing a list with OR: ((a OR b) OR c).
func foldedConditions(conditions int) string {
	return "SELECT COUNT(*) FROM projects WHERE " + strings.Repeat("(", conditions) + "id = 0" +
		numbered(conditions, " OR id = %d)", "")
}

func checkLargeStatements(t *testing.T, client session, factor int) {
	t.Helper()
	for _, c := range []struct{ name, sql, want string }{
		{"bulk update", bulkUpdate(2500 * factor), "ok 1"},
		{"keys", compositeKeys(5000 * factor), "[2]"},
		{"folded conditions", foldedConditions(100 * factor), "[2]"},
	} {
		if got, err := rolledBack(t, client, c.sql); got != c.want {
			t.Errorf("%s: got %q (%v), want %q", c.name, got, err, c.want)
		}
	}
	checkPreparedKeys(t, client, min(5000*factor, 32767)) // a statement has at most 65,535 parameters
}

func TestLargeStatementsOfORMsAreAllowed(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		load(t, s)
		eachRoute(t, allRoutes, s.Addr, grant(t, s, usualRings(t, "")), func(t *testing.T, e entrance) {
			client := e.open(t, 1)
			checkLargeStatements(t, client, 1)
			// The servers take seconds over ten times the size, and the checker's limits are the same on all.
			if s.Flavor == testbed.MySQL && e.route == judgedRoutes[0] {
				checkLargeStatements(t, client, 10)
			}
		})
	})
}

func checkPreparedKeys(t *testing.T, client session, pairs int) {
	t.Helper()
	const pair = "(id = ? AND owner_id = ?)"
	id := client.prepare(t, "SELECT COUNT(*) FROM projects WHERE "+pair+strings.Repeat(" OR "+pair, pairs-1))
	var parameters []any
	for i := range pairs {
		parameters = append(parameters, i+1, i+1)
	}
	client.conn.Expect(t, raw.Execute(id, parameters...), "[2]")
}

func TestHiddenColumnInLargeStatementIsDenied(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		load(t, s)
		eachRoute(t, allRoutes, s.Addr, grant(t, s, usualRings(t, "")), func(t *testing.T, e entrance) {
			client := e.open(t, 3)
			client.checkDenied(t, compositeKeys(5000)+" OR (id = 1 AND budget = 900)")
			client.checkDenied(t, strings.Replace(compositeKeys(5000), "owner_id = 2500", "budget = 2500", 1))
			client.checkDenied(t, strings.Replace(foldedConditions(1000), "id = 0", "budget = 0", 1))
		})
	})
}
