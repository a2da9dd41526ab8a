package operation

import (
	"fmt"
	"strings"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

var (
	healthLogin = raw.Login{User: "lbcheck"}
	checkForms  = []string{"post-41", "pre-41"}
)

// checkWithHAProxy has a backend for each form of the check, with the given server lines.
func checkWithHAProxy(t *testing.T, servers string) *testbed.HAProxy {
	config := "frontend unused\n bind " + testbed.FreeAddr(t) + "\n"
	for _, form := range checkForms {
		config += fmt.Sprintf("backend %[1]s\n option mysql-check user lbcheck %[1]s\n default-server check inter 200ms\n%s\n", form, servers)
	}
	return testbed.StartHAProxy(t, config)
}

func awaitChecks(t *testing.T, haproxy *testbed.HAProxy, result string, servers ...string) {
	t.Helper()
	for _, form := range checkForms {
		for _, server := range servers {
			haproxy.AwaitCheck(t, form, server, result)
		}
	}
}

func TestHAProxyChecksFollowReadiness(t *testing.T) {
	s := testbed.Shared(t, testbed.MariaDB11)
	install(t, s)
	s.Exec(t, "CREATE USER lbcheck")
	defer s.Exec(t, "DROP USER lbcheck")
	upstream := testbed.NewForwarder(t, testbed.FreeAddr(t))
	certs := testbed.NewCerts(t)
	p := testbed.Serve(t, upstream.Addr, testbed.Config{Rings: rings, Args: []string{
		"--health-user=lbcheck", "--proxy-protocol-from=127.0.0.2", "--log-level=debug", "--require-tls", "--tls-cert", certs.Cert, "--tls-key", certs.Key,
	}})
	haproxy := checkWithHAProxy(t, fmt.Sprintf(` server direct %s
 server plain %[2]s
 server v1 %[2]s source 127.0.0.2 send-proxy
 server v2 %[2]s source 127.0.0.2 send-proxy-v2`, s.Addr, p.Addr))
	awaitChecks(t, haproxy, "L7OK", "direct")

	for _, step := range []struct{ target, result string }{
		{testbed.FreeAddr(t), "L7STS"}, // the upstream has never answered
		{s.Addr, "L7OK"},
		{testbed.FreeAddr(t), "L7STS"},
	} {
		upstream.MoveTo(step.target)
		upstream.CutAll()
		awaitChecks(t, haproxy, step.result, "plain", "v1", "v2")
	}
	for _, name := range []string{"scuta_logins_total", "scuta_session_failures_total", "scuta_upstream_connections_total"} {
		if got := p.Metric(t, name); got != 0 {
			t.Errorf("%s is %v after health checks alone", name, got)
		}
	}
	if strings.Contains(p.Logs(), "session ended") || strings.Contains(p.Logs(), "login_refused") {
		t.Error("health checks were logged")
	}
}

func TestHealthUserCanRunNothing(t *testing.T) {
	testbed.EachServerOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server) {
		p := serve(t, s, testbed.Reconnect, "--health-user=lbcheck", "--max-sessions=1")
		session := p.open(t, 0) // takes the only place
		for _, command := range [][]byte{raw.Query("SELECT 1"), raw.Prepare("SELECT 1"), raw.Text(raw.ComInitDB, "app"), raw.Command(raw.ComProcessKill, session.Greeting.ID)} {
			c := raw.Open(t, p.Addr, healthLogin)
			c.Expect(t, raw.Command(raw.ComPing), "ok 0")
			c.Expect(t, command, "error 1227")
			c.ExpectClosed(t)
		}
		if err := raw.Open(t, p.Addr, healthLogin).ChangeUser(at(0)); raw.Number(err) != 1227 {
			t.Errorf("changing the user: got %v, want error 1227", err)
		}
		p.awaitMetric(t, 1, "scuta_upstream_connections_total")
		p.awaitMetric(t, 1, "scuta_logins_total")
		for _, login := range []raw.Login{{User: "lbcheck", Password: testbed.Password}, {User: "lbcheck.0"}, {User: testbed.User}, {}} {
			raw.Refused(t, p.Addr, login, 1045)
		}

		write(t, p.rings, testbed.ReadFile(t, rings)+"[lbcheck]\n0:ALL:*:*\n")
		p.expectReloadRefused(t, "--health-user")

		session.Exec(t, "BEGIN")
		health := raw.Open(t, p.Addr, healthLogin)
		p.terminate(t)
		if reply := health.Do(raw.Command(raw.ComPing)); reply.Err == nil {
			t.Error("a ping succeeds during the drain")
		}
		session.Exec(t, "COMMIT")
		p.expectExit(t, 0)
	})
}

func TestHealthUserIsNoUserOfTheRingFile(t *testing.T) {
	for _, name := range []string{testbed.User, testbed.User + ".0"} {
		got := testbed.Run(t, "serve", "--rings", rings, "--database=app", "--upstream", testbed.FreeAddr(t), "--listen=127.0.0.1:0", "--health-user", name)
		if got.Status == 0 || !strings.Contains(got.Stderr, "--health-user "+name+" is a login of user dbuser") {
			t.Errorf("got %+v", got)
		}
	}
}
