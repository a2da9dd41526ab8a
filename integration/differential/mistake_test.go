package differential

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// Where an account holds an operation on a whole database, the servers overlook some of its rights on
// tables: MySQL then denies UPDATE t SET a = b to an account with SELECT on t. The ring file is the
// truth, so such a denial does not count. It is told from a true one by a second account, which
// holds the same rights with those operations spelled table by table.

func (r rule) isDMLOnDatabase() bool {
	return r.object == "*" && slices.Contains([]string{"SELECT", "INSERT", "UPDATE", "DELETE"}, r.operations)
}

// grants returns the statements that give the rule's rights to an account of a ring, with queries and DML table by table.
func (r rule) grants(ring int, account string) []string {
	grant := func(privileges, object string) string {
		return fmt.Sprintf("GRANT %s ON %s TO %s", privileges, object, account)
	}
	var lastAdmitted int
	_, notGate := fmt.Sscanf(r.operations, "GATE %d", &lastAdmitted)
	switch {
	case notGate == nil && ring <= lastAdmitted:
		return []string{grant("EXECUTE", "FUNCTION "+r.database+"."+strings.TrimPrefix(r.object, "FUNCTION "))}
	case notGate == nil, ring > r.ring:
		return nil
	case r.isDMLOnDatabase():
		var statements []string
		for _, t := range tables {
			if t.database == r.database {
				statements = append(statements, grant(r.operations, t.database+"."+t.name))
			}
		}
		return statements
	case r.columns == "*":
		return []string{grant(r.operations, r.database+"."+r.object)}
	case r.operations == "ALL":
		return []string{grant(fmt.Sprintf("SELECT (%[1]s), INSERT (%[1]s), UPDATE (%[1]s), REFERENCES (%[1]s)", r.columns), r.database+"."+r.object)}
	}
	return []string{grant(r.operations+" ("+r.columns+")", r.database+"."+r.object)}
}

// secondAccount returns a session of the ring's second account, which it makes at first need.
func (a *arena) secondAccount(ring int) *session {
	s := &a.byTable[ring]
	if s.dsn != "" {
		return s
	}
	const password = "by-table"
	account := fmt.Sprint("by_table_", ring)
	script := []string{"DROP USER IF EXISTS " + account, fmt.Sprintf("CREATE USER %s IDENTIFIED BY '%s'", account, password)}
	for _, r := range a.policy {
		script = append(script, r.grants(ring, account)...)
	}
	a.server.Exec(a.t, strings.Join(script, ";\n"))
	s.dsn = testbed.DSN(account, password, a.server.Socket, testbed.Database, timeout)
	return s
}

// askRing returns the server's verdict on a statement for a ring, leaving out its mistaken denials.
func (a *arena) askRing(ring int, r request, text string) error {
	err := a.askServer(&a.direct[ring], r, text)
	holdsDatabase := slices.ContainsFunc(a.policy, func(held rule) bool { return held.ring >= ring && held.isDMLOnDatabase() })
	if !isDenial(err) || !holdsDatabase || a.broken {
		return err
	}
	second := a.askServer(a.secondAccount(ring), r, text)
	if second != nil {
		return err
	}
	a.mistakes++
	return nil
}

// These are too rare for a short run to meet.
func TestWritesThatJoinAnInvokerView(t *testing.T) {
	rules := policy{
		{lastRing, "REFERENCES", "id", "app", "event"},
		{1, "GATE 1", "*", "app", "FUNCTION gated"},
		{0, "ALL", "*", "app", "*"},
		{1, "SELECT", "*", "app", "*"},
		{1, "DELETE", "*", "app", "t1"},
		{1, "DELETE", "*", "app", "vi"},
		{1, "UPDATE", "*", "app", "vi"},
		{1, "UPDATE", "*", "app", "t2"},
	}
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		s.Reset(t)
		s.LoadSQL(t, testbed.ReadFile(t, "testdata/schema.sql"))
		s.CreateUpstreamUser(t, "app", "other")
		a := newArena(t, s, rules)
		defer a.close()
		for _, text := range []string{"UPDATE t3, vi SET vi.c = 1", "DELETE t1 FROM vi, t1"} {
			r := request{state: state{database: "app"}, statement: token(text)}
			v := a.judge(1, r, text, a.askRing(1, r, text))
			if v.outcome != bothAllow && v.outcome != bothDeny {
				t.Errorf("%s\n\tserver: %v\n\tproxy:  %v", text, v.server, v.proxy)
			}
		}
	})
}
