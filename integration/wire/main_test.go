package wire

import (
	"fmt"
	"slices"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

const rings = "testdata/rings.conf"

var installed = map[*testbed.Server]bool{}

// install gives a server this package's schema and accounts, once.
func install(t *testing.T, s *testbed.Server) {
	t.Helper()
	if installed[s] {
		return
	}
	s.LoadSQL(t, testbed.ReadFile(t, testbed.Testdata("schema.sql")), testbed.ReadFile(t, "testdata/more.sql"))
	s.Apply(t, rings)
	installed[s] = true
}

func serve(t *testing.T, s *testbed.Server, mode testbed.Mode, args ...string) *testbed.Proxy {
	t.Helper()
	install(t, s)
	return s.Serve(t, testbed.Config{Mode: mode, Rings: rings, Args: args})
}

// as is the application's login under a user name, with no attributes.
func as(user string) raw.Login {
	return raw.Login{User: user, Password: testbed.Password, Database: testbed.Database}
}

// claiming is the application's login with one subsession attribute for each claim.
func claiming(user string, claims ...string) raw.Login {
	login, pairs := as(user), []string{"_client_name", "rawclient"}
	for _, claim := range claims {
		pairs = append(pairs, "scuta_subsession", claim)
	}
	login.Attributes = raw.Attributes(pairs...)
	return login
}

func at(ring int) raw.Login { return as(fmt.Sprintf("%s.%d", testbed.User, ring)) }

// expectRing finds a session's ring from what it may read.
func expectRing(t *testing.T, c *raw.Conn, want int) {
	t.Helper()
	probes := []string{"SELECT value FROM secrets", "SELECT email FROM users", "SELECT name FROM users", "SELECT name FROM categories"}
	got := slices.IndexFunc(probes, func(probe string) bool {
		err := c.Do(raw.Query(probe)).Err
		if number := raw.Number(err); number != 0 && number != 1142 && number != 1143 {
			t.Fatalf("%s: %v", probe, err)
		}
		return err == nil
	})
	if got != want {
		t.Errorf("the session is in ring %d, want %d", got, want)
	}
}

// route is one way to a server: direct, or through a proxy.
type route struct {
	*testbed.Server
	mode  testbed.Mode // empty if direct
	addr  string
	flags uint32
	conns []*raw.Conn
}

func direct(s *testbed.Server) *route { return &route{Server: s, addr: s.Addr} }

// login returns the route's login for a ring.
func (r *route) login(ring int) raw.Login {
	login := at(ring)
	if r.mode == "" {
		login.User = grants.AccountName(testbed.User, ring)
		login.Password = grants.AccountPassword(testbed.Secret, testbed.User, ring)
		login.Attributes = raw.Attributes()
	}
	login.Flags = r.flags
	return login
}

// open returns a session whose replies are compared.
func (r *route) open(t *testing.T, ring int, flags uint32) *raw.Conn {
	t.Helper()
	login := r.login(ring)
	login.Flags |= flags
	return r.openWith(t, login)
}

func (r *route) openWith(t *testing.T, login raw.Login) *raw.Conn {
	t.Helper()
	c := raw.Open(t, r.addr, login)
	c.Record = true
	r.conns = append(r.conns, c)
	return c
}

// pick returns whichever value suits the server.
func (r *route) pick(mysql, mariadb string) string {
	if r.Flavor == testbed.MySQL {
		return mysql
	}
	return mariadb
}

func (r *route) transcript() []string {
	var lines []string
	for _, c := range r.conns {
		lines = append(lines, c.Transcript...)
	}
	return lines
}

// framings are the ways in which a reply can end.
var framings = []struct {
	name  string
	flags uint32
}{
	{"eof", 0},
	{"ok", raw.DeprecateEOF | raw.SessionTrack},
}

// compare runs a script directly and through each mode, on each server and in
// each framing. The script's own checks must hold on every route, and every
// route must get the same packets.
func compare(t *testing.T, script func(t *testing.T, r *route)) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		addrs := map[testbed.Mode]string{}
		for _, mode := range testbed.Modes {
			addrs[mode] = serve(t, s, mode).Addr
		}
		for _, framing := range framings {
			run := func(t *testing.T, r *route) []string {
				s.Exec(t, "DELETE FROM events WHERE id > 1")
				r.flags = framing.flags
				script(t, r)
				return r.transcript()
			}
			var want []string
			if !t.Run(framing.name+"/direct", func(t *testing.T) { want = run(t, direct(s)) }) {
				continue
			}
			for _, mode := range testbed.Modes {
				t.Run(framing.name+"/"+string(mode), func(t *testing.T) {
					expectSame(t, run(t, &route{Server: s, mode: mode, addr: addrs[mode]}), want)
				})
			}
		}
	})
}

func expectSame(t *testing.T, got, want []string) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("packet %d differs, after %s\nproxy:  %s\ndirect: %s", i+1, got[max(0, i-3):i], got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("got %d packets, and %d directly", len(got), len(want))
	}
}

// awaitStatement waits until the server is running a statement.
func awaitStatement(t *testing.T, s *testbed.Server, sql string) {
	t.Helper()
	testbed.Eventually(t, "the server running "+sql, func() bool {
		return testbed.Value(t, s.Admin, "SELECT COUNT(*) FROM information_schema.processlist WHERE info = ?", sql) != "0"
	})
}
