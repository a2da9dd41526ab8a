package operation

import (
	"slices"
	"sync"
	"testing"
	"time"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// rush tries many logins at once. It returns the sessions, which last until the
// test ends, and a count of the logins by error number.
func rush(t *testing.T, addr string, login raw.Login, count int) ([]*raw.Conn, map[int]int) {
	var mu sync.Mutex
	var group sync.WaitGroup
	var sessions []*raw.Conn
	outcomes := map[int]int{}
	for range count {
		group.Go(func() {
			c, err := raw.Connect(addr, login)
			mu.Lock()
			defer mu.Unlock()
			outcomes[raw.Number(err)]++
			if err == nil {
				sessions = append(sessions, c)
				t.Cleanup(c.Close)
			}
		})
	}
	group.Wait()
	return sessions, outcomes
}

func TestFloodCannotStarveRingZero(t *testing.T) {
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--max-sessions=20")
		flood, outcomes := rush(t, p.Addr, at(3), 40)
		if outcomes[0] != 18 || outcomes[1040] != 22 {
			t.Fatalf("got %v, want 18 logins and 22 of error 1040", outcomes)
		}
		raw.Refused(t, p.Addr, at(1), 1040)
		p.open(t, 0).Check(t, "SELECT value FROM secrets", "[hidden]")
		p.open(t, 0)
		raw.Refused(t, p.Addr, at(0), 1040)
		p.awaitMetric(t, 24, "scuta_logins_total", `result="limited"`)

		for _, c := range flood {
			c.Vanish()
		}
		p.awaitMetric(t, 2, "scuta_sessions")
		p.open(t, 3)
	})
}

func TestRingLimits(t *testing.T) {
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--max-ring-sessions=3=3,2=1")
		// A login that the upstream refuses gives its place back.
		elsewhere := at(2)
		elsewhere.Database = "mysql"
		raw.Refused(t, p.Addr, elsewhere, 1044)

		sessions, outcomes := rush(t, p.Addr, at(3), 10)
		if outcomes[0] != 3 || outcomes[1040] != 7 {
			t.Fatalf("got %v, want 3 logins and 7 of error 1040", outcomes)
		}
		must(t, sessions[0].ChangeUser(at(3))) // keeps its own place
		must(t, sessions[0].ChangeUser(at(2))) // gives it up
		p.open(t, 3)
		raw.Refused(t, p.Addr, at(2), 1040)
		if err := p.open(t, 1).ChangeUser(at(3)); raw.Number(err) != 1040 {
			t.Errorf("changing to a full ring: got %v, want error 1040", err)
		}
	})
}

// Warm connections count against the server's limit too, and must give way.
func TestSessionLimitFollowsTheUpstream(t *testing.T) {
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		s.Exec(t, "SET GLOBAL max_connections = 40")
		t.Cleanup(func() { s.Exec(t, "SET GLOBAL max_connections = 1000") })
		p := serve(t, s, mode)
		earlier, _ := rush(t, p.Addr, at(2), 30)
		for _, c := range earlier {
			c.Close()
		}
		p.awaitMetric(t, 0, "scuta_sessions")

		admitted := 0
		for range 45 {
			_, outcome := rush(t, p.Addr, at(3), 1)
			admitted += outcome[0]
		}
		if admitted != 36 {
			t.Errorf("%d sessions of the last ring were admitted, want 36", admitted)
		}
		p.open(t, 0).Check(t, "SELECT value FROM secrets", "[hidden]")
	})
}

func TestLoginBrake(t *testing.T) {
	p := serve(t, testbed.Shared(t, testbed.MySQL), testbed.Reconnect, "--login-failures=3")
	from := func(address string) (right, wrong raw.Login) {
		right = at(3)
		right.From = address
		wrong = right
		wrong.Password = "wrong"
		for range 3 {
			raw.Refused(t, p.Addr, wrong, 1045)
		}
		return right, wrong
	}

	_, guess := from("127.0.0.2")
	guesses := make(chan map[int]int, 1)
	began := time.Now()
	go func() {
		_, outcomes := rush(t, p.Addr, guess, 30)
		guesses <- outcomes
	}()

	// Meanwhile, other addresses are not held up, and a right password clears an address.
	cleared, _ := from("127.0.0.3")
	raw.Open(t, p.Addr, cleared)
	for _, login := range []raw.Login{at(3), cleared} {
		if sessions, outcomes := rush(t, p.Addr, login, 15); len(sessions) != 15 {
			t.Errorf("logins from %q: got %v", login.From, outcomes)
		}
	}

	outcomes := <-guesses
	allowed := int(time.Since(began)/time.Second) + 1
	if outcomes[1045] == 0 || outcomes[1045] > allowed || outcomes[1045]+outcomes[1129] != 30 {
		t.Errorf("got %v, want 1 to %d of error 1045 and the rest 1129", outcomes, allowed)
	}
	refusals := awaitAudit(t, p.Logs, 36)
	if !slices.ContainsFunc(refusals, func(line auditLine) bool { return line.Code == 1129 }) {
		t.Error("the brake's refusals were not audited")
	}
}
