package clients

import (
	"fmt"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

const rings = "testdata/rings.conf"

// route is one way to a server: direct, or through a proxy that offers TLS.
type route struct {
	*testbed.Server
	proxy *testbed.Proxy // nil if direct
	mode  testbed.Mode
	certs testbed.Certs
	addr  string
}

func (r route) port() string { return testbed.Port(r.addr) }

// login returns the user name and password for a ring.
func (r route) login(ring int) (user, password string) {
	if r.proxy == nil {
		return grants.AccountName(testbed.User, ring), grants.AccountPassword(testbed.Secret, testbed.User, ring)
	}
	return fmt.Sprintf("%s.%d", testbed.User, ring), testbed.Password
}

// restore undoes what a test has added to the notes.
func (r route) restore(t *testing.T) {
	t.Helper()
	r.Exec(t, "DELETE FROM notes WHERE id > 1", "ALTER TABLE notes AUTO_INCREMENT = 2")
}

var installed = map[*testbed.Server]bool{}

func install(t *testing.T, s *testbed.Server) {
	t.Helper()
	if !installed[s] {
		s.LoadSQL(t, testbed.ReadFile(t, "testdata/schema.sql"))
		s.Apply(t, rings)
		s.Exec(t, "SET GLOBAL local_infile = ON")
		installed[s] = true
	}
}

func eachRoute(t *testing.T, test func(t *testing.T, r route)) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		install(t, s)
		run := func(t *testing.T, r route) {
			r.restore(t)
			test(t, r)
		}
		t.Run("direct", func(t *testing.T) { run(t, route{Server: s, addr: s.Addr}) })
		for _, mode := range testbed.Modes {
			t.Run(string(mode), func(t *testing.T) {
				certs := testbed.NewCerts(t)
				p := s.Serve(t, testbed.Config{Mode: mode, Rings: rings, Args: []string{"--tls-cert", certs.Cert, "--tls-key", certs.Key}})
				run(t, route{Server: s, proxy: p, mode: mode, certs: certs, addr: p.Addr})
			})
		}
	})
}

func expect(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}
