package grants

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// The names differ where a careless GRANT would not tell them apart.
var (
	patternDatabases = []string{"t_1", "t_12", "tX1", "t_a", "t%a", `t\a`, "t_1_log", "u_log", "T_2"}
	patternTables    = []string{"log_1", "logX1", "log_a", "Log_2"}

	databasePatterns = []string{"t_*", "t_1*", "t*", "*_log", "t_{N}", "t_*_log", "`t%`*", "`t\\`*", "t*a", "T_*", "t_1", "`t%a`", "`t\\a`"}
	tablePatterns    = []string{"*", "*", "*", "log_*", "log_{N}", "*1", "log_a"}
)

func randomPatternRules(random *rand.Rand) []string {
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	rules := []string{"2:USAGE:*:*"}
	for range 2 + random.IntN(5) {
		table := pick(tablePatterns...)
		columns := "*"
		if table != "*" {
			columns = pick("*", "a", "b")
		}
		rules = append(rules, fmt.Sprintf("%s:%s:%s.%s:%s", pick("1", "2"), pick("SELECT", "INSERT"), pick(databasePatterns...), table, columns))
	}
	return rules
}

// createPatternTables makes the databases and tables, and returns a statement for each access to them.
func createPatternTables(t *testing.T, s *testbed.Server) (statements []string) {
	t.Helper()
	for _, database := range patternDatabases {
		s.Exec(t, "CREATE DATABASE `"+database+"`")
		for _, table := range patternTables {
			name := "`" + database + "`." + table
			s.Exec(t, "CREATE TABLE "+name+" (a INT, b INT) ENGINE = MEMORY")
			statements = append(statements, "SELECT a FROM "+name, "SELECT b FROM "+name, "INSERT INTO "+name+" (a) VALUES (1)")
		}
	}
	return statements
}

// Each file is applied over the last, so what one leaves behind would show under the next.
func TestGrantsOnPatternsGiveWhatTheCheckerAllows(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		s.Reset(t)
		defer s.Reset(t)
		compareGrantsWithChecker(t, s, 8)
	})
	t.Run("partial_revokes and lower_case_table_names", func(t *testing.T) {
		compareGrantsWithChecker(t, testbed.NewServer(t, testbed.MariaDB11, "--lower-case-table-names=1"), 4)
		s := testbed.NewServer(t, testbed.MySQL, "--partial-revokes=ON")
		compareGrantsWithChecker(t, s, 4)
		r := s.Grants(t, "apply", ringFile(t, "0:ALL:t_*.*:*", "1/shop:SELECT:t_*.log_a:*"), "--skip-missing")
		wantText(t, r.Stderr, "rings.conf:3: compartments run on ring 0's account, and with partial_revokes on")
	})
}

func compareGrantsWithChecker(t *testing.T, s *testbed.Server, files int) {
	t.Helper()
	statements := createPatternTables(t, s)
	s.CreateUpstreamUser(t, testbed.Database)
	s.Exec(t, "GRANT SELECT, INSERT ON *.* TO "+testbed.UpstreamUser) // so that only the checker denies
	random := rand.New(rand.NewPCG(1, uint64(len(t.Name()))))
	allowed := map[bool]int{}
	for range files {
		rules := randomPatternRules(random)
		rings := ringFile(t, rules...)
		s.Apply(t, rings)
		settled(t, s, rings)
		proxy := testbed.Serve(t, s.Addr, testbed.Config{Mode: testbed.Parse, Rings: rings})
		for _, ring := range []int{1, 2} {
			direct := testbed.Conn(t, ringDSN(s, ring))
			checked := testbed.Conn(t, testbed.DSN(fmt.Sprint(testbed.User, ".", ring), testbed.Password, proxy.Addr, ""))
			for _, statement := range statements {
				_, byServer := testbed.TryQuery(direct, statement)
				_, byChecker := testbed.TryQuery(checked, statement)
				allowed[byServer == nil]++
				if (byServer == nil) != (byChecker == nil) {
					t.Fatalf("under\n%s\nring %d: %s\nserver: %v\nchecker: %v", strings.Join(rules, "\n"), ring, statement, byServer, byChecker)
				}
			}
		}
		proxy.Stop()
	}
	if min(allowed[true], allowed[false]) < 10*files {
		t.Errorf("%d statements ran and %d were denied; want more of each", allowed[true], allowed[false])
	}
}

func TestAWildcardCoversNewDatabasesAndNewTablesAreDrift(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s, "CREATE DATABASE t_1", "CREATE TABLE t_1.a (a INT)")
		s.Apply(t, ringFile(t, "1:SELECT:t_1.*:*")) // left in place, it would hide the wildcard
		rings := ringFile(t, "0:ALL:*:*", "1:SELECT, INSERT:t_*.*:*", "1:SELECT:log_*:a",
			"1:SELECT, INSERT, DELETE:t_x*.*:*", "1/shop:UPDATE:t_x*.*:*")
		s.Apply(t, rings)
		s.Exec(t, "CREATE DATABASE t_2", "CREATE TABLE t_2.a (a INT)", "CREATE TABLE log_other (b INT)")
		probe(t, s, 1, map[string]int{"INSERT INTO t_1.a VALUES (1)": 0, "INSERT INTO t_2.a VALUES (1)": 0})
		wantText(t, s.Grants(t, "verify", rings).OK(t).Stdout, "Ways around the rings: 0")

		s.Exec(t, "CREATE TABLE log_1 (a INT, b INT)", "CREATE DATABASE t_x1", "CREATE TABLE t_x1.a (a INT)")
		probe(t, s, 0, map[string]int{"UPDATE t_x1.a SET a = 1": 0})
		r := s.Grants(t, "verify", rings)
		wantText(t, r.Stdout, "drift: 'dbuser_1'@'%': it lacks SELECT (`a`) ON `app`.`log_1`")
		if strings.Contains(r.Stdout, "'dbuser_0'@'%': it lacks SELECT (") {
			t.Errorf("ring 0 holds the whole database:\n%s", r.Stdout)
		}
		s.Apply(t, rings)
		probe(t, s, 1, map[string]int{"SELECT a FROM app.log_1": 0, "SELECT b FROM app.log_1": 1143})
		settled(t, s, rings)

		r = s.Grants(t, "apply", ringFile(t, "1:SELECT:*_log.*:*", "1/shop:INSERT:t_*.*:*"))
		wantText(t, r.Stderr, "rings.conf:3: compartments run on ring 0's account", "add the line 0:INSERT:*_log.*:*")
	})
}

func TestParseModesAccountMayHoldAWildcardThatTheFileCovers(t *testing.T) {
	testbed.EachServerOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server) {
		fresh(t, s, "CREATE DATABASE t_1")
		s.CreateUpstreamUser(t, testbed.Database)
		rings := ringFile(t, "0:ALL:*:*", "0:ALL:t_*.*:*")
		verify := func() string { return s.Grants(t, "verify", rings, "--upstream-user", testbed.UpstreamUser).Stdout }
		warnings := func() int {
			proxy := s.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: rings})
			defer proxy.Stop()
			testbed.Value(t, proxy.Conn(t, 0), "SELECT 1")
			return len(proxy.LogEntries("the upstream account may have rights beyond"))
		}
		wantText(t, verify(), "run GRANT ALL ON `t\\_%`.*")
		s.Exec(t, "GRANT ALL ON `t\\_%`.* TO "+testbed.UpstreamUser)
		wantText(t, verify(), "match the ring file. Ways around the rings: 0")
		covered := warnings()
		s.Exec(t, "GRANT ALL ON `t%`.* TO "+testbed.UpstreamUser)
		wantText(t, verify(), "has rights beyond the ring file's databases")
		if wider := warnings(); covered != 0 || wider != 1 {
			t.Errorf("serve warned %d times of the covered wildcard, and %d of the wider one", covered, wider)
		}
	})
}
