package verdicts

import (
	"fmt"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestDenialsLookLikeTheServersAndLeaveTheTransaction(t *testing.T) {
	const ring = 2
	denials := []struct {
		number           int
		statement, names string
	}{
		{1142, "SELECT * FROM secrets", "secrets"},
		{1142, "DELETE FROM projects", "projects"},
		{1142, "INSERT INTO users (name) VALUES ('a literal')", "users"},
		{1142, "DROP TABLE categories", "categories"},
		{1142, "SELECT body FROM unlisted.notes", "notes"},
		{1143, "SELECT budget FROM projects WHERE title = 'a literal'", "budget"},
		{1143, "UPDATE comments SET author_ip = 'a literal'", "author_ip"},
		{1143, "INSERT INTO comments (author_ip) VALUES ('a literal')", "author_ip"},
		{1044, "USE unlisted", "unlisted"},
		{1044, "SHOW TABLES FROM unlisted", "unlisted"},
		{1044, "CREATE DATABASE made", "made"},
		{1227, "SET GLOBAL max_connections = 1000", ""},
		{1227, "SHOW ENGINE INNODB STATUS", ""},
		{1227, "CREATE USER visitor", ""},
		{1370, "CALL list_secrets()", "list_secrets"},
		{1370, "SELECT first_secret()", "first_secret"},
	}
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		loadTracker(t, s)
		for _, d := range denials {
			if got := ask(t, accountDSN(s, ring), d.statement); testbed.ErrorNumber(got.err) != d.number {
				t.Errorf("the case itself is wrong: %s: %v", d.statement, got)
			}
		}
		for _, r := range routes(t, s, trackerRings)[1:] { // in the first, the server denies
			t.Run(r.name, func(t *testing.T) {
				conn, prefix := r.proxy.Conn(t, ring), ""
				if r.downgraded {
					conn, prefix = r.proxy.Conn(t, 0), downgrade(ring, "")
				}
				count := func(db testbed.Querier) string {
					return testbed.Value(t, db, "SELECT COUNT(*) FROM categories WHERE name = '"+r.name+"'")
				}
				allow(t, conn, prefix+"BEGIN")
				for _, d := range denials {
					allow(t, conn, prefix+"INSERT INTO categories (name) VALUES ('"+r.name+"')")
					_, err := run(conn, prefix+d.statement)
					_, prepareErr := conn.PrepareContext(t.Context(), prefix+d.statement)
					if message := fmt.Sprint(err); testbed.ErrorNumber(err) != d.number || !strings.Contains(message, "(42000)") ||
						!strings.Contains(message, fmt.Sprint("ring ", ring)) || !strings.Contains(message, d.names) || strings.Contains(message, "a literal") {
						t.Errorf("%s: %v, want error %d (42000) that names ring %d and %q, and no literal", d.statement, err, d.number, ring, d.names)
					}
					if testbed.ErrorNumber(prepareErr) != d.number {
						t.Errorf("preparing %s: %v, want error %d", d.statement, prepareErr, d.number)
					}
				}
				if inside, outside := count(conn), count(s.Admin); inside != fmt.Sprint(len(denials)) || outside != "0" {
					t.Errorf("the transaction sees %s of its rows and others see %s, want %d and 0", inside, outside, len(denials))
				}
				allow(t, conn, prefix+"COMMIT")
				if got := count(s.Admin); got != fmt.Sprint(len(denials)) {
					t.Errorf("%s rows were committed, want %d", got, len(denials))
				}
			})
		}
	})
}
