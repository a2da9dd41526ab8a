package migrations

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

func ringFile(rules ...string) string {
	return "[" + testbed.User + "]\n0:ALL:*:*\n" + strings.Join(rules, "\n") + "\n"
}

// deployment is a served ring file.
type deployment struct {
	t       *testing.T
	server  *testbed.Server
	proxy   *testbed.Proxy
	rings   string
	traffic *traffic
}

// changeRules edits the ring file, applies it and reloads the proxy.
func (d *deployment) changeRules(rules ...string) {
	d.t.Helper()
	if err := os.WriteFile(d.rings, []byte(ringFile(rules...)), 0o600); err != nil {
		d.t.Fatal(err)
	}
	d.server.Apply(d.t, d.rings)
	d.traffic.awaitRound()
	reloads := func() float64 { return d.proxy.Metric(d.t, "scuta_reloads_total") }
	before := reloads()
	d.proxy.Signal(d.t, syscall.SIGHUP)
	testbed.Eventually(d.t, "the reload", func() bool { return reloads() > before })
	d.traffic.awaitRound()
}

// The deploy adds the table invoices and the column users.nick, renames the table posts
// to articles and the column users.mail to email, and drops the table drafts and the column users.fax.
func TestADeployFailsNoRequest(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		oldRules := []string{"1:SELECT, UPDATE:users:id, mail, fax", "1:SELECT, UPDATE:posts:id, title", "1:SELECT:drafts:*"}
		newRules := []string{"1:SELECT, UPDATE:users:id, email, nick", "1:SELECT, UPDATE:articles:id, title", "1:SELECT, DELETE:invoices:*"}
		s.Reset(t)
		s.LoadSQL(t, `CREATE TABLE users (id INT PRIMARY KEY, mail TEXT, fax TEXT, pin TEXT); INSERT INTO users VALUES (1, 'a@b', '1', '2');
			CREATE TABLE posts (id INT PRIMARY KEY, title TEXT, token TEXT); INSERT INTO posts VALUES (1, 'first', '3');
			CREATE TABLE drafts (id INT)`)
		d := &deployment{t: t, server: s, rings: testbed.WriteFile(t, "rings.conf", ringFile(oldRules...))}
		s.Apply(t, d.rings)
		d.proxy = s.Serve(t, testbed.Config{Mode: mode, Rings: d.rings})
		migrator := d.proxy.Open(t, 0)
		d.traffic = startTraffic(t, d.proxy, "SELECT id, mail, fax FROM users", "UPDATE posts SET title = 'x' WHERE id = 1", "SELECT * FROM drafts")

		d.traffic.migrate(migrator, "CREATE TABLE invoices (id INT)", "ALTER TABLE users ADD nick TEXT, ADD email TEXT",
			"UPDATE users SET email = mail", "CREATE VIEW articles AS SELECT * FROM posts")
		d.changeRules(append(oldRules, newRules...)...)
		d.traffic.release("SELECT id, email, nick FROM users", "UPDATE articles SET title = 'y' WHERE id = 1", "SELECT * FROM invoices")
		d.changeRules(newRules...)
		d.traffic.migrate(migrator, "DROP TABLE drafts", "ALTER TABLE users DROP fax, DROP mail",
			"RENAME TABLE articles TO articles_view, posts TO articles", "DROP VIEW articles_view")

		s.Grants(t, "verify", d.rings, "--strict").OK(t)
		for _, hidden := range []string{"SELECT pin FROM users", "SELECT token FROM articles"} {
			if _, err := d.proxy.Open(t, 1).Exec(hidden); testbed.ErrorNumber(err) != 1143 {
				t.Errorf("%s: got %v, want a denial", hidden, err)
			}
		}
	})
}

func TestServeWaitsForAListedRoutine(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		s.Reset(t)
		s.LoadSQL(t, "CREATE TABLE users (id INT)")
		rings := testbed.WriteFile(t, "rings.conf", ringFile("1:SELECT:users:*", "0:GATE 1:PROCEDURE renew:*"))
		s.Apply(t, rings, "--skip-missing")
		proxy := s.Serve(t, testbed.Config{Mode: mode, Rings: rings})
		proxy.WaitLog(t, "a listed routine does not exist yet", 1)
		testbed.Query(t, proxy.Conn(t, 1), "SELECT id FROM users")
		if _, err := proxy.Open(t, 1).Exec("CALL renew()"); testbed.ErrorNumber(err) <= 0 {
			t.Errorf("calling the absent routine: got %v, want the error of a server", err)
		}

		s.Exec(t, "CREATE PROCEDURE renew() DO 1")
		proxy.WaitLog(t, "the upstream is not ready", 1)
		if !strings.Contains(proxy.Logs(), "has definer root@localhost") {
			t.Error("the log does not name the wrong definer")
		}
		if err := proxy.Open(t, 1).Ping(); err == nil {
			t.Error("a login succeeded while the gate would run as root")
		}

		s.Exec(t, "DROP PROCEDURE renew", "CREATE DEFINER = dbuser_0 PROCEDURE renew() DO 1")
		s.Apply(t, rings)
		caller := proxy.Open(t, 1)
		testbed.Eventually(t, "the gate to open", func() bool {
			_, err := caller.Exec("CALL renew()")
			return err == nil
		})
	})
}
