package operation

import (
	"strings"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// One crash of each server catches sessions in every state. A restart is slow, so each server takes one mode.
func TestUpstreamKilledAndRestarted(t *testing.T) {
	for i, flavor := range testbed.Latest {
		mode := testbed.Modes[i%len(testbed.Modes)]
		t.Run(string(flavor)+"/"+string(mode), func(t *testing.T) { crash(t, testbed.Shared(t, flavor), mode) })
	}
}

func crash(t *testing.T, s *testbed.Server, mode testbed.Mode) {
	p := serve(t, s, mode)
	load := startWriters(t, p.Addr)

	var streaming []*raw.Conn
	for _, flags := range []uint32{0, raw.DeprecateEOF} {
		login := at(3)
		login.Flags = flags
		text, binary := raw.Open(t, p.Addr, login), raw.Open(t, p.Addr, login)
		text.Start(t, raw.Query(endless))
		binary.Start(t, raw.Execute(binary.Prepare(t, endless)))
		must(t, text.Await())
		must(t, binary.Await())
		streaming = append(streaming, text, binary)
	}
	idle, inTransaction, blocked := p.open(t, 3), p.open(t, 1), p.open(t, 1)
	inTransaction.Exec(t, "BEGIN", "INSERT INTO ledger VALUES (-1)")
	lockNotes(t, s)
	startWaiting(t, s, blocked, "INSERT INTO ledger SELECT -2 FROM notes")
	p.open(t, 2).Close() // leaves a warm connection, to die with the server
	load.AwaitProgress(t)

	s.Kill()
	for _, c := range streaming {
		if reply := c.Receive(); len(reply.Results) > 0 || reply.String() != "closed" {
			t.Errorf("a cut-off result ended in %.100s", reply)
		}
		c.ExpectClosed(t)
	}
	blocked.Finish(t, "closed")
	blocked.ExpectClosed(t)

	p.awaitReady(t, false)
	p.awaitMetric(t, 0, "scuta_upstream_up")
	if status, _ := p.Get(t, "/healthz"); status != 200 {
		t.Errorf("/healthz gives %d while the upstream is down", status)
	}
	if message := raw.Refused(t, p.Addr, at(2), raw.AnyError); !strings.Contains(message, "upstream") {
		t.Errorf("a login was refused with %q", message)
	}
	if p.Metric(t, "scuta_logins_total", `result="upstream_error"`) == 0 || p.Metric(t, "scuta_session_failures_total", `side="upstream"`) < 5 {
		t.Error("the upstream's failures were not counted")
	}

	s.Restart(t)
	// A session that lost its upstream must not go on as if on the old one.
	if reply := inTransaction.Do(raw.Query("COMMIT")); reply.Err == nil {
		t.Error("a lost transaction was committed")
	}
	inTransaction.ExpectClosed(t)
	expectEnded(t, idle)

	p.awaitReady(t, true)
	p.awaitMetric(t, 1, "scuta_upstream_up")
	c := p.open(t, 2)
	c.Check(t, "SELECT body FROM notes", "[hello]")
	c.Check(t, "SELECT value FROM secrets", "error 1142")
	load.AwaitProgress(t)
	load.Check(t, s)
	p.open(t, 1).Check(t, "SELECT entry FROM ledger WHERE entry < 0", "[]")
}

func TestStartsBeforeItsUpstream(t *testing.T) {
	s := testbed.Shared(t, testbed.MariaDB11)
	install(t, s)
	s.CreateUpstreamUser(t, testbed.Database)
	s.Kill()
	var proxies []*proxy
	for _, mode := range testbed.Modes {
		p := &proxy{Proxy: testbed.Serve(t, s.Addr, testbed.Config{Mode: mode, Rings: rings}), server: s}
		if status, _ := p.Get(t, "/readyz"); status != 503 {
			t.Errorf("/readyz gives %d, want 503", status)
		}
		if testbed.Run(t, "ready", "--admin-listen", p.AdminAddr).Status == 0 {
			t.Error("`ready` succeeds with no upstream")
		}
		raw.Refused(t, p.Addr, at(3), raw.AnyError)
		proxies = append(proxies, p)
	}

	s.Restart(t)
	for _, p := range proxies {
		p.awaitReady(t, true)
		p.watch(t, func(t *testing.T) { awaitUpstreamsReleased(t, s, proxies...) })
		testbed.Run(t, "ready", "--admin-listen", p.AdminAddr).OK(t)
	}
	for _, p := range proxies {
		c := p.open(t, 2)
		c.Check(t, "SELECT body FROM notes", "[hello]")
		c.Check(t, "SELECT value FROM secrets", "error 1142")
		if !strings.Contains(c.Greeting.Version, "MariaDB") {
			t.Errorf("the version is %q", c.Greeting.Version)
		}
	}
}

func TestUpstreamEndsOneSession(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode)
		victim, bystander := p.open(t, 1), p.open(t, 1)
		victim.Exec(t, "BEGIN", "INSERT INTO ledger VALUES (1)")
		bystander.Exec(t, "BEGIN", "INSERT INTO ledger VALUES (2)")
		id := victim.Value(t, "SELECT CONNECTION_ID()")
		s.Exec(t, "KILL "+id)
		testbed.Eventually(t, "the KILL taking effect", func() bool { return upstreams(t, s, "id = "+id) == 0 })
		expectEnded(t, victim)
		bystander.Exec(t, "COMMIT")
		expectLedger(t, s, "2")
	})
}
