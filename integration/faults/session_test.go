package faults

import (
	"fmt"
	"slices"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// route is a way into a ring: by the login, or by a downgrade from ring 0.
type route struct {
	name      string
	mode      testbed.Mode
	downgrade bool
}

var (
	// judgedRoutes are those on which the checker alone stands between rings.
	judgedRoutes = []route{
		{name: "parse", mode: testbed.Parse},
		{name: "parse downgrade", mode: testbed.Parse, downgrade: true},
		{name: "reconnect downgrade", mode: testbed.Reconnect, downgrade: true},
	}
	allRoutes = slices.Concat(judgedRoutes, []route{{name: "reconnect", mode: testbed.Reconnect}})
)

// entrance is a running proxy, and the route to take through it.
type entrance struct {
	route route
	proxy *testbed.Proxy
}

// eachRoute runs a subtest on each route, with a proxy of its own.
func eachRoute(t *testing.T, routes []route, upstream, rings string, test func(t *testing.T, e entrance)) {
	t.Helper()
	for _, r := range routes {
		t.Run(r.name, func(t *testing.T) {
			test(t, entrance{r, testbed.Serve(t, upstream, testbed.Config{Mode: r.mode, Rings: rings})})
		})
	}
}

// session is a connection whose requests all run in one ring.
type session struct {
	conn   *raw.Conn
	prefix string // the downgrade comment, if any
}

func (e entrance) open(t *testing.T, ring int) session {
	t.Helper()
	var prefix string
	if e.route.downgrade {
		prefix = fmt.Sprintf("/*scuta:ring=%d*/ ", ring)
		ring = 0
	}
	user := fmt.Sprintf("%s.%d", testbed.User, ring)
	login := raw.Login{User: user, Password: testbed.Password, Database: testbed.Database, Flags: clientFlags}
	return session{raw.Open(t, e.proxy.Addr, login), prefix}
}

// direct opens a session as root, with no proxy.
func direct(t *testing.T, s *testbed.Server) session {
	t.Helper()
	return session{conn: raw.Open(t, s.Socket, raw.Login{User: "root", Database: testbed.Database, Flags: clientFlags})}
}

func (s session) do(sql string) raw.Reply { return s.conn.Do(raw.Query(s.prefix + sql)) }

// check fails the test unless the reply, as [raw.Reply.String] sums it up, is one of wants.
func (s session) check(t *testing.T, sql string, wants ...string) {
	t.Helper()
	if reply := s.do(sql); !slices.Contains(wants, reply.String()) {
		t.Errorf("%.200q: got %.200q (%v), want %q", sql, reply, reply.Err, wants)
	}
}

func (s session) checkDenied(t *testing.T, sql string) {
	t.Helper()
	s.check(t, sql, "error 1142", "error 1143")
}

// checkFails accepts any error, a closed connection too, if no result came before it.
func (s session) checkFails(t *testing.T, sql string) {
	t.Helper()
	if reply := s.do(sql); reply.Err == nil || len(reply.Results) > 0 {
		t.Errorf("%.200q: got %.200q, want an error", sql, reply)
	}
}

func (s session) exec(t *testing.T, statements ...string) {
	t.Helper()
	for _, sql := range statements {
		s.conn.Exec(t, s.prefix+sql)
	}
}

func (s session) value(t *testing.T, sql string) string {
	t.Helper()
	return s.conn.Value(t, s.prefix+sql)
}

func (s session) prepare(t *testing.T, sql string) uint32 {
	t.Helper()
	return s.conn.Prepare(t, s.prefix+sql)
}
