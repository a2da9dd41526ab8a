package operation

import (
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// failAndHoldLocks leaves two sessions in transactions that only an error has answered.
func failAndHoldLocks(t *testing.T, open func() *raw.Conn) []*raw.Conn {
	t.Helper()
	duplicate, call := open(), open()
	duplicate.Exec(t, "SET autocommit = 0")
	duplicate.Check(t, "INSERT INTO digits VALUES (9)", "error 1062")
	call.Check(t, "CALL fail_half_way()", "error 1062")
	return []*raw.Conn{duplicate, call}
}

// failAndHoldNothing leaves two sessions after errors, with no transaction.
func failAndHoldNothing(t *testing.T, s *testbed.Server, open func() *raw.Conn) []*raw.Conn {
	t.Helper()
	const lock = "SELECT n FROM digits WHERE n = %d FOR UPDATE"
	syntax, victim, winner := open(), open(), direct(t, s)
	syntax.Exec(t, "SET autocommit = 0")
	syntax.Check(t, "SELEC 1", "error 1064")

	// The server spares the transaction that has written more.
	winner.Exec(t, "BEGIN", "INSERT INTO ledger VALUES (0), (0), (0), (0), (0)", fmt.Sprintf(lock, 2))
	victim.Start(t, raw.Query("BEGIN"), raw.Query(fmt.Sprintf(lock, 1)))
	startWaiting(t, s, victim, fmt.Sprintf(lock, 2))
	winner.Exec(t, fmt.Sprintf(lock, 1), "ROLLBACK")
	victim.Finish(t, "ok 0", "[1]", "error 1213")
	return []*raw.Conn{syntax, victim}
}

func lockedDigits(s *testbed.Server) (locked []int) {
	for n := range 11 {
		if _, err := testbed.TryQuery(s.Admin, fmt.Sprintf("SELECT n FROM digits WHERE n = %d FOR UPDATE NOWAIT", n)); err != nil {
			locked = append(locked, n)
		}
	}
	return locked
}

func TestWhichErrorsLeaveATransactionOnTheServer(t *testing.T) {
	testbed.EachServerOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server) {
		install(t, s)
		open := func() *raw.Conn { return direct(t, s) }
		failAndHoldNothing(t, s, open)
		holding := failAndHoldLocks(t, open)
		if got := fmt.Sprint(lockedDigits(s)); got != "[9 10]" {
			t.Errorf("the locked rows are %s, want [9 10]", got)
		}
		for _, c := range holding {
			c.Exec(t, "ROLLBACK")
		}
	})
}

func TestIdleTransactionTimeoutAfterAnError(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--idle-transaction-timeout=1s")
		open := func() *raw.Conn { return p.open(t, 0) }
		atRest := failAndHoldNothing(t, s, open)
		for _, c := range failAndHoldLocks(t, open) {
			c.ExpectClosed(t)
		}
		testbed.Eventually(t, "the locks going", func() bool { return len(lockedDigits(s)) == 0 })
		for _, c := range atRest {
			c.Check(t, "SELECT 9", "[9]")
		}
	})
}

func TestShutdownWaitsForATransactionThatAnErrorOpened(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--shutdown-timeout=1h")
		open := func() *raw.Conn { return p.open(t, 0) }
		atRest := failAndHoldNothing(t, s, open)
		holding := failAndHoldLocks(t, open)
		p.terminate(t)
		for _, c := range atRest {
			c.ExpectClosed(t)
		}
		for _, c := range holding {
			c.Exec(t, "INSERT INTO ledger VALUES (1)", "ROLLBACK")
			c.ExpectClosed(t)
		}
		p.expectExit(t, 0)
	})
}

func TestAClientMayPauseAsLongAsItsNetWriteTimeout(t *testing.T) {
	const twentyMegabytes = "SELECT REPEAT('x', 20000) FROM digits a, digits b, digits c"
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--stall-timeout=1s")
		s.Exec(t, "SET GLOBAL net_write_timeout = 600")
		byServer := p.open(t, 3)
		s.Exec(t, "SET GLOBAL net_write_timeout = DEFAULT")
		unproxied, bySession, afterReset := direct(t, s), p.open(t, 3), p.open(t, 2)
		for _, c := range []*raw.Conn{unproxied, bySession, afterReset} {
			c.Exec(t, "SET net_write_timeout = 600")
		}
		afterReset.Expect(t, raw.Command(raw.ComResetConnection), "ok 0")

		patient := []*raw.Conn{unproxied, byServer, bySession}
		for _, c := range append(patient, afterReset, p.open(t, 2)) {
			c.Start(t, raw.Query(twentyMegabytes))
			must(t, c.Await())
		}
		p.awaitMetric(t, 0, "scuta_sessions", `ring="2"`) // so the others have paused for longer than the limit
		for i, c := range patient {
			if reply := c.Receive(); reply.Err != nil || len(reply.Results[0].Rows) != 1000 {
				t.Errorf("the result of client %d was cut off: %v", i, reply.Err)
			}
		}
	})
}

func TestLoginsDoNotQueueBehindASilentUpstream(t *testing.T) {
	t.Parallel() // it mostly waits
	s := testbed.Shared(t, testbed.MySQL)
	install(t, s)
	s.CreateUpstreamUser(t, testbed.Database)
	silent, err := net.Listen("tcp", "127.0.0.1:0") // the kernel accepts for it
	must(t, err)
	defer silent.Close()

	reached, neverReached := testbed.NewForwarder(t, s.Addr), testbed.NewForwarder(t, testbed.FreeAddr(t))
	proxies := []*testbed.Proxy{
		testbed.Serve(t, reached.Addr, testbed.Config{Mode: testbed.Reconnect, Rings: rings}),
		testbed.Serve(t, reached.Addr, testbed.Config{Mode: testbed.Parse, Rings: rings}),
		testbed.Serve(t, neverReached.Addr, testbed.Config{Rings: rings}),
	}
	for _, forwarder := range []*testbed.Forwarder{reached, neverReached} {
		forwarder.MoveTo(silent.Addr().String())
		forwarder.CutAll()
	}

	// A login gets 10 seconds. One that waited for another's before its own would take twice that.
	began := time.Now()
	var group sync.WaitGroup
	for i, p := range proxies {
		group.Go(func() {
			_, outcomes := rush(t, p.Addr, at(3), 12)
			if took := time.Since(began); outcomes[1429] != 12 || took >= 19*time.Second {
				t.Errorf("proxy %d: got %v after %v, want 12 of error 1429 after one timeout", i, outcomes, took)
			}
		})
	}
	message := raw.Refused(t, proxies[2].Addr, at(3), 1429)
	if !strings.Contains(message, "timed out") && !strings.Contains(message, "timeout") {
		t.Errorf("%q does not name the cause", message)
	}
	group.Wait()
	for _, p := range proxies {
		p.Kill()
	}
}
