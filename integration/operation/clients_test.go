package operation

import (
	"crypto/tls"
	"strings"
	"testing"
	"time"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const loadLedger = "LOAD DATA LOCAL INFILE 'entries' INTO TABLE ledger"

// halfDone are the states in which a client can stop in the middle of a
// command. Each returns a session left in that state, inside a transaction.
func halfDone(t *testing.T, p *proxy, secured *tls.Config) (sessions []*raw.Conn) {
	t.Helper()
	p.server.Exec(t, "SET GLOBAL local_infile = ON")
	login := at(1)
	login.Flags, login.TLS = raw.LocalFiles, secured
	insert := raw.Frame(0, raw.Query("INSERT INTO ledger VALUES (1)"+strings.Repeat(" ", 100_000)))
	for _, stop := range []func(c *raw.Conn){
		func(c *raw.Conn) { must(t, c.Write(insert[:2])) },
		func(c *raw.Conn) { must(t, c.Write(insert[:len(insert)-1])) },
		func(c *raw.Conn) {
			c.Start(t, raw.Query(endless))
			must(t, c.Await())
		},
		func(c *raw.Conn) {
			c.Start(t, raw.Query(loadLedger))
			must(t, c.Await())
			must(t, c.Write(raw.Frame(2, []byte("2\n3\n"))))
		},
	} {
		c := raw.Open(t, p.Addr, login)
		c.Exec(t, "BEGIN", "INSERT INTO ledger VALUES (4)")
		stop(c)
		sessions = append(sessions, c)
	}
	return sessions
}

func serveTLS(t *testing.T, s *testbed.Server, mode testbed.Mode, args ...string) (*proxy, *tls.Config) {
	t.Helper()
	certs := testbed.NewCerts(t)
	return serve(t, s, mode, append(args, "--tls-cert", certs.Cert, "--tls-key", certs.Key)...), trusting(certs)
}

func trusting(certs testbed.Certs) *tls.Config {
	config := certs.ClientConfig()
	config.ServerName = "localhost"
	return config
}

func TestClientsVanish(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p, secured := serveTLS(t, s, mode)
		sessions := append(halfDone(t, p, nil), halfDone(t, p, secured)...)

		inTransaction, blocked := p.open(t, 1), p.open(t, 2)
		inTransaction.Exec(t, "BEGIN", "INSERT INTO ledger VALUES (5)")
		release := lockNotes(t, s)
		startWaiting(t, s, blocked, waiting)

		// This one goes between its login and the answer.
		hasty := p.dial(t)
		must(t, hasty.Write(raw.Frame(1, hasty.Response(at(1)))))

		for _, c := range append(sessions, inTransaction, blocked, hasty, p.open(t, 3), p.dial(t)) {
			c.Vanish()
		}
		release()
		p.awaitMetric(t, 0, "scuta_sessions")
		p.awaitUpstreamsReleased(t)
		expectLedger(t, s, "")
		if p.Metric(t, "scuta_session_failures_total", `side="client"`) == 0 {
			t.Error("no client's failure was counted")
		}
		for _, side := range []string{`side="upstream"`, `side="proxy"`} {
			p.awaitMetric(t, 0, "scuta_session_failures_total", side)
		}

		// No half-read upstream connection is handed to the next clients.
		for range len(sessions) + 2 {
			p.open(t, 1).Check(t, "SELECT COUNT(*) FROM ledger", "[0]")
		}
	})
}

// A client that vanishes during LOAD DATA has not sent a shorter file.
func TestCutOffFileIsNotLoaded(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode)
		s.Exec(t, "SET GLOBAL local_infile = ON")
		login := at(1)
		login.Flags = raw.LocalFiles
		c := raw.Open(t, p.Addr, login)
		c.Start(t, raw.Query(loadLedger))
		must(t, c.Await())
		must(t, c.Write(raw.Frame(2, []byte("1\n2\n"))))
		c.Vanish()
		p.awaitMetric(t, 0, "scuta_sessions")
		p.awaitUpstreamsReleased(t)
		expectLedger(t, s, "")
	})
}

func TestClientsStall(t *testing.T) {
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p, secured := serveTLS(t, s, mode, "--stall-timeout=1s")
		// Neither an idle client nor a slow statement is a stall.
		idle, blocked := p.open(t, 3), p.open(t, 2)
		release := lockNotes(t, s)
		startWaiting(t, s, blocked, waiting)

		halfDone(t, p, nil)
		halfDone(t, p, secured)
		p.awaitMetric(t, 0, "scuta_sessions", `ring="1"`)

		release()
		blocked.Finish(t, "[hello]")
		idle.Check(t, "SELECT 9", "[9]")
		expectLedger(t, s, "")
	})
}

func TestSlowClientIsNotStalled(t *testing.T) {
	p := serve(t, testbed.Shared(t, testbed.MySQL), testbed.Reconnect, "--stall-timeout=1s")
	c := p.open(t, 3)
	ping := raw.Frame(0, raw.Query("DO 1     "))
	for i := range ping {
		must(t, c.Write(ping[i:i+1]))
		time.Sleep(120 * time.Millisecond)
	}
	must(t, c.Await())
	p.awaitMetric(t, 1, "scuta_statements_total", `verdict="allowed"`)
}

func TestLoginsNeverFinish(t *testing.T) {
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p, secured := serveTLS(t, s, mode, "--login-timeout=1s")
		otherPlugin, wantsTLS := at(3), at(3)
		otherPlugin.Plugin, wantsTLS.TLS = "client_ed25519", secured
		var stuck []*raw.Conn
		for range 20 {
			silent, partial, switching, handshaking := p.dial(t), p.dial(t), p.dial(t), p.dial(t)
			must(t, partial.Write(raw.Frame(1, partial.Response(at(3)))[:20]))
			must(t, switching.Write(raw.Frame(1, switching.Response(otherPlugin))))
			must(t, handshaking.Write(raw.Frame(1, handshaking.Response(wantsTLS)[:32])))
			stuck = append(stuck, silent, partial, handshaking)
		}
		// So does a COM_CHANGE_USER that ignores the auth switch.
		changing := p.open(t, 2)
		changing.Start(t, raw.Text(raw.ComChangeUser, "dbuser.2\x00\x01xapp\x00\x2d\x00client_ed25519\x00"))

		p.open(t, 0).Check(t, "SELECT value FROM secrets", "[hidden]")
		for _, c := range stuck {
			c.ExpectClosed(t)
		}
		p.awaitMetric(t, 0, "scuta_sessions", `ring="2"`)
		if opened := p.Metric(t, "scuta_upstream_connections_total"); opened != 2 {
			t.Errorf("%v upstream connections were taken for 2 logins", opened)
		}
	})
}

func TestIdleTimeout(t *testing.T) {
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--idle-timeout=1s")
		blocked, pinging := p.open(t, 2), p.open(t, 3)
		release := lockNotes(t, s)
		startWaiting(t, s, blocked, waiting)
		idle := p.open(t, 1)
		idle.Exec(t, "BEGIN", "INSERT INTO ledger VALUES (1)")

		testbed.Eventually(t, "the idle session ending", func() bool {
			pinging.Expect(t, raw.Command(raw.ComPing), "ok 0")
			return p.Metric(t, "scuta_sessions", `ring="1"`) == 0
		})
		idle.ExpectClosed(t)
		pinging.Check(t, "SELECT 9", "[9]")
		release()
		blocked.Finish(t, "[hello]")
		expectLedger(t, s, "")
	})
}

func TestIdleTransactionTimeout(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--idle-transaction-timeout=700ms")
		committed, explicit, implicit, afterError := p.open(t, 1), p.open(t, 1), p.open(t, 1), p.open(t, 1)
		committed.Exec(t, "BEGIN", "INSERT INTO ledger VALUES (1)", "COMMIT")
		explicit.Exec(t, "BEGIN", "INSERT INTO ledger VALUES (2)")
		implicit.Exec(t, "SET autocommit = 0", "INSERT INTO ledger VALUES (3)")
		afterError.Exec(t, "BEGIN", "INSERT INTO ledger VALUES (4)")
		afterError.Check(t, "SELECT value FROM secrets", "error 1142") // an error has no status flags
		for _, c := range []*raw.Conn{explicit, implicit, afterError} {
			c.ExpectClosed(t)
		}
		committed.Check(t, "SELECT entry FROM ledger", "[1]")
	})
}
