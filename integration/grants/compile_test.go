package grants

import (
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// The errors of a login to a locked account, on MySQL and on MariaDB, and with a wrong password.
var refusedLogin = map[int]bool{3118: true, 4151: true, 1045: true}

func compile(t *testing.T, rings string, args ...string) string {
	t.Helper()
	return testbed.Run(t, append([]string{"grants", "compile", rings}, args...)...).OK(t).Stdout
}

func TestCompiledSQLRunsAsItIs(t *testing.T) {
	rings := testbed.Testdata("rings.conf")
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		for _, program := range []string{"mysql", "mariadb"} {
			fresh(t, s)
			client(t, s, program, compile(t, rings), testbed.Database)
			noPassword := testbed.DSN("dbuser_0", "", s.Addr, "")
			for _, dsn := range []string{noPassword, ringDSN(s, 0)} {
				if err := testbed.Open(t, dsn).Ping(); !refusedLogin[testbed.ErrorNumber(err)] {
					t.Errorf("%s: a new account: %v", program, err)
				}
			}
			s.Exec(t, "ALTER USER dbuser_0 ACCOUNT UNLOCK")
			if testbed.Open(t, noPassword).Ping() == nil {
				t.Errorf("%s: unlocking a new account opened it to anyone", program)
			}

			client(t, s, program, compile(t, rings, "--database", testbed.Database, "--with-passwords"))
			client(t, s, program, compile(t, rings, "--database", testbed.Database)) // must not close them again
			probe(t, s, 3, map[string]int{"SELECT title FROM app.projects": 0, "SELECT budget FROM app.projects": 1143})
			settled(t, s, rings)
		}
	})
}

// MariaDB's validation plugins are not in its core package.
func TestPasswordValidation(t *testing.T) {
	s, rings := testbed.Shared(t, testbed.MySQL), testbed.Testdata("rings.conf")
	s.Exec(t, "INSTALL COMPONENT 'file://component_validate_password'")
	defer s.Exec(t, "UNINSTALL COMPONENT 'file://component_validate_password'")
	if _, err := s.Admin.Exec("CREATE USER weak IDENTIFIED BY 'alllowercase'"); testbed.ErrorNumber(err) != 1819 {
		t.Fatalf("validation is not on: %v", err)
	}
	for _, args := range [][]string{nil, {"--with-passwords"}} {
		fresh(t, s)
		client(t, s, "mysql", compile(t, rings, args...), testbed.Database)
		s.Apply(t, rings)
		probe(t, s, 0, map[string]int{"SELECT * FROM app.secrets": 0, "SET PASSWORD = 'Another-password-1'": 3892})
	}

	s.Exec(t, "DROP USER dbuser_0", "SET GLOBAL validate_password.length = 40")
	r := s.Grants(t, "apply", rings)
	wantText(t, r.Stderr, "1819", "<derived from SCUTA_SECRET>")
	if r.Status != 1 || strings.Contains(r.Stdout+r.Stderr, "Sc1-") {
		t.Errorf("with passwords that are too short: %+v", r)
	}
}

// eachWay runs a test after apply, and after the SQL of compile.
func eachWay(t *testing.T, s *testbed.Server, schema, rings string, test func(t *testing.T)) {
	t.Helper()
	for _, way := range []string{"apply", "mysql", "mariadb"} {
		t.Run(way, func(t *testing.T) {
			s.Reset(t)
			s.Exec(t, schema)
			if way == "apply" {
				s.Apply(t, rings)
			} else {
				client(t, s, way, compile(t, rings, "--database", testbed.Database, "--with-passwords"))
			}
			test(t)
			settled(t, s, rings)
		})
	}
}

const twinDatabases = "CREATE DATABASE my_app; CREATE TABLE my_app.t (a INT); CREATE DATABASE myXapp; CREATE TABLE myXapp.t (a INT)"

func TestAnUnderscoreIsNoWildcard(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		eachWay(t, s, twinDatabases, ringFile(t, "0:ALL:my_app.*:*", "1:SELECT:my_app.t:a"), func(t *testing.T) {
			probe(t, s, 0, map[string]int{"DELETE FROM my_app.t": 0, "SELECT a FROM myXapp.t": 1142})
			probe(t, s, 1, map[string]int{"SELECT a FROM my_app.t": 0, "SELECT a FROM myXapp.t": 1142})
		})
	})
}

func TestPartialRevokes(t *testing.T) {
	s, rings := testbed.Shared(t, testbed.MySQL), ringFile(t, "0:ALL:my_app.*:*")
	fresh(t, s, twinDatabases)
	s.Apply(t, rings)
	s.Exec(t, "SET GLOBAL partial_revokes = ON", "GRANT SELECT ON *.* TO dbuser_0", "REVOKE SELECT ON mysql.* FROM dbuser_0")
	defer s.Exec(t, "DROP USER dbuser_0", "SET GLOBAL partial_revokes = OFF")
	wantText(t, s.Grants(t, "verify", rings).Stdout, "it lacks ALL PRIVILEGES ON `my_app`.*", "it holds SELECT ON *.*")
	s.Apply(t, rings)
	probe(t, s, 0, map[string]int{"DELETE FROM my_app.t": 0, "SELECT a FROM myXapp.t": 1142})
	settled(t, s, rings)

	s.Exec(t, "CREATE USER shared", "GRANT ALL ON my_app.* TO shared")
	s.Grants(t, "verify", rings, "--strict", "--upstream-user", "shared").OK(t)
}

func TestOddNames(t *testing.T) {
	const database, table, routine = "`d%b.é`", "`it's ``a`` ON *.* TO x; -- \\`", "`Pro;cédure`"
	const columns = "`a, (b)`, `#:\"`, `Übung`, `締切`, `select`, `*`"
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		schema := "CREATE DATABASE " + database + "; CREATE TABLE " + database + "." + table + " (" + strings.ReplaceAll(columns, "`,", "` INT,") + " INT, hidden INT);" +
			"CREATE DEFINER = dbuser_0 PROCEDURE " + routine + "() DO 1"
		rings := ringFile(t, "0:ALL:"+database+".*:*", "0:GATE 1:PROCEDURE "+routine+":*", "1:SELECT:"+database+"."+table+":"+strings.ToLower(columns),
			"[zoë@example.com]", "0:DELETE:"+database+"."+table+":*")
		eachWay(t, s, schema, rings, func(t *testing.T) {
			from := " FROM " + database + "." + table
			probe(t, s, 0, map[string]int{"SELECT hidden" + from: 0})
			probe(t, s, 1, map[string]int{"SELECT " + columns + from: 0, "SELECT hidden" + from: 1143, "CALL app." + routine: 0})
		})
	})
}

func TestLowerCaseTableNames(t *testing.T) {
	for _, flavor := range testbed.Flavors {
		t.Run(string(flavor), func(t *testing.T) {
			s := testbed.NewServer(t, flavor, "--lower-case-table-names=1")
			rings := ringFile(t, "0:ALL:Shop.*:*", "1:SELECT:SHOP.Orders:ID", "1:SELECT:shop.orders:Total")
			eachWay(t, s, "CREATE DATABASE Shop; CREATE TABLE Shop.ORDERS (id INT, total INT, card INT)", rings, func(t *testing.T) {
				probe(t, s, 0, map[string]int{"SELECT card FROM shop.Orders": 0})
				probe(t, s, 1, map[string]int{"SELECT id, total FROM Shop.orders": 0, "SELECT card FROM shop.orders": 1143})
			})
		})
	}
}
