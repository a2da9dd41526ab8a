package managed

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

var storedHash = regexp.MustCompile(`(?s) (AS|USING|BY PASSWORD) '(?:[^'\\]|\\.)*'`)

// definition is SHOW CREATE USER for ring 0's account, without the password.
func (s site) definition(t *testing.T) string {
	t.Helper()
	return storedHash.ReplaceAllString(testbed.Value(t, s.Admin, "SHOW CREATE USER dbuser_0"), "")
}

// testKeeps changes ring 0's account, and then has apply rebuild it and give it a new secret.
// In the clause, PW stands for the password.
func testKeeps(t *testing.T, server *testbed.Server, clause string, findings ...string) {
	s := siteOf(server, "master")
	s.Reset(t)
	s.Exec(t, "CREATE TABLE t (a INT)", "CREATE USER master"+identified, "GRANT "+common+" ON *.* TO master WITH GRANT OPTION")
	rings := ringFile(t, "0:SELECT:t:*")
	s.grants(t, "apply", rings).OK(t)
	s.Exec(t, "ALTER USER dbuser_0 "+strings.ReplaceAll(clause, "PW", "'"+s.password(0)+"'")+" WITH MAX_USER_CONNECTIONS 70 MAX_QUERIES_PER_HOUR 9000")
	old := s.ringDSN(0, "tls=skip-verify")
	wantErrors(t, old, map[string]int{"SELECT a FROM t": 0})
	chosen := s.definition(t)

	s.Exec(t, "GRANT FILE ON *.* TO dbuser_0") // which the administrator can revoke only with all the rest
	s.secret = newSecret
	s.grants(t, "apply", rings).OK(t)
	if got := s.definition(t); got != chosen {
		t.Errorf("the account was\n%s\nand is\n%s", chosen, got)
	}
	wantErrors(t, s.ringDSN(0, "tls=skip-verify"), map[string]int{"SELECT a FROM t": 0})
	if testbed.Open(t, old).Ping() == nil {
		t.Error("the old secret still logs in")
	}
	s.wantFindings(t, rings, findings, "--upstream-tls", "off")
}

func TestApplyKeepsWhatWasChosenOnMySQL(t *testing.T) {
	s := testbed.Shared(t, testbed.MySQL)
	testKeeps(t, s, "IDENTIFIED WITH sha256_password BY PW")
	testKeeps(t, s, "REQUIRE SSL", "bypass/unseen-password")
}

// The server also claims to be MySQL, and validates passwords.
func TestApplyKeepsWhatWasChosenOnMariaDB(t *testing.T) {
	testbed.SkipIfShort(t)
	plugins := strings.TrimSpace(testbed.Exec(t, exec.Command(testbed.Path("integration/managed/plugins.sh"))).OK(t).Stdout)
	s := testbed.NewServer(t, testbed.MariaDB11, "--version=8.0.36", "--plugin-dir="+plugins, "--plugin-maturity=gamma",
		"--plugin-load-add=auth_ed25519", "--plugin-load-add=auth_parsec", "--plugin-load-add=simple_password_check")
	testKeeps(t, s, "IDENTIFIED VIA ed25519 USING PASSWORD(PW)")
	testKeeps(t, s, "IDENTIFIED VIA parsec USING PASSWORD(PW)")
	testKeeps(t, s, "IDENTIFIED VIA unix_socket OR ed25519 USING PASSWORD(PW) REQUIRE SSL", "bypass/unseen-password")

	s.Exec(t, "UNINSTALL SONAME 'simple_password_check'", "ALTER USER dbuser_0 IDENTIFIED VIA unix_socket")
	r := s.Grants(t, "apply", ringFile(t, "0:SELECT:t:*"))
	if r.Status != 1 || r.Stdout != "" || !strings.Contains(r.Stderr, "unix_socket stores no password") {
		t.Errorf("with a plugin that has no password: %+v", r)
	}
}

func TestACertificateRequirementIsKept(t *testing.T) {
	testbed.EachServerOf(t, testbed.Latest, func(t *testing.T, server *testbed.Server) {
		s := siteOf(server, testbed.AdminUser)
		s.Reset(t)
		rings := ringFile(t, "0:ALL:*:*")
		s.Apply(t, rings)
		s.Exec(t, "ALTER USER dbuser_0 REQUIRE SUBJECT '/CN=no ACCOUNT LOCK'")
		wantErrors(t, s.ringDSN(0, "tls=skip-verify"), map[string]int{"DO 1": 1045})
		chosen := s.definition(t)
		s.secret = newSecret
		s.grants(t, "apply", rings).OK(t)
		s.wantFindings(t, rings, []string{"bypass/unseen-password"})
		if got := s.definition(t); got != chosen {
			t.Errorf("the account was\n%s\nand is\n%s", chosen, got)
		}
		s.Exec(t, "ALTER USER dbuser_0 REQUIRE NONE")
		s.wantFindings(t, rings, nil)
	})
}
