//go:build clienttest

package clienttest

import (
	"context"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// The suite makes and drops client_test_db itself, and some tests use test.
const rings = "[dbuser]\n0:ALL:client_test_db.*:*\n0:ALL:test.*:*\n"

// These are not run: the first asks DNS, and the second dials an unroutable
// address to try the client's timeout.
var leavesLoopback = map[string]bool{"test_wl13905": true, "test_bug31104389": true}

// exceptions returns the tests that the manual names in the first column of a
// table, with the reason in the second.
func exceptions(t *testing.T) map[string]string {
	reasons := map[string]string{}
	row, name := regexp.MustCompile(`(?m)^\| (.+?) \| (\S.*) \|$`), regexp.MustCompile("`(test_\\w+)`")
	for _, cells := range row.FindAllStringSubmatch(testbed.ReadFile(t, testbed.Path("docs/clients.md")), -1) {
		for _, test := range name.FindAllStringSubmatch(cells[1], -1) {
			reasons[test[1]] = cells[2]
		}
	}
	return reasons
}

func TestClientTest(t *testing.T) {
	s := testbed.NewServer(t, testbed.MySQL, "--local-infile=ON")
	program := testbed.Tool(t, "mysql_client_test")
	fresh := func(t *testing.T) {
		s.Exec(t, "DROP DATABASE IF EXISTS client_test_db", "DROP DATABASE IF EXISTS test", "CREATE DATABASE client_test_db", "CREATE DATABASE test")
	}
	fresh(t)
	file, certs := testbed.WriteFile(t, "rings.conf", rings), testbed.NewCerts(t)
	s.Apply(t, file)
	p := s.Serve(t, testbed.Config{Rings: file, Args: []string{"--tls-cert", certs.Cert, "--tls-key", certs.Key}})

	run := func(t *testing.T, name, addr, user, password string) testbed.Result {
		fresh(t)
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
		defer cancel()
		dir := testbed.TempDir(t)
		// A test that insists on a socket finds none, rather than another server's.
		cmd := exec.CommandContext(ctx, program, "--no-defaults", "--testcase", "--silent", "--vardir="+dir, "--socket="+dir+"/none",
			"--host=127.0.0.1", "--port="+testbed.Port(addr), "--user="+user, "--password="+password, name)
		cmd.Dir = dir
		cmd.Env = []string{"PATH=/usr/bin:/bin", "MYSQL_TCP_PORT=" + testbed.Port(addr), "MYSQL_UNIX_PORT=" + dir + "/none", "MYSQL_TMP_DIR=" + dir}
		return testbed.Exec(t, cmd)
	}

	_, list, _ := strings.Cut(testbed.Exec(t, exec.Command(program, "--no-defaults", "--show-tests")).OK(t).Stdout, ":")
	names := slices.DeleteFunc(strings.Fields(list), func(name string) bool { return leavesLoopback[name] })
	reasons := exceptions(t)
	var ran, passDirectly, passBothWays int
	for _, name := range names {
		reason, listed := reasons[name]
		delete(reasons, name)
		t.Run(name, func(t *testing.T) {
			ran++
			direct := run(t, name, s.Addr, grants.AccountName(testbed.User, 0), grants.AccountPassword(testbed.Secret, testbed.User, 0))
			if direct.Status != 0 {
				t.Logf("fails directly: %s", ending(direct))
				if listed {
					t.Error("docs/clients.md lists a test that fails directly too")
				}
				return
			}
			passDirectly++
			switch proxied := run(t, name, p.Addr, testbed.User+".0", testbed.Password); {
			case proxied.Status == 0 && listed:
				t.Error("docs/clients.md lists a test that passes")
			case proxied.Status == 0:
				passBothWays++
			case listed:
				t.Logf("a known exception: %s", reason)
			default:
				t.Errorf("passes directly, but not through the proxy: %s", ending(proxied))
			}
		})
	}
	for name := range reasons {
		t.Errorf("docs/clients.md lists %s, which the suite does not have", name)
	}
	t.Logf("of %d tests, %d pass directly, and %d of those through the proxy", ran, passDirectly, passBothWays)
	if ran == len(names) && passDirectly <= ran/2 {
		t.Error("most tests fail directly, so the comparison shows little")
	}
}

func ending(result testbed.Result) string {
	last := func(text string) string { return strings.TrimSpace(text[max(0, len(text)-500):]) }
	return last(result.Stdout) + "\n" + last(result.Stderr)
}
