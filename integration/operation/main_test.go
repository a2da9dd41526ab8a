package operation

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/ledger"
	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

const rings = "testdata/rings.conf"

// endless is a result of 10 GB, so it is still flowing whenever a test acts.
const endless = "SELECT REPEAT('x', 10000) FROM digits a, digits b, digits c, digits d, digits e, digits f"

var (
	installing sync.Mutex
	installed  = map[*testbed.Server]bool{}
)

// install gives a server this package's schema and accounts, and an empty ledger.
func install(t *testing.T, s *testbed.Server) {
	t.Helper()
	installing.Lock()
	defer installing.Unlock()
	if !installed[s] {
		s.LoadSQL(t, testbed.ReadFile(t, "testdata/schema.sql"))
		s.Apply(t, rings)
		installed[s] = true
	}
	s.Exec(t, "DELETE FROM ledger")
}

// eachMode is for behaviour that does not depend on the kind of server.
func eachMode(t *testing.T, test func(t *testing.T, s *testbed.Server, mode testbed.Mode)) {
	for _, mode := range testbed.Modes {
		t.Run(string(mode), func(t *testing.T) { test(t, testbed.Shared(t, testbed.MySQL), mode) })
	}
}

// proxy is a running proxy, with its own copy of the ring file.
type proxy struct {
	*testbed.Proxy
	server  *testbed.Server
	rings   string
	reloads map[string]int
}

func serve(t *testing.T, s *testbed.Server, mode testbed.Mode, args ...string) *proxy {
	t.Helper()
	return serveWith(t, s, testbed.Config{Mode: mode, Args: args})
}

// serveWith starts the server's only proxy. Once the test's clients have gone,
// it checks that the proxy holds nothing more than it did at the start.
func serveWith(t *testing.T, s *testbed.Server, config testbed.Config) *proxy {
	t.Helper()
	p := start(t, s, config)
	p.watch(t, p.awaitUpstreamsReleased)
	return p
}

func start(t *testing.T, s *testbed.Server, config testbed.Config) *proxy {
	t.Helper()
	install(t, s)
	config.Rings = testbed.WriteFile(t, "rings.conf", testbed.ReadFile(t, rings))
	p := &proxy{Proxy: s.Serve(t, config), server: s, rings: config.Rings, reloads: map[string]int{}}
	p.awaitReady(t, true)
	return p
}

// watch checks at the end of the test that no session or goroutine is left, and then calls more.
func (p *proxy) watch(t *testing.T, more func(*testing.T)) {
	baseline := p.restingGoroutines(t)
	t.Cleanup(func() {
		if t.Failed() {
			return
		}
		if !p.Exited() {
			p.awaitMetric(t, 0, "scuta_sessions")
			settle(t, "goroutines", func() (got, limit float64) { return p.Metric(t, "go_goroutines"), baseline })
		}
		more(t)
	})
}

// restingGoroutines returns a count that an idle proxy soon shows again. Serving
// the metrics adds up to five, so it takes a low sample, though not a freak one.
func (p *proxy) restingGoroutines(t *testing.T) float64 {
	t.Helper()
	var samples [20]float64
	for i := range samples {
		samples[i] = p.Metric(t, "go_goroutines")
	}
	slices.Sort(samples[:])
	return samples[1]
}

// ownConnections is how many upstream connections a proxy may hold for itself,
// to check the upstream's health and to read the schema.
const ownConnections = 1

func (p *proxy) awaitUpstreamsReleased(t *testing.T) {
	t.Helper()
	awaitUpstreamsReleased(t, p.server, p)
}

func awaitUpstreamsReleased(t *testing.T, s *testbed.Server, proxies ...*proxy) {
	t.Helper()
	settle(t, "upstream connections", func() (got, limit float64) {
		for _, p := range proxies {
			if !p.Exited() {
				limit += ownConnections + p.Metric(t, "scuta_warm_connections")
			}
		}
		return upstreams(t, s, "TRUE"), limit
	})
	settle(t, "busy upstream connections", func() (got, limit float64) { return upstreams(t, s, "command <> 'Sleep'"), 0 })
	// This waits for any transaction that wrote to the ledger and was left open.
	s.Exec(t, "SET lock_wait_timeout = 20", "LOCK TABLES ledger WRITE")
}

// upstreams counts the server's connections from proxies that meet a condition.
func upstreams(t *testing.T, s *testbed.Server, condition string) float64 {
	t.Helper()
	count, err := strconv.ParseFloat(testbed.Value(t, s.Admin, `SELECT COUNT(*) FROM information_schema.processlist
		WHERE (user LIKE 'dbuser%' OR user IN ('unauthenticated user', ?)) AND `+condition, testbed.UpstreamUser), 64)
	must(t, err)
	return count
}

// settle waits until a count is within its limit.
func settle(t *testing.T, what string, count func() (got, limit float64)) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		got, limit := count()
		if got <= limit {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("leak: %v %s, want at most %v", got, what, limit)
		}
	}
}

func (p *proxy) awaitReady(t *testing.T, ready bool) {
	t.Helper()
	testbed.Eventually(t, fmt.Sprint("readiness becoming ", ready), func() bool {
		status, _ := p.Get(t, "/readyz")
		return (status == 200) == ready
	})
}

func (p *proxy) awaitMetric(t *testing.T, want float64, name string, labels ...string) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		got := p.Metric(t, name, labels...)
		if got == want {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("%s%s is %v, want %v", name, labels, got, want)
		}
	}
}

func at(ring int) raw.Login {
	return raw.Login{User: fmt.Sprintf("%s.%d", testbed.User, ring), Password: testbed.Password, Database: testbed.Database}
}

func (p *proxy) open(t *testing.T, ring int) *raw.Conn {
	t.Helper()
	return raw.Open(t, p.Addr, at(ring))
}

// dial reads the greeting, and does not answer it.
func (p *proxy) dial(t *testing.T) *raw.Conn {
	t.Helper()
	c, err := raw.Dial(p.Addr, raw.Login{})
	must(t, err)
	t.Cleanup(c.Vanish)
	return c
}

func startWriters(t *testing.T, addr string) *ledger.Writers {
	return ledger.Start(t, func(int) (*raw.Conn, error) { return raw.Connect(addr, at(1)) })
}

// direct logs in to the server itself, to show what a client may expect.
func direct(t *testing.T, s *testbed.Server) *raw.Conn {
	t.Helper()
	return raw.Open(t, s.Socket, raw.Login{User: "root", Database: testbed.Database})
}

const waiting = "SELECT body FROM notes WHERE id = 1 LOCK IN SHARE MODE"

// lockNotes makes the statement [waiting] wait until release is called.
func lockNotes(t *testing.T, s *testbed.Server) (release func()) {
	t.Helper()
	root := direct(t, s)
	root.Exec(t, "BEGIN", "SELECT id FROM notes FOR UPDATE")
	return func() { root.Exec(t, "ROLLBACK") }
}

// startWaiting sends a statement, and returns once the server is running it.
func startWaiting(t *testing.T, s *testbed.Server, c *raw.Conn, sql string) {
	t.Helper()
	running := func() string {
		return testbed.Value(t, s.Admin, "SELECT COUNT(*) FROM information_schema.processlist WHERE info = ?", sql)
	}
	before := running()
	c.Start(t, raw.Query(sql))
	testbed.Eventually(t, "the server running "+sql, func() bool { return running() != before })
}

func expectLedger(t *testing.T, s *testbed.Server, want string) {
	t.Helper()
	if got := testbed.Value(t, s.Admin, "SELECT COALESCE(GROUP_CONCAT(entry ORDER BY entry), '') FROM ledger"); got != want {
		t.Errorf("the ledger holds %q, want %q", got, want)
	}
}

// expectEnded fails the test unless a session no longer runs statements.
func expectEnded(t *testing.T, c *raw.Conn) {
	t.Helper()
	if reply := c.Do(raw.Query("SELECT 1")); reply.Err == nil {
		t.Fatalf("the session goes on: %s", reply)
	}
	c.ExpectClosed(t)
}

func write(t *testing.T, path, content string) {
	t.Helper()
	must(t, os.WriteFile(path, []byte(content), 0o600))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
