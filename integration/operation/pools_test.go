package operation

import (
	"fmt"
	"os/exec"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestSQLAlchemyReconnectsUnseen(t *testing.T) {
	url := func(user, password, addr string) string {
		return fmt.Sprintf("mysql+pymysql://%s:%s@%s/%s", user, password, addr, testbed.Database)
	}
	testbed.EachServerOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server) {
		p := serve(t, s, testbed.Reconnect)
		admin := url(testbed.AdminUser, testbed.AdminPassword, s.Addr)
		for _, target := range []string{admin, url(at(2).User, testbed.Password, p.Addr)} {
			got := testbed.Exec(t, exec.Command(testbed.Tool(t, "/usr/bin/python3"), "testdata/pre_ping.py", target, admin)).OK(t)
			if got.Stdout != "kill hello\nwait_timeout hello\n" {
				t.Errorf("%s: got %q", target, got.Stdout)
			}
		}
	})
}

func TestDatabaseSQLReconnectsUnseen(t *testing.T) {
	testbed.EachServerOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server) {
		p := serve(t, s, testbed.Parse)
		for _, dsn := range []string{testbed.DSN(testbed.UpstreamUser, testbed.UpstreamPassword, s.Addr, testbed.Database), p.DSN(2)} {
			pool := testbed.Open(t, dsn)
			pool.SetMaxOpenConns(1)
			for _, drop := range []func(thread string){
				func(thread string) { s.Exec(t, "KILL "+thread) },
				func(string) { testbed.Query(t, pool, "SET wait_timeout = 1") },
			} {
				thread := testbed.Value(t, pool, "SELECT CONNECTION_ID()")
				drop(thread)
				testbed.Eventually(t, "the connection closing", func() bool { return upstreams(t, s, "id = "+thread) == 0 && len(p.sessions(t)) == 0 })
				if got := testbed.Value(t, pool, "SELECT body FROM notes"); got != "hello" {
					t.Errorf("got %q", got)
				}
			}
		}
	})
}
