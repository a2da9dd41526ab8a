//go:build compose

package compose

import (
	"database/sql"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

func TestCompose(t *testing.T) {
	s := newStack(t)
	s.run(t, "build", "--force-rm")
	s.run(t, "up", "--detach")
	waitHealthy(t, "proxy")
	testbed.Eventually(t, "HAProxy", func() bool { return open(t, s.balancer, 0).Ping() == nil })

	t.Run("rings hold through the proxy", func(t *testing.T) { checkRings(t, s.proxy) })
	t.Run("rings hold through HAProxy", func(t *testing.T) { checkRings(t, s.balancer) })
	t.Run("the proxy is not root and has no admin password", testProxyIsConfined)
	t.Run("the application reaches the proxy and not MySQL", s.testNetworks)
	t.Run("replicas see the client's address and cover for each other", s.testReplicas)
	t.Run("a changed ring file is applied and the data is kept", s.testChangedPolicy)
	t.Run("a proxy that was reloaded is still restarted", s.testRestartAfterReload)
	t.Run("the schema is loaded as UTF-8", s.testUTF8)
	t.Run("the demo can get its server from Docker", s.testDemo)
}

func open(t *testing.T, addr string, ring int) *sql.DB {
	t.Helper()
	db := testbed.Open(t, testbed.DSN(fmt.Sprintf("dbuser.%d", ring), testbed.Password, addr, "app"))
	db.SetMaxIdleConns(0) // each statement is a new login
	return db
}

func checkRings(t *testing.T, addr string) {
	if version := testbed.Value(t, open(t, addr, 0), "SELECT VERSION()"); !strings.HasPrefix(version, "9.") {
		t.Errorf("the server is %s, not MySQL 9", version)
	}
	for statement, byRing := range map[string][3]int{
		"SELECT title FROM projects":                               {0, 0, 0},
		"UPDATE projects SET deadline = '2031-01-01' WHERE id = 1": {0, 0, 1142},
		"SELECT budget FROM projects":                              {0, 1143, 1143},
		"SELECT password_hash FROM users":                          {0, 1143, 1142},
		"/*scuta:ring=2*/ SELECT name FROM users":                  {1142, 1142, 1142},
	} {
		for ring, want := range byRing {
			if _, err := open(t, addr, ring).Exec(statement); testbed.ErrorNumber(err) != want {
				t.Errorf("ring %d: %s: got %v, want error number %d", ring, statement, err, want)
			}
		}
	}
}

func testProxyIsConfined(t *testing.T) {
	if user := inspect(t, "proxy", "{{.Config.User}}"); user != "65532:65532" {
		t.Errorf("the proxy runs as %q", user)
	}
	if strings.Contains(inspect(t, "proxy", "{{.Config.Env}}"), testbed.AdminPassword) {
		t.Error("the proxy's environment holds MySQL's root password")
	}
}

func (s *stack) testNetworks(t *testing.T) {
	query := func(network, host, port, user, password string) testbed.Result {
		return docker(t, "run", "--rm", "--network", project+"_"+network, "--entrypoint", "mysql", s.mysqlImage,
			"--connect-timeout=3", "-h"+host, "-P"+port, "-u"+user, "-p"+password, "-NBe", "SELECT CURRENT_USER()")
	}
	if got := query("application", "proxy", "3307", "dbuser.2", testbed.Password).OK(t).Stdout; got != "dbuser_2@%" {
		t.Errorf("the application runs as %q", got)
	}
	mysql := inspect(t, "mysql", "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}")
	query("database", mysql, "3306", "root", testbed.AdminPassword).OK(t)
	if got := query("application", mysql, "3306", "root", testbed.AdminPassword); !strings.Contains(got.Stderr, "ERROR 2003") {
		t.Errorf("from the application's network to MySQL: %+v, want no connection", got)
	}
}

func (s *stack) testReplicas(t *testing.T) {
	for _, replica := range []string{"replica-1", "replica-2"} {
		// A refused login is logged with the client's address.
		var logs string
		testbed.Eventually(t, "a refused login on "+replica, func() bool {
			_ = testbed.Open(t, testbed.DSN("dbuser", "wrong", s.balancer, "app")).Ping()
			logs = docker(t, "logs", container(t, replica)).OK(t).Stderr
			return strings.Contains(logs, "login_refused")
		})
		gateway := inspect(t, "haproxy", `{{(index .NetworkSettings.Networks "`+project+`_application").Gateway}}`)
		if !strings.Contains(logs, gateway) || strings.Contains(logs, `"`+balancerNet+".10:") {
			t.Errorf("%s should see the client at %s, and not HAProxy:\n%s", replica, gateway, logs)
		}
	}

	s.run(t, "stop", "replica-1")
	if status := inspect(t, "replica-1", "{{.State.ExitCode}}"); status != "0" {
		t.Errorf("a stopped replica exits with status %s", status)
	}
	for range 6 {
		testbed.Value(t, open(t, s.balancer, 2), "SELECT title FROM projects WHERE id = 1")
	}
}

func (s *stack) testChangedPolicy(t *testing.T) {
	testbed.Query(t, open(t, s.proxy, 0), "UPDATE projects SET budget = 77 WHERE id = 2")
	rings := filepath.Join(s.policy, "rings.conf")
	if err := os.WriteFile(rings, []byte(testbed.ReadFile(t, rings)+"3:SELECT:projects:id, budget\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	s.run(t, "run", "--rm", "-T", "setup")
	s.reload(t, "proxy", "replica-2")
	testbed.Eventually(t, "the new ring", func() bool { return open(t, s.proxy, 3).Ping() == nil })
	if got := testbed.Value(t, open(t, s.proxy, 3), "SELECT budget FROM projects WHERE id = 2"); got != "77" {
		t.Errorf("the budget is %s after a second setup, want 77", got)
	}
}

func (s *stack) reload(t *testing.T, services ...string) {
	t.Helper()
	cmd := exec.Command(testbed.Path("examples/compose/reload.sh"))
	for _, service := range services {
		cmd.Args = append(cmd.Args, container(t, service))
	}
	cmd.Env = s.env
	testbed.Exec(t, cmd).OK(t)
}

// A test cannot reboot the engine. What keeps a container down after a reboot is
// the engine's own kill, which also keeps it down when its process ends.
func (s *stack) testRestartAfterReload(t *testing.T) {
	s.reload(t, "proxy")
	id := container(t, "proxy")
	kills := docker(t, "events", "--since", inspect(t, "proxy", "{{.Created}}"), "--until", "0s",
		"--filter", "container="+id, "--filter", "event=kill").OK(t).Stdout
	if kills != "" {
		t.Errorf("the engine saw the proxy killed: %s", kills)
	}
	docker(t, "run", "--rm", "--pid", "container:"+id, "--user", "65532", "--network", "none",
		"--entrypoint", "/bin/sh", s.mysqlImage, "-c", "kill -TERM 1")
	testbed.Eventually(t, "the proxy's restart", func() bool { return inspect(t, "proxy", "{{.RestartCount}}") == "1" })
	waitHealthy(t, "proxy")
}

// utf8Schema is added to the example's schema.sql.
const utf8Schema = "\nCREATE TABLE towns (name VARCHAR(20)); INSERT INTO towns VALUES ('Tromsø 🐟');\n"

func (s *stack) testUTF8(t *testing.T) {
	got := docker(t, "exec", container(t, "mysql"), "mysql", "-h127.0.0.1", "-uroot", "-p"+testbed.AdminPassword,
		"-NBe", "SELECT HEX(name) FROM app.towns").OK(t).Stdout
	if want := fmt.Sprintf("%X", "Tromsø 🐟"); got != want {
		t.Errorf("the server holds %s, want %s", got, want)
	}
}

func (s *stack) testDemo(t *testing.T) {
	cmd := exec.Command("make", "demo", "DEMO_FLAGS=-server=docker")
	cmd.Dir, cmd.Env = testbed.Path("."), s.env
	if output := testbed.Exec(t, cmd).OK(t).Stdout; !strings.Contains(output, "allowed  DENIED") {
		t.Errorf("the demo shows no denial:\n%s", output)
	}
	if left := docker(t, "ps", "--all", "--quiet", "--filter", "name=scuta-demo-").OK(t).Stdout; left != "" {
		t.Errorf("the demo left the container %s", left)
	}
}
