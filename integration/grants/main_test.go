package grants

import (
	"flag"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	product "github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line may still choose another
	_ = flag.Set("rapid.checks", "12")
	_ = flag.Set("rapid.nofailfile", "true")
	testbed.Main(m)
}

// fresh resets the server and loads the shared schema, and then the statements.
func fresh(t *testing.T, s *testbed.Server, statements ...string) {
	t.Helper()
	s.Reset(t)
	s.Load(t)
	s.Exec(t, statements...)
}

// ringFile writes rules for testbed.User.
func ringFile(t *testing.T, rules ...string) string {
	t.Helper()
	return testbed.WriteFile(t, "rings.conf", "["+testbed.User+"]\n"+strings.Join(rules, "\n")+"\n")
}

func ringDSN(s *testbed.Server, ring int) string {
	return testbed.DSN(product.AccountName(testbed.User, ring), product.AccountPassword(testbed.Secret, testbed.User, ring), s.Addr, "")
}

// probe runs each statement directly as a ring's account, and compares its error number.
func probe(t *testing.T, s *testbed.Server, ring int, want map[string]int) {
	t.Helper()
	db := testbed.Open(t, ringDSN(s, ring))
	defer db.Close()
	for statement, number := range want {
		if _, err := db.Exec(statement); testbed.ErrorNumber(err) != number {
			t.Errorf("ring %d: %s: got %v, want error %d", ring, statement, err, number)
		}
	}
}

// client runs a program of either server as root.
func client(t *testing.T, s *testbed.Server, program, input string, args ...string) testbed.Result {
	t.Helper()
	cmd := exec.Command(testbed.Tool(t, program), append([]string{"--no-defaults", "-uroot", "--socket=" + s.Socket}, args...)...)
	cmd.Stdin = strings.NewReader(input)
	return testbed.Exec(t, cmd).OK(t)
}

// accounts describes every account whose name matches a LIKE pattern, with its grants.
func accounts(t *testing.T, s *testbed.Server, pattern string) string {
	t.Helper()
	var lines []string
	for _, row := range testbed.Query(t, s.Admin, "SELECT User, Host FROM mysql.user WHERE Host <> '' AND User LIKE ?", pattern) {
		for _, show := range []string{"SHOW CREATE USER", "SHOW GRANTS FOR"} {
			lines = append(lines, slices.Concat(testbed.Query(t, s.Admin, fmt.Sprintf("%s '%s'@'%s'", show, row[0], row[1]))...)...)
		}
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

// settled fails unless apply finds nothing to do and verify no drift.
func settled(t *testing.T, s *testbed.Server, rings string, args ...string) {
	t.Helper()
	if again := s.Grants(t, "apply", rings, args...).OK(t); again.Stdout != "" || !strings.Contains(again.Stderr, "already matches") {
		t.Errorf("apply had more to do:\n%s%s", again.Stdout, again.Stderr)
	}
	s.Grants(t, "verify", rings, args...).OK(t)
}

func wantText(t *testing.T, text string, pieces ...string) {
	t.Helper()
	for _, piece := range pieces {
		if !strings.Contains(text, piece) {
			t.Errorf("no %q in:\n%s", piece, text)
		}
	}
}
