package managed

import (
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestVerifySaysWhatItCannotSee(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, server *testbed.Server) {
		server.Reset(t)
		server.Exec(t, "CREATE TABLE vault (value TEXT)", "CREATE TABLE posts (title TEXT)",
			"CREATE PROCEDURE p() SELECT value FROM vault", "CREATE VIEW v AS SELECT value FROM vault",
			"CREATE TRIGGER g AFTER INSERT ON posts FOR EACH ROW DELETE FROM vault",
			"CREATE DATABASE hr", "CREATE TABLE hr.pay (amount INT)", "CREATE VIEW pay AS SELECT amount FROM hr.pay")
		rings := ringFile(t, "0:ALL:*:*", "1:EXECUTE:*:*", "1:SELECT:v:*", "1:INSERT:posts:*")
		server.Apply(t, rings)
		s := siteOf(server, "auditor")
		wantErrors(t, s.ringDSN(1), map[string]int{"CALL p()": 0, "SELECT * FROM v": 0, "SELECT * FROM vault": 1142})

		const routine, view, trigger = "bypass/definer-routine", "bypass/definer-view", "bypass/definer-trigger"
		s.Exec(t, "CREATE USER auditor"+identified, "GRANT SELECT ON app.* TO auditor")
		s.wantFindings(t, rings, []string{"bypass/unseen-accounts", "bypass/unseen-grants", "bypass/unseen-routines", "bypass/unseen-triggers", "bypass/unseen-views"})

		s.Exec(t, "GRANT ALL ON app.* TO auditor", "GRANT SELECT ON mysql.* TO auditor")
		routines := "bypass/unseen-routines"
		if s.Flavor.IsMariaDB() { // it has them in mysql.proc
			routines = routine
		}
		s.wantFindings(t, rings, []string{routines, view, trigger, "bypass/unseen-tables"})

		s.Exec(t, "GRANT SELECT, SHOW VIEW, TRIGGER ON *.* TO auditor")
		s.wantFindings(t, rings, []string{routine, view, trigger})
	})
}
