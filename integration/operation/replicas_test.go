package operation

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	proxyV1 = "PROXY TCP4 192.0.2.7 127.0.0.1 4000 3307\r\n"
	proxyV2 = "\r\n\r\n\x00\r\nQUIT\n"

	v2Addresses = "\xc0\x00\x02\x08\x7f\x00\x00\x01\x0f\xa0\x0c\xeb" // 192.0.2.8:4000 to 127.0.0.1:3307
	v6Source    = "\x20\x01\x0d\xb8\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x08"
)

func behind(balancer, header string) raw.Login {
	login := at(3)
	login.From, login.Preface = balancer, []byte(header)
	return login
}

func TestProxyProtocol(t *testing.T) {
	const balancer = "127.0.0.2"
	p := serve(t, testbed.Shared(t, testbed.MySQL), testbed.Reconnect, "--proxy-protocol-from=127.0.0.2/32,127.0.1.0/24", "--login-timeout=1s")
	for i, test := range []struct{ from, header, client string }{
		{balancer, proxyV1, "192.0.2.7:4000"},
		{"127.0.1.9", proxyV1, "192.0.2.7:4000"},
		{balancer, "PROXY TCP6 2001:db8::7 ::1 4000 3307\r\n", "[2001:db8::7]:4000"},
		{balancer, "PROXY UNKNOWN\r\n", balancer + ":"},
		{balancer, proxyV2 + "\x21\x11\x00\x0c" + v2Addresses, "192.0.2.8:4000"},
		{balancer, proxyV2 + "\x21\x11\x00\x11" + v2Addresses + "\x04\x00\x02\x00\x00", "192.0.2.8:4000"}, // with a TLV
		{balancer, proxyV2 + "\x21\x21\x00\x24" + v6Source + v6Source + "\x0f\xa0\x0c\xeb", "[2001:db8::8]:4000"},
		{balancer, proxyV2 + "\x20\x00\x00\x00", balancer + ":"},                               // LOCAL, as for a health check
		{balancer, proxyV2 + "\x21\x00\x00\x00", balancer + ":"},                               // UNSPEC
		{balancer, proxyV2 + "\x21\x31\x00\xd8" + strings.Repeat("\x00", 216), balancer + ":"}, // UNIX
		{balancer, proxyV2 + "\x21\x12\x00\x0c" + v2Addresses, "192.0.2.8:4000"},               // UDP
		{balancer, proxyV2 + "\x21\x11\xff\xff" + v2Addresses + "\x04\xff\xf0" + strings.Repeat("\x00", 0xfff0), "192.0.2.8:4000"},
		{"127.0.0.3", "", "127.0.0.3:"},
	} {
		raw.Open(t, p.Addr, behind(test.from, test.header)).Check(t, "SELECT value FROM secrets", "error 1142")
		if got := awaitAudit(t, p.Logs, i+1)[i].Client; !strings.HasPrefix(got, test.client) {
			t.Errorf("after %q, the client is %s, want %s", test.header, got, test.client)
		}
	}

	for _, login := range []raw.Login{
		behind("127.0.0.3", proxyV1),
		behind("127.0.0.3", proxyV2+"\x21\x11\x00\x0c"+v2Addresses),
		behind(balancer, ""),
		behind(balancer, "PROXY TCP4 nonsense\r\n"),
		behind(balancer, "PROXY "+strings.Repeat("x", 200)),
		behind(balancer, proxyV2+"\x21\x11\x00\x04"+v2Addresses[:4]),
		behind(balancer, proxyV2+"\x21\x11\xff\xff"+v2Addresses), // never finished
		behind(balancer, proxyV1+proxyV1),
	} {
		if c, err := raw.Connect(p.Addr, login); err == nil {
			c.Close()
			t.Errorf("a login from %s worked after %q", login.From, login.Preface)
		}
	}
}

func TestProxyProtocolIsOffByDefault(t *testing.T) {
	p := serve(t, testbed.Shared(t, testbed.MySQL), testbed.Reconnect, "--login-timeout=1s")
	if c, err := raw.Connect(p.Addr, behind("127.0.0.1", proxyV1)); err == nil {
		c.Close()
		t.Error("the header was accepted")
	}
}

// One client's guesses must not brake all the others behind the same balancer.
func TestBrakeUsesTheClientsOwnAddress(t *testing.T) {
	p := serve(t, testbed.Shared(t, testbed.MySQL), testbed.Reconnect, "--proxy-protocol-from=127.0.0.1/32", "--login-failures=2")
	guess := behind("127.0.0.1", proxyV1)
	guess.Password = "wrong"
	raw.Refused(t, p.Addr, guess, 1045)
	raw.Refused(t, p.Addr, guess, 1045)
	if sessions, outcomes := rush(t, p.Addr, behind("127.0.0.1", proxyV2+"\x21\x11\x00\x0c"+v2Addresses), 15); len(sessions) != 15 {
		t.Errorf("another client's logins: got %v", outcomes)
	}
}

func replicas(t *testing.T, s *testbed.Server, mode testbed.Mode, args ...string) (a, b *proxy) {
	t.Helper()
	config := testbed.Config{Mode: mode, Args: args}
	a, b = start(t, s, config), start(t, s, config)
	a.watch(t, func(t *testing.T) { awaitUpstreamsReleased(t, s, a, b) })
	b.watch(t, func(*testing.T) {})
	return a, b
}

// balance puts HAProxy in front of two replicas, and returns its address.
func balance(t *testing.T, a, b *proxy) string {
	t.Helper()
	addr := testbed.FreeAddr(t)
	config := testbed.WriteFile(t, "haproxy.cfg", fmt.Sprintf(`global
  maxconn 100
defaults
  mode tcp
  timeout connect 5s
  timeout client 1m
  timeout server 1m
  timeout check 5s
  retries 3
  option redispatch 1
listen replicas
  bind %s
  balance roundrobin
  option httpchk GET /readyz
  default-server send-proxy-v2 check inter 500ms
  server a %s port %s
  server b %s port %s
`, addr, a.Addr, testbed.Port(a.AdminAddr), b.Addr, testbed.Port(b.AdminAddr)))
	testbed.Start(t, exec.Command(testbed.Tool(t, "haproxy"), "-db", "-f", config)).WaitListening(t, addr)
	return addr
}

func TestReplicaStopsUnderLoad(t *testing.T) {
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		for _, how := range []string{"drained", "killed"} {
			t.Run(how, func(t *testing.T) {
				a, b := replicas(t, s, mode, "--proxy-protocol-from=127.0.0.1/32")
				load := startWriters(t, balance(t, a, b))
				load.AwaitProgress(t)
				for _, p := range []*proxy{a, b} {
					testbed.Eventually(t, "both replicas working", func() bool { return p.Metric(t, "scuta_statements_total") > 0 })
				}

				if how == "drained" {
					a.terminate(t)
					a.expectExit(t, 0)
				} else {
					a.Kill()
				}
				load.AwaitProgress(t)
				if unacknowledged := load.Check(t, s); how == "drained" && unacknowledged > 0 {
					t.Errorf("%d writes were kept, but their clients saw a failure", unacknowledged)
				}
			})
		}
	})
}

func TestKillAtTheWrongReplicaMisses(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		a, b := replicas(t, s, mode)
		release := lockNotes(t, s)
		// Both replicas get as many sessions, so ids that merely count would collide.
		var sessions []*raw.Conn
		ids := map[*proxy][]string{}
		for range 4 {
			for _, p := range []*proxy{a, b} {
				c := p.open(t, 2)
				ids[p] = append(ids[p], fmt.Sprint(c.Greeting.ID), c.Value(t, "SELECT CONNECTION_ID()"))
				startWaiting(t, s, c, waiting)
				sessions = append(sessions, c)
			}
		}
		for wrong, owner := range map[*proxy]*proxy{a: b, b: a} {
			killer := wrong.open(t, 0)
			for _, id := range ids[owner] {
				killer.Check(t, "KILL QUERY "+id, "error 1094")
				killer.Check(t, "KILL "+id, "error 1094")
			}
		}
		release()
		for _, c := range sessions {
			c.Finish(t, "[hello]")
		}
	})
}
