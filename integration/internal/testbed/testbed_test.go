package testbed

import (
	"testing"

	"github.com/go-sql-driver/mysql"
)

func TestMain(m *testing.M) { Main(m) }

// Other tests rely on these promises without checking them.
func TestServerKeepsItsPromises(t *testing.T) {
	for _, flavor := range Flavors {
		t.Run(string(flavor), func(t *testing.T) {
			t.Parallel()
			certs := NewCerts(t)
			s := NewServer(t, flavor, certs.ServerOptions()...)
			s.Load(t)

			s.Exec(t, "INSERT INTO categories VALUES (3, 'kept')")
			s.Restart(t)
			must(t, mysql.RegisterTLSConfig(string(flavor), certs.ClientConfig()))
			admin := Open(t, DSN(AdminUser, AdminPassword, s.Addr, Database, "tls="+string(flavor)))
			if got := Value(t, admin, "SELECT name FROM categories WHERE id = 3"); got != "kept" {
				t.Errorf("a committed row is %q after SIGKILL", got)
			}

			s.CreateUpstreamUser(t, Database)
			s.Exec(t, "CREATE DATABASE other", "CREATE ROLE readers")
			s.Reset(t)
			s.Exec(t, "CREATE DATABASE other", "CREATE ROLE readers")
			if tables := Query(t, s.Admin, "SHOW TABLES"); len(tables) > 0 {
				t.Errorf("Reset left the tables %v", tables)
			}
			if err := Open(t, DSN(UpstreamUser, UpstreamPassword, s.Addr, "")).Ping(); ErrorNumber(err) != 1045 && ErrorNumber(err) != 1698 {
				t.Errorf("a login to an account that Reset should drop: %v", err)
			}
		})
	}
}

func TestCrashesAreRecognized(t *testing.T) {
	for output, want := range map[string]bool{
		"{}\npanic: runtime error: index out of range\n":     true,
		"==================\nWARNING: DATA RACE\n":           true,
		"fatal error: concurrent map writes\n":               true,
		`{"level":"error","msg":"session panicked"}`:         true,
		`{"level":"info","msg":"loaded","file":"panic.txt"}`: false,
	} {
		if got := crash.MatchString(output); got != want {
			t.Errorf("%q taken as a crash: %v, want %v", output, got, want)
		}
	}
}
