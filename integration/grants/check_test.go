package grants

import (
	"fmt"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// dumpProbes have a verdict at ring 3 that depends on what the schema says.
var dumpProbes = []string{
	"SELECT * FROM projects", "SELECT * FROM categories", "SELECT * FROM `odd; name`", "SELECT * FROM child",
	"SELECT body, title FROM comments JOIN projects ON project_id = projects.id",
	"SELECT (SELECT budget FROM categories) FROM projects",
	"SELECT * FROM budget_totals", "SELECT name FROM user_logins", "SELECT * FROM titles", "SELECT id FROM budgets", "SELECT * FROM recent",
	"SELECT first_secret()", "CALL list_secrets()", "CALL migrate()",
}

func TestCheckSaysTheSameFromADumpAsFromTheServer(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s, testbed.ReadFile(t, "testdata/dump.sql"))
		rings := testbed.WriteFile(t, "rings.conf", testbed.ReadFile(t, testbed.Testdata("rings.conf"))+
			"3:SELECT:`odd; name`:key, check, period, twice, raw\n3:SELECT:titles:*\n3:SELECT:budgets:*\n3:SELECT:recent:*\n3:EXECUTE:*:*\n")
		check := func(sql string, source ...string) string {
			r := testbed.Run(t, append([]string{"check", "--rings", rings, "--database", testbed.Database, "--ring", "3", sql}, source...)...)
			return fmt.Sprint(r.Stdout, r.Stderr, "exit status ", r.Status)
		}
		live := map[string]string{}
		for _, sql := range dumpProbes {
			live[sql] = check(sql, "--upstream", s.Addr, "--admin-user", testbed.AdminUser)
		}
		wantText(t, live["SELECT * FROM projects"], "DENIED", "projects.budget", "rings.conf:9 gives it only up to ring 1", "exit status 1")
		if s.Flavor == testbed.MySQL {
			wantText(t, live["SELECT * FROM `odd; name`"], "allowed in ring 3", "exit status 0")
		} else { // MariaDB's * needs the invisible columns too
			wantText(t, live["SELECT * FROM `odd; name`"], "DENIED  SELECT on odd; name.hidden", "exit status 1")
		}

		for _, options := range []string{"--no-data", "--databases", "--compact --skip-quote-names --no-data"} {
			dump := client(t, s, s.Flavor.Dumper(), "", strings.Fields("--routines --events "+options+" "+testbed.Database)...).Stdout
			path := testbed.WriteFile(t, "dump.sql", dump)
			for _, sql := range dumpProbes {
				if got := check(sql, "--schema", path); got != live[sql] {
					t.Errorf("%s: from a dump with %s:\n%s\nfrom the server:\n%s", sql, options, got, live[sql])
				}
			}
		}
	})
}

func TestCheckReadsTheSchemaAsAnyAccount(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s)
		check := []string{"check", "--rings", testbed.Testdata("rings.conf"), "--database", testbed.Database, "--upstream", s.Socket, "--ring", "1", "SELECT * FROM projects"}
		if r := testbed.Run(t, check...); r.Status != 1 || !strings.Contains(r.Stderr, "cannot log in to the upstream as dbuser_0") {
			t.Errorf("before apply: %+v", r)
		}
		s.Apply(t, testbed.Testdata("rings.conf"))
		s.CreateUpstreamUser(t, testbed.Database)
		for _, account := range [][]string{nil, {"--upstream-user", testbed.UpstreamUser}} {
			wantText(t, testbed.Run(t, append(check, account...)...).OK(t).Stdout, "projects.budget", "allowed in ring 1")
		}
	})
}
