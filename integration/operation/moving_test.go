package operation

import (
	"fmt"
	"sync"
	"syscall"
	"testing"
	"time"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// twoServers share an address. On the second, the note reads "moved" and has no author.
type twoServers struct {
	first, second *testbed.Server
	rings         string
}

func TestTwoServersBehindOneAddress(t *testing.T) {
	t.Parallel() // it mostly waits, and the other parallel tests use MySQL
	two := twoServers{
		first: testbed.Shared(t, testbed.MariaDB11), second: testbed.NewServer(t, testbed.MariaDB11),
		rings: testbed.WriteFile(t, "rings.conf", tightened),
	}
	for _, s := range []*testbed.Server{two.first, two.second} {
		install(t, s)
		apply(t, s, two.rings)
		s.CreateUpstreamUser(t, testbed.Database)
	}
	two.second.Exec(t, "UPDATE notes SET body = 'moved'", "ALTER TABLE notes DROP COLUMN author")
	t.Run("the address moves", func(t *testing.T) { two.move(t, func() {}) })
	t.Run("the old server turns read-only", func(t *testing.T) {
		defer two.first.Exec(t, "SET GLOBAL read_only = OFF")
		two.move(t, func() { two.first.Exec(t, "SET GLOBAL read_only = ON") })
	})
	t.Run("the old server hangs", func(t *testing.T) {
		defer two.first.Signal(t, syscall.SIGCONT)
		two.move(t, func() { two.first.Signal(t, syscall.SIGSTOP) })
	})
	t.Run("round robin", two.roundRobin)
	t.Run("KILL", two.kill)
}

// serve starts a proxy of each mode, before an address that leads to the first server.
func (two twoServers) serve(t *testing.T) (address *testbed.Forwarder, proxies []*testbed.Proxy) {
	address = testbed.NewForwarder(t, two.first.Addr)
	for _, mode := range testbed.Modes {
		proxies = append(proxies, testbed.Serve(t, address.Addr, testbed.Config{Mode: mode, Rings: two.rings}))
	}
	return address, proxies
}

func (two twoServers) move(t *testing.T, changeOldServer func()) {
	address, proxies := two.serve(t)
	writesToSecond := func(addr string, login raw.Login) bool {
		c := raw.Open(t, addr, login)
		defer c.Close()
		return c.Do(raw.Query("INSERT INTO ledger VALUES (1)")).Err == nil && c.Value(t, "SELECT body FROM notes") == "moved"
	}
	for _, p := range proxies {
		writesToSecond(p.Addr, at(0)) // leaves a warm connection
	}
	address.MoveTo(two.second.Addr)
	changeOldServer()
	moved := time.Now()

	if !writesToSecond(address.Addr, raw.Login{User: testbed.UpstreamUser, Password: testbed.UpstreamPassword, Database: testbed.Database}) {
		t.Fatal("a direct login does not reach the new server")
	}
	testbed.Eventually(t, "logins reaching the new server", func() bool {
		late, arrived := time.Since(moved) > 10*time.Second, true
		for _, p := range proxies {
			arrived = writesToSecond(p.Addr, at(0)) && arrived
		}
		if late && !arrived {
			t.Fatal("a login reached the old server 10 seconds after the move")
		}
		return arrived
	})
}

// Each session is judged by its own server's columns, and no login fails for reaching the other.
func (two twoServers) roundRobin(t *testing.T) {
	address, proxies := two.serve(t)
	address.MoveTo(two.first.Addr, two.second.Addr)
	for _, p := range proxies {
		sessions, outcomes := rush(t, p.Addr, at(0), 16)
		if len(sessions) != 16 {
			t.Fatalf("got %v, want 16 logins", outcomes)
		}
		seen := map[string]int{}
		var mu sync.Mutex
		var group sync.WaitGroup
		for _, c := range sessions {
			group.Go(func() {
				got := c.Do(raw.Query("SELECT body FROM notes")).String() + " " + c.Do(raw.Query("/*scuta:ring=2*/ SELECT * FROM notes")).String()
				mu.Lock()
				defer mu.Unlock()
				seen[got]++
			})
		}
		group.Wait()
		denied := seen["[hello] error 1142"] + seen["[hello] error 1143"]
		if allowed := seen["[moved] [1,moved]"]; denied == 0 || allowed == 0 || denied+allowed != 16 {
			t.Errorf("got %v, want denials on the first server and rows on the second", seen)
		}
	}
}

// A thread's id means another thread on another server, so a KILL must go to its target's server or nowhere.
func (two twoServers) kill(t *testing.T) {
	address, proxies := two.serve(t)
	defer lockNotes(t, two.first)()
	for _, p := range proxies {
		address.MoveTo(two.first.Addr)
		target := raw.Open(t, p.Addr, at(2))
		startWaiting(t, two.first, target, waiting)
		address.MoveTo(two.second.Addr)
		killer := raw.Open(t, p.Addr, at(0))
		killer.Check(t, "SELECT body FROM notes", "[moved]")

		kill := fmt.Sprint("KILL QUERY ", target.Greeting.ID)
		killer.Check(t, kill, "error 1105")
		address.MoveTo(two.second.Addr, two.second.Addr, two.first.Addr) // in turn, so the first try misses
		killer.Check(t, kill, "ok 0")
		target.Finish(t, "error 1317")
	}
	if got := testbed.Query(t, two.second.Admin, "SHOW GLOBAL STATUS LIKE 'Com_kill'")[0][1]; got != "0" {
		t.Errorf("the other server got %s KILLs", got)
	}
}
