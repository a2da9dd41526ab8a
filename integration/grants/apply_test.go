package grants

import (
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestApplyChecksEverythingFirst(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s, "CREATE DEFINER = dbuser_1 PROCEDURE lax() SQL SECURITY INVOKER DO 1")
		s.Apply(t, testbed.Testdata("rings.conf"))
		before := accounts(t, s, "%")
		r := s.Grants(t, "apply", ringFile(t, "0:ALL:*:*", "1:SELECT:user:id, name", "1:SELECT:users:id, mail, pass", "1:SELECT:APP.users:*",
			"1:SELECT:Users:*", "1:DELETE:comments:text", "1:EXECUTE:PROCEDURE first_secret:*", "1:GATE 2:PROCEDURE list_secrets:*", "1:EXECUTE:PROCEDURE lax:*"))
		wantText(t, r.Stderr, "rings.conf:3: table app.user does not exist", "rings.conf:4: table app.users has no column mail",
			"rings.conf:4: table app.users has no column pass", "rings.conf:5: database APP does not exist", "rings.conf:6: table app.Users does not exist",
			"rings.conf:7: table app.comments has no column text", "rings.conf:8: PROCEDURE app.first_secret does not exist",
			"rings.conf:9: PROCEDURE app.list_secrets has definer root@localhost", "rings.conf:10: PROCEDURE app.lax is SQL SECURITY INVOKER")
		if r.Status != 1 || r.Stdout != "" || accounts(t, s, "%") != before {
			t.Errorf("a wrong file changed something: %+v", r)
		}
	})
}

func TestADryRunPrintsWhatApplyThenDoes(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s)
		for _, rings := range []string{testbed.Testdata("rings.conf"), ringFile(t, "1:SELECT:users:name")} {
			before := accounts(t, s, "%")
			dry := s.Grants(t, "apply", rings, "--dry-run").OK(t)
			wantText(t, dry.Stderr, "Dry run")
			if accounts(t, s, "%") != before {
				t.Error("the dry run changed the accounts")
			}
			if run := s.Grants(t, "apply", rings).OK(t); run.Stdout != dry.Stdout || run.Stdout == "" || strings.Contains(run.Stdout, "Sc1-") {
				t.Errorf("the dry run printed\n%s\nand the real one\n%s", dry.Stdout, run.Stdout)
			}
			settled(t, s, rings)
		}
	})
}

func TestARemovedRingIsEmptiedAndLocked(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s)
		if s.Flavor == testbed.MySQL { // the ring comes back with the password that it had
			s.Exec(t, "SET GLOBAL password_history = 5, password_reuse_interval = 30")
			defer s.Exec(t, "SET GLOBAL password_history = 0, password_reuse_interval = 0")
		}
		both, one := ringFile(t, "0:ALL:*:*", "1:SELECT:users:name"), ringFile(t, "0:ALL:*:*")
		s.Apply(t, both)
		open := testbed.Conn(t, ringDSN(s, 1))
		s.Apply(t, one)
		if _, err := testbed.TryQuery(open, "SELECT name FROM app.users"); testbed.ErrorNumber(err) != 1142 {
			t.Errorf("an open session of the removed ring: %v", err)
		}
		if err := testbed.Open(t, ringDSN(s, 1)).Ping(); !refusedLogin[testbed.ErrorNumber(err)] {
			t.Errorf("a login to the removed ring: %v", err)
		}
		settled(t, s, one)

		s.Apply(t, both)
		probe(t, s, 1, map[string]int{"SELECT name FROM app.users": 0})
		s.Apply(t, ringFile(t)) // a heading without rules retires the user
		if err := testbed.Open(t, ringDSN(s, 0)).Ping(); !refusedLogin[testbed.ErrorNumber(err)] {
			t.Errorf("a login of the retired user: %v", err)
		}
	})
}

func TestApplyRevokesWhatWasGivenByHand(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s, "CREATE ROLE reader", "GRANT SELECT ON app.* TO reader", "CREATE TABLE gone (a INT, b INT)")
		rings := testbed.Testdata("rings.conf")
		s.Apply(t, rings)
		clean := accounts(t, s, `dbuser\_3`)
		defaultRole := "TO"
		if s.Flavor.IsMariaDB() {
			defaultRole = "FOR"
		}
		for _, extra := range []string{
			"GRANT ALL ON *.* TO dbuser_3 WITH GRANT OPTION",
			"GRANT FILE, PROCESS, SELECT ON *.* TO dbuser_3",
			"GRANT ALL ON `a%`.* TO dbuser_3 WITH GRANT OPTION",
			"GRANT SELECT ON `a_p`.* TO dbuser_3",
			"GRANT ALL ON projects TO dbuser_3 WITH GRANT OPTION",
			"GRANT SELECT ON projects TO dbuser_3",
			"GRANT SELECT (BUDGET), UPDATE (title) ON projects TO dbuser_3",
			"GRANT USAGE ON secrets TO dbuser_3 WITH GRANT OPTION",
			"GRANT SELECT ON categories TO dbuser_3 WITH GRANT OPTION",
			"GRANT ALL ON PROCEDURE list_secrets TO dbuser_3 WITH GRANT OPTION",
			"GRANT EXECUTE ON FUNCTION first_secret TO dbuser_3",
			"GRANT SELECT (a), INSERT ON gone TO dbuser_3; DROP TABLE gone",
			"ALTER USER dbuser_3 IDENTIFIED BY 'Another-password-1' PASSWORD EXPIRE",
			"GRANT reader TO dbuser_3 WITH ADMIN OPTION; SET DEFAULT ROLE reader " + defaultRole + " dbuser_3",
		} {
			s.Exec(t, extra)
			if r := s.Grants(t, "verify", rings); r.Status != 1 || !strings.Contains(r.Stdout, "drift: 'dbuser_3'@'%'") {
				t.Errorf("%s: verify: %+v", extra, r)
			}
			s.Apply(t, rings)
			probe(t, s, 3, map[string]int{"SELECT title FROM app.projects": 0, "SELECT budget FROM app.projects": 1143, "SELECT * FROM app.secrets": 1142})
			if got := accounts(t, s, `dbuser\_3`); grantLines(got) != grantLines(clean) {
				t.Fatalf("%s: after apply:\n%s\nwant:\n%s", extra, got, clean)
			}
		}
		settled(t, s, rings)
	})
}

// grantLines leaves out the lines with a salted hash, and puts each grant's words in order.
func grantLines(text string) (kept string) {
	for line := range strings.Lines(text + "\n") {
		if words := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(" ,()\n", r) }); len(words) > 0 && words[0] == "GRANT" {
			slices.Sort(words)
			kept += strings.Join(words, " ") + "\n"
		}
	}
	return kept
}

func TestApplyTouchesNoOtherAccount(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s)
		for _, account := range []string{"dbuser", "dbuser_64", "dbuser_01", "dbuser_x", "dbuserX1", "DBUSER_1", "dbuser_1_0", "other_0", "dbuser_1@'10.%'"} {
			s.Exec(t, "CREATE USER "+account, "GRANT SELECT ON app.* TO "+account)
		}
		before := accounts(t, s, "%")
		s.Apply(t, ringFile(t, "2:SELECT:users:name"))
		s.Apply(t, ringFile(t, "0:SELECT:users:id"))
		s.Exec(t, "DROP USER dbuser_0, dbuser_1, dbuser_2")
		if after := accounts(t, s, "%"); after != before {
			t.Errorf("before:\n%s\nafter:\n%s", before, after)
		}
	})
}

func TestApplyWithAHostAndANewSecret(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s)
		rings := ringFile(t, "0:SELECT:users:name")
		testbed.RunEnv(t, []string{"SCUTA_SECRET=the secret of last year"}, "grants", "apply", "--rings", rings, "--host", "127.0.0.%",
			"--database", testbed.Database, "--upstream", s.Addr, "--admin-user", testbed.AdminUser).OK(t)
		probe(t, s, 0, map[string]int{"DO 1": 1045})
		s.Apply(t, rings, "--host", "127.0.0.%")
		probe(t, s, 0, map[string]int{"SELECT name FROM app.users": 0})
		settled(t, s, rings, "--host", "127.0.0.%")
	})
}

func TestApplyNamesWhatStopsIt(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s, "CREATE USER weak IDENTIFIED BY '"+testbed.AdminPassword+"'", "GRANT SELECT ON app.* TO weak")
		for want, args := range map[string][]string{
			"cannot list the accounts":                {"--admin-user", "weak"},
			"cannot log in to the upstream as nobody": {"--admin-user", "nobody"},
			"names without a database":                {"--database", ""},
		} {
			r := s.Grants(t, "apply", testbed.Testdata("rings.conf"), args...)
			wantText(t, r.Stderr, want)
			if r.Status != 1 || strings.Contains(r.Stderr, testbed.AdminPassword) {
				t.Errorf("%+v", r)
			}
		}
	})
}
