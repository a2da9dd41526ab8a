package operation

import (
	"strings"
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

// keepGuessing has workers send a wrong password again and again, and counts their answers by error number.
func keepGuessing(t *testing.T, p *proxy, from string, workers int) (answers func(number int) int) {
	guess := at(3)
	guess.From, guess.Password = from, "wrong"
	var mu sync.Mutex
	counts := map[int]int{}
	var group sync.WaitGroup
	for range workers {
		group.Go(func() {
			for number := 1045; number == 1045; {
				_, err := raw.Connect(p.Addr, guess)
				number = raw.Number(err)
				mu.Lock()
				counts[number]++
				mu.Unlock()
			}
		})
	}
	t.Cleanup(func() {
		p.Stop() // which ends the wait of those in the queue
		group.Wait()
	})
	return func(number int) int {
		mu.Lock()
		defer mu.Unlock()
		return counts[number]
	}
}

func TestWrongPasswordsAreSlowedAndLockNobodyOut(t *testing.T) {
	t.Parallel() // it mostly waits
	const allowance, application, stranger = 3, "127.0.0.2", "127.0.0.3"
	p := start(t, testbed.Shared(t, testbed.MySQL), testbed.Config{Args: []string{"--login-failures=3"}})
	right := at(3)
	right.From = application
	raw.Open(t, p.Addr, right)

	began := time.Now()
	stale, guesser := keepGuessing(t, p, application, 8), keepGuessing(t, p, stranger, 60)
	testbed.Eventually(t, "the guesser's queue overflowing", func() bool {
		for _, login := range []raw.Login{right, at(3)} {
			raw.Open(t, p.Addr, login).Close()
		}
		return guesser(1129) > 0 && stale(1045) > allowance
	})
	for _, answers := range []func(int) int{stale, guesser} {
		got := answers(1045)
		if limit := allowance + int(time.Since(began)/time.Second); got > limit {
			t.Errorf("%d guesses were answered, want at most %d", got, limit)
		}
	}
	if stale(1129) > 0 {
		t.Error("eight workers filled the queue")
	}
	testbed.Eventually(t, "the refusal being audited", func() bool { return strings.Contains(p.Logs(), `"code":1129`) })
}

func TestReloadNeedsNoFreeConnection(t *testing.T) {
	fillers := map[string]func(t *testing.T, p *proxy){
		"warm connections": func(t *testing.T, p *proxy) {
			sessions, _ := rush(t, p.Addr, at(0), 18)
			for _, c := range sessions {
				c.Close()
			}
			p.awaitMetric(t, 1, "scuta_sessions")
		},
		"other clients": func(t *testing.T, p *proxy) {
			neighbour := raw.Login{User: testbed.UpstreamUser, Password: testbed.UpstreamPassword}
			// A full server may also close a connection before its error can be read.
			testbed.Eventually(t, "the server being full", func() bool {
				_, outcomes := rush(t, p.server.Socket, neighbour, 1)
				return outcomes[1040] == 1
			})
		},
	}
	for name, fill := range fillers {
		t.Run(name, func(t *testing.T) {
			eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
				s.CreateUpstreamUser(t, testbed.Database)
				root := direct(t, s)
				p := start(t, s, testbed.Config{Mode: mode})
				root.Exec(t, "SET GLOBAL max_connections = 21") // one is root's
				defer root.Exec(t, "SET GLOBAL max_connections = 1000")
				reader := p.open(t, 2)
				reader.Check(t, "SELECT author FROM notes", "[ann]")
				fill(t, p)

				write(t, p.rings, tightened)
				p.reload(t)
				reader.Check(t, "SELECT author FROM notes", "error 1143")
				reader.Check(t, "SELECT body FROM notes", "[hello]")
			})
		})
	}
}
