package operation

import (
	"net"
	"syscall"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func (p *proxy) terminate(t *testing.T) {
	t.Helper()
	p.Signal(t, syscall.SIGTERM)
	p.WaitLog(t, "shutting down", 1)
}

func (p *proxy) expectExit(t *testing.T, want int) {
	t.Helper()
	if got := p.Wait(t); got != want {
		t.Errorf("the exit status is %d, want %d", got, want)
	}
}

func TestShutdownLetsWorkFinish(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--shutdown-timeout=1h", "--login-timeout=1h")
		idle, greeted, explicit, implicit, blocked := p.open(t, 3), p.dial(t), p.open(t, 1), p.open(t, 1), p.open(t, 2)
		explicit.Exec(t, "BEGIN", "INSERT INTO ledger VALUES (1)")
		implicit.Exec(t, "SET autocommit = 0", "INSERT INTO ledger VALUES (2)")
		implicit.Check(t, "SELECT value FROM secrets", "error 1142")
		release := lockNotes(t, s)
		startWaiting(t, s, blocked, waiting)
		p.open(t, 0).Close() // leaves a warm connection

		p.terminate(t)
		idle.ExpectClosed(t)
		greeted.ExpectClosed(t)
		p.awaitReady(t, false)
		testbed.Eventually(t, "the listener closing", func() bool {
			conn, err := net.Dial("tcp", p.Addr)
			return err != nil || conn.Close() != nil
		})
		if status, _ := p.Get(t, "/healthz"); status != 200 {
			t.Errorf("/healthz gives %d during the drain", status)
		}

		release()
		blocked.Finish(t, "[hello]")
		blocked.ExpectClosed(t)
		for _, c := range []*raw.Conn{explicit, implicit} {
			c.Exec(t, "INSERT INTO ledger VALUES (3)", "COMMIT")
			c.ExpectClosed(t)
		}
		p.expectExit(t, 0)
		expectLedger(t, s, "1,2,3,3")
	})
}

func TestShutdownHasADeadline(t *testing.T) {
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--shutdown-timeout=300ms")
		inTransaction, blocked := p.open(t, 1), p.open(t, 2)
		inTransaction.Exec(t, "BEGIN", "INSERT INTO ledger VALUES (1)")
		halfDone(t, p, nil)
		release := lockNotes(t, s)
		startWaiting(t, s, blocked, waiting)

		p.terminate(t)
		p.expectExit(t, 0)
		expectEnded(t, inTransaction)
		if reply := blocked.Receive(); reply.Err == nil {
			t.Errorf("the statement that was cut off gave %s", reply)
		}
		release()
		p.awaitUpstreamsReleased(t)
		expectLedger(t, s, "")
	})
}

func TestSecondSignalExitsAtOnce(t *testing.T) {
	s := testbed.Shared(t, testbed.MySQL)
	for _, second := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
		t.Run(second.String(), func(t *testing.T) {
			p := serve(t, s, testbed.Reconnect, "--shutdown-timeout=1h")
			c := p.open(t, 1)
			c.Exec(t, "BEGIN")
			p.terminate(t)
			c.Exec(t, "INSERT INTO ledger VALUES (1)")
			p.Signal(t, second)
			p.expectExit(t, 1)
			expectEnded(t, c)
			expectLedger(t, s, "")
		})
	}
}
