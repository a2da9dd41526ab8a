package managed

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

const (
	// identified follows the name in CREATE USER for an administrator.
	identified = " IDENTIFIED BY '" + testbed.AdminPassword + "'"
	newSecret  = "the-secret-of-the-next-year"
)

// site is a server's database as one administrator has it.
type site struct {
	*testbed.Server
	admin, database, secret string
}

func siteOf(s *testbed.Server, admin string) site {
	return site{Server: s, admin: admin, database: testbed.Database, secret: testbed.Secret}
}

func ringFile(t *testing.T, rules ...string) string {
	t.Helper()
	return testbed.WriteFile(t, "rings.conf", "["+testbed.User+"]\n"+strings.Join(rules, "\n")+"\n")
}

func (s site) grants(t *testing.T, command, rings string, args ...string) testbed.Result {
	t.Helper()
	all := []string{"grants", command, "--rings", rings, "--upstream", s.Addr, "--database", s.database, "--admin-user", s.admin}
	return testbed.RunEnv(t, []string{"SCUTA_SECRET=" + s.secret}, append(all, args...)...)
}

// settle applies a ring file, and fails if a second run has more to do.
func (s site) settle(t *testing.T, rings string) {
	t.Helper()
	s.grants(t, "apply", rings).OK(t)
	if more := s.grants(t, "apply", rings).OK(t).Stdout; more != "" {
		t.Errorf("a second apply ran:\n%s", more)
	}
}

// wantFindings runs verify --strict, and compares the set of its findings, each as class/kind.
func (s site) wantFindings(t *testing.T, rings string, want []string, args ...string) {
	t.Helper()
	r := s.grants(t, "verify", rings, append([]string{"--json", "--strict"}, args...)...)
	var report struct {
		Findings []struct{ Class, Kind string }
	}
	if err := json.Unmarshal([]byte(r.Stdout), &report); err != nil {
		t.Fatalf("%v: %+v", err, r)
	}
	var got []string
	for _, f := range report.Findings {
		got = append(got, f.Class+"/"+f.Kind)
	}
	slices.Sort(got)
	fails := slices.ContainsFunc(want, func(finding string) bool { return !strings.HasPrefix(finding, "info/") })
	if !slices.Equal(slices.Compact(got), slices.Sorted(slices.Values(want))) || fails != (r.Status == 1) {
		t.Errorf("want %v; got exit status %d and %s", want, r.Status, r.Stdout)
	}
}

func (s site) password(ring int) string { return grants.AccountPassword(s.secret, testbed.User, ring) }

// ringDSN logs in to the server directly as a ring's account.
func (s site) ringDSN(ring int, params ...string) string {
	return testbed.DSN(grants.AccountName(testbed.User, ring), s.password(ring), s.Addr, s.database, params...)
}

// wantErrors runs each statement on a new login, and compares its error number.
func wantErrors(t *testing.T, dsn string, want map[string]int) {
	t.Helper()
	db := testbed.Open(t, dsn)
	db.SetMaxIdleConns(0)
	for statement, number := range want {
		if _, err := db.Exec(statement); testbed.ErrorNumber(err) != number {
			t.Errorf("%s: got %v, want error %d", statement, err, number)
		}
	}
}
