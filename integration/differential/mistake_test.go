package differential

import (
	"fmt"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// Where an account holds a write on a whole database, the servers overlook some of its rights on
// tables: MySQL then denies UPDATE t SET a = b to an account with SELECT on t. The ring file is the
// truth, so such a denial does not count. It is told from a true one by a second account, which
// holds the same rights with those writes spelled table by table.

func (r rule) isWriteOnDatabase() bool {
	return r.object == "*" && slices.Contains([]string{"INSERT", "UPDATE", "DELETE"}, r.operations)
}

// grants returns the statements that give the rule's rights to an account of a ring, with no write on a whole database.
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
	case r.isWriteOnDatabase():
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
	writesDatabase := slices.ContainsFunc(a.policy, func(held rule) bool { return held.ring >= ring && held.isWriteOnDatabase() })
	if !isDenial(err) || !writesDatabase || a.broken {
		return err
	}
	second := a.askServer(a.secondAccount(ring), r, text)
	if second != nil {
		return err
	}
	a.mistakes++
	return nil
}
