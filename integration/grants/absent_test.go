package grants

import (
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestARuleMayNameWhatIsAboutToBeCreated(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s)
		// Each file changes the grants on the absent table in another way.
		for _, rules := range [][]string{
			{"1:SELECT:*:*"},
			{"1:SELECT, CREATE:invoices:*"},
			{"1:SELECT, CREATE:invoices:*", "0:INSERT:invoices:*"},
			{"1:CREATE:*:*"},
			{"1:ALL:invoices:*", "0:ALL:test_app.*:*", "2:SELECT:users:name"},
		} {
			rings := ringFile(t, rules...)
			s.Apply(t, rings)
			settled(t, s, rings)
		}
		probe(t, s, 2, map[string]int{"CREATE TABLE app.invoices (a INT)": 1142})
		probe(t, s, 1, map[string]int{"CREATE TABLE app.invoices (a INT)": 0, "CREATE DATABASE test_app": 1044})
		probe(t, s, 0, map[string]int{"CREATE DATABASE test_app": 0, "SELECT a FROM app.invoices": 0})
	})
}

func TestSkipMissingAppliesTheRest(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s)
		rings := ringFile(t, "0:ALL:invoices:*", "1:SELECT:invoices:*", "1:SELECT:users:name, nick", "1:EXECUTE:PROCEDURE later:*")
		if r := s.Grants(t, "apply", rings); r.Status != 1 || accounts(t, s, "dbuser%") != "" {
			t.Errorf("without the flag: %+v", r)
		}
		r := s.Grants(t, "apply", rings, "--skip-missing").OK(t)
		wantText(t, r.Stderr, "rings.conf:2: warning: table app.invoices does not exist yet", "rings.conf:3: warning: table app.invoices does not exist; skipped",
			"rings.conf:4: warning: table app.users has no column nick", "rings.conf:5: warning: PROCEDURE app.later does not exist", "but for any rule that was skipped")
		probe(t, s, 1, map[string]int{"SELECT name FROM app.users": 0, "CREATE TABLE app.invoices (a INT)": 1142})
		if r := s.Grants(t, "verify", rings); r.Status != 1 || strings.Count(r.Stdout, "drift: ") != 3 {
			t.Errorf("verify should report the three skipped rules: %+v", r)
		}

		s.Exec(t, "CREATE TABLE invoices (a INT)", "ALTER TABLE users ADD nick INT", "CREATE PROCEDURE later() DO 1")
		wantText(t, s.Grants(t, "apply", rings, "--skip-missing").Stderr, "has definer root@localhost")
		s.Exec(t, "DROP PROCEDURE later", "CREATE DEFINER = dbuser_1 PROCEDURE later() DO 1")
		s.Apply(t, rings)
		probe(t, s, 1, map[string]int{"SELECT nick FROM app.users": 0, "SELECT a FROM app.invoices": 0, "CALL app.later()": 0})
		settled(t, s, rings)
	})
}
