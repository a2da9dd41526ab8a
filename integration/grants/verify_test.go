package grants

import (
	"cmp"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const verifySchema = `
CREATE TABLE users (id INT PRIMARY KEY, name TEXT, pin TEXT, is_admin BOOL);
CREATE TABLE posts (id INT PRIMARY KEY, title TEXT);
CREATE TABLE vault (id INT, post INT, value TEXT);
CREATE DEFINER = dbuser_0 PROCEDURE gate() SELECT value FROM vault;
INSERT INTO users VALUES (1, 'ann', '1234', 0); INSERT INTO posts VALUES (1, 'first'); INSERT INTO vault VALUES (1, 1, 'v')`

const verifyRules = "0:ALL:*:*\n0:GATE 1:PROCEDURE gate:*\n1:SELECT:users:id, name, is_admin\n1:UPDATE:users:name\n1:ALL:posts:*"

// A flaw is something wrong with a server, and the one kind of finding that it must give.
type flaw struct {
	finding string         // class/kind; empty for what only looks like a flaw
	only    testbed.Flavor // MariaDB stands for each of its versions
	schema  string         // before apply
	rules   string         // besides verifyRules
	damage  string         // after apply
	args    []string
	says    string
	leak    string // a statement of ring 1 that shows the flaw to be real
	mend    string // the remedy as SQL, unless the remedy is itself a statement or apply
}

var parseMode = []string{"--upstream-user", "shared"}

var flaws = []flaw{
	{finding: "drift/missing-account", damage: "DROP USER dbuser_1", says: "'dbuser_1'@'%'"},
	{finding: "drift/missing-grant", damage: "REVOKE SELECT (name) ON users FROM dbuser_1", says: "lacks SELECT (`name`) ON `app`.`users`"},
	{finding: "drift/extra-grant", damage: "GRANT SELECT (pin) ON users TO dbuser_1", says: "holds SELECT (`pin`)", leak: "SELECT pin FROM app.users"},
	{finding: "drift/wildcard-grant", damage: "GRANT SELECT ON `a%`.* TO dbuser_1", says: "a% is a pattern", leak: "SELECT * FROM app.vault"},
	{finding: "drift/wildcard-grant", damage: "INSERT INTO mysql.db (Host, Db, User, Select_priv) VALUES ('%', 'a_p', '', 'Y'); FLUSH PRIVILEGES",
		says: "every account", leak: "SELECT * FROM app.vault"},
	{finding: "drift/role", damage: "CREATE ROLE reader; GRANT SELECT ON app.* TO reader; GRANT reader TO dbuser_1", says: "`reader`"},
	{finding: "drift/role", only: testbed.MySQL, damage: "CREATE ROLE reader; SET GLOBAL mandatory_roles = 'reader'", says: "mandatory_roles", mend: "SET GLOBAL mandatory_roles = ''"},
	{finding: "drift/role", only: testbed.MariaDB, damage: "CREATE ROLE reader; GRANT SELECT ON app.* TO reader; GRANT reader TO PUBLIC", says: "PUBLIC"},
	{finding: "drift/public-grant", only: testbed.MariaDB, damage: "GRANT SELECT ON vault TO PUBLIC", says: "`app`.`vault`", leak: "SELECT * FROM app.vault"},
	{finding: "info/public-grant", only: testbed.MariaDB, damage: "GRANT SELECT ON `test\\_%`.* TO PUBLIC"},
	{finding: "drift/proxy", damage: "GRANT PROXY ON root@localhost TO dbuser_1", says: "may act as `root`@`localhost`"},
	{finding: "drift/removed-ring", damage: "CREATE USER dbuser_7", says: "dbuser_7"},
	{finding: "drift/closed-account", damage: "ALTER USER dbuser_1 ACCOUNT LOCK", says: "locked"},
	{finding: "drift/closed-account", damage: "ALTER USER dbuser_1 IDENTIFIED BY 'other'", says: "does not log in"},
	{finding: "drift/closed-account", only: testbed.MySQL, damage: "ALTER USER dbuser_1 PASSWORD REQUIRE CURRENT OPTIONAL", says: "may change its own password"},
	{finding: "drift/twin-account", damage: "CREATE USER dbuser_1@'10.%'", says: "`dbuser_1`@`10.%`"},
	{finding: "drift/missing-object", damage: "ALTER TABLE users DROP is_admin", says: "has no column is_admin", mend: "ALTER TABLE users ADD is_admin BOOL"},
	{finding: "drift/routine", damage: "ALTER PROCEDURE gate SQL SECURITY INVOKER", says: "INVOKER"},

	{finding: "drift/missing-account", args: parseMode, says: "parse mode's account", mend: "CREATE USER shared; GRANT ALL ON app.* TO shared"},
	{finding: "drift/missing-account", args: parseMode, damage: "CREATE USER shared; GRANT ALL ON app.* TO shared; DROP USER dbuser_0", says: "dbuser_0"},
	{finding: "drift/missing-grant", args: parseMode, damage: "CREATE USER shared", says: "no rights in database app"},
	{finding: "bypass/shared-account", args: parseMode, damage: "CREATE USER shared; GRANT ALL ON app.* TO shared; GRANT FILE ON *.* TO shared", mend: "REVOKE FILE ON *.* FROM shared"},
	{args: parseMode, damage: "CREATE USER shared; GRANT ALL ON app.* TO shared; DROP USER dbuser_1"},

	{finding: "bypass/direct-login", damage: "CREATE USER dbuser IDENTIFIED BY '" + testbed.Password + "'", says: "log in to the server directly", mend: "ALTER USER dbuser ACCOUNT LOCK"},
	{finding: "bypass/direct-login", damage: "CREATE USER dbuser@'10.%' IDENTIFIED BY 'old'; GRANT ALL ON app.* TO dbuser@'10.%'", says: "open account"},

	{finding: "bypass/definer-view", schema: "CREATE VIEW v AS SELECT name, pin AS code FROM users", rules: "1:SELECT:v:*", says: "reach app.users.pin",
		leak: "SELECT code FROM app.v", mend: "CREATE OR REPLACE DEFINER = dbuser_1 VIEW v AS SELECT name, pin AS code FROM users"},
	{finding: "bypass/definer-view", schema: "CREATE VIEW inside AS SELECT value FROM vault; CREATE VIEW v AS SELECT * FROM inside", rules: "1:SELECT:v:*",
		says: "app.vault", leak: "SELECT * FROM app.v", mend: "CREATE OR REPLACE DEFINER = dbuser_1 VIEW v AS SELECT * FROM inside"},
	{finding: "bypass/definer-view", schema: "CREATE DATABASE hr; CREATE TABLE hr.pay (amount INT); CREATE VIEW v AS SELECT * FROM hr.pay", rules: "1:SELECT:v:*",
		says: "reach hr.pay", leak: "SELECT * FROM app.v", mend: "CREATE OR REPLACE DEFINER = dbuser_1 VIEW v AS SELECT * FROM hr.pay"},
	{finding: "bypass/definer-view", schema: "CREATE VIEW v AS SELECT name, is_admin FROM users", rules: "1:SELECT, UPDATE:v:*", says: "UPDATE on app.users.is_admin",
		leak: "UPDATE app.v SET is_admin = 1", mend: "CREATE OR REPLACE DEFINER = dbuser_1 VIEW v AS SELECT name, is_admin FROM users"},
	{schema: "CREATE VIEW v AS SELECT id, name, 'pin' AS note FROM users", rules: "1:SELECT:v:*\n1:UPDATE:v:name"},
	{schema: "CREATE SQL SECURITY INVOKER VIEW v AS SELECT pin FROM users; CREATE VIEW unused AS SELECT pin FROM users", rules: "1:SELECT:v:*"},

	{finding: "bypass/definer-routine", schema: "CREATE PROCEDURE p() SELECT * FROM users", rules: "1:EXECUTE:*:*", says: "reach app.users.pin",
		leak: "CALL app.p()", mend: "ALTER PROCEDURE p SQL SECURITY INVOKER"},
	{finding: "bypass/definer-routine", schema: "CREATE PROCEDURE p() UPDATE users SET name = '', is_admin = 1 WHERE id = 1", rules: "1:EXECUTE:*:*",
		says: "reach UPDATE on app.users.is_admin\n", leak: "CALL app.p()", mend: "ALTER PROCEDURE p SQL SECURITY INVOKER"},
	{finding: "bypass/definer-routine", schema: "CREATE PROCEDURE p(q TEXT) BEGIN SET @q = q; PREPARE s FROM @q; EXECUTE s; END", rules: "1:EXECUTE:*:*",
		says: "dynamic SQL", leak: "CALL app.p('SELECT * FROM vault')", mend: "ALTER PROCEDURE p SQL SECURITY INVOKER"},
	{finding: "bypass/definer-routine", schema: "CREATE FUNCTION f() RETURNS TEXT READS SQL DATA RETURN (\n-- it's the first\nSELECT value FROM vault WHERE value <> '')",
		rules: "1:EXECUTE:*:*", says: "reach app.vault", leak: "SELECT app.f()", mend: "ALTER FUNCTION f SQL SECURITY INVOKER"},
	{schema: "CREATE PROCEDURE p() SELECT COUNT(*) FROM users WHERE name = 'ann'", rules: "1:EXECUTE:*:*"},

	{finding: "bypass/definer-trigger", schema: "CREATE TRIGGER g BEFORE UPDATE ON users FOR EACH ROW SET NEW.name = OLD.pin", says: "reach app.users.pin",
		leak: "UPDATE app.users SET name = ''", mend: "DROP TRIGGER g; CREATE DEFINER = dbuser_1 TRIGGER g BEFORE UPDATE ON users FOR EACH ROW SET NEW.name = OLD.pin"},
	{schema: "CREATE TRIGGER g AFTER DELETE ON users FOR EACH ROW DELETE FROM vault"},

	{finding: "bypass/generated-column", schema: "ALTER TABLE users ADD hint TEXT AS (CONCAT('it''s ', LEFT(pin, 2), '.'))", rules: "1:SELECT:users:hint",
		says: "computed from pin", mend: "ALTER TABLE users MODIFY hint TEXT AS (CONCAT('pin of ', name))"},

	{finding: "bypass/foreign-key", schema: "ALTER TABLE vault ADD CONSTRAINT k FOREIGN KEY (post) REFERENCES posts (id) ON DELETE CASCADE",
		says: "by CASCADE does DELETE on app.vault", mend: restrictKey},
	{finding: "bypass/foreign-key", schema: "ALTER TABLE vault ADD CONSTRAINT k FOREIGN KEY (post) REFERENCES posts (id) ON UPDATE SET NULL",
		says: "by SET NULL does UPDATE on app.vault.post", mend: restrictKey},
	{schema: "ALTER TABLE vault ADD FOREIGN KEY (id) REFERENCES users (id) ON DELETE CASCADE ON UPDATE CASCADE"},

	{finding: "drift/unowned-table", rules: "1/shop:ALL:OWN wp_*:*", damage: "CREATE TABLE wp_a (id INT)", says: "has no owner",
		mend: "ALTER TABLE wp_a COMMENT '[scuta-owner dbuser/shop]'"},
	{finding: "drift/stale-owner", rules: "1/shop:ALL:OWN wp_*:*", damage: "CREATE TABLE moved (id INT) COMMENT '[scuta-owner dbuser/shop]'", says: "dbuser/shop",
		mend: "RENAME TABLE moved TO wp_moved"},
	{finding: "info/future-object", rules: "1:ALL:later:*", says: "later", mend: "CREATE TABLE later (id INT)"},
	{finding: "info/unlisted-table", schema: "CREATE DATABASE hr; CREATE TABLE hr.staff (a INT); CREATE TABLE hr.pay (a INT)", rules: "0:SELECT:hr.staff:a",
		says: "hr.pay", mend: "DROP TABLE hr.pay"},
}

const restrictKey = "ALTER TABLE vault DROP FOREIGN KEY k; ALTER TABLE vault ADD FOREIGN KEY (post) REFERENCES posts (id)"

type finding struct{ Class, Kind, Subject, Message, Remedy string }

func verify(t *testing.T, s *testbed.Server, rings string, args ...string) (findings []finding, status int) {
	t.Helper()
	r := s.Grants(t, "verify", rings, append([]string{"--json"}, args...)...)
	var report struct {
		Version  int
		Findings []finding
	}
	if err := json.Unmarshal([]byte(r.Stdout), &report); err != nil || report.Version != 1 || report.Findings == nil {
		t.Fatalf("%v: %+v", err, r)
	}
	return report.Findings, r.Status
}

func TestEveryFindingAndItsRemedy(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		for _, f := range flaws {
			if f.only == "" || f.only.IsMariaDB() == s.Flavor.IsMariaDB() {
				t.Run(cmp.Or(f.finding, "none"), func(t *testing.T) { f.test(t, s) })
			}
		}
	})
}

func (f flaw) test(t *testing.T, s *testbed.Server) {
	s.Reset(t)
	s.Exec(t, verifySchema, cmp.Or(f.schema, "DO 0"))
	rings := ringFile(t, verifyRules, f.rules)
	s.Apply(t, rings)
	s.Exec(t, cmp.Or(f.damage, "DO 0"))

	findings, status := verify(t, s, rings, f.args...)
	if f.finding != "" {
		if len(findings) != 1 || findings[0].Class+"/"+findings[0].Kind != f.finding || (status == 1) != (findings[0].Class == "drift") {
			t.Fatalf("exit status %d with %+v", status, findings)
		}
		text := s.Grants(t, "verify", rings, append([]string{"--strict"}, f.args...)...)
		wantText(t, text.Stdout, f.says, "remedy: "+findings[0].Remedy)
		if (text.Status == 1) != (findings[0].Class != "info") {
			t.Errorf("with --strict, the exit status is %d", text.Status)
		}
		if f.leak != "" {
			probe(t, s, 1, map[string]int{f.leak: 0})
		}
		f.remedy(t, s, rings, findings[0].Remedy)
		findings, status = verify(t, s, rings, append([]string{"--strict"}, f.args...)...)
	}
	if len(findings) > 0 || status != 0 {
		t.Errorf("exit status %d with %+v", status, findings)
	}
	if f.leak != "" {
		if _, err := testbed.Open(t, ringDSN(s, 1)).Exec(f.leak); err == nil {
			t.Errorf("after the remedy, ring 1 still runs %s", f.leak)
		}
	}
}

func (f flaw) remedy(t *testing.T, s *testbed.Server, rings, remedy string) {
	statement, _, _ := strings.Cut(strings.TrimPrefix(remedy, "run "), ", or ")
	switch {
	case f.mend != "":
		s.Exec(t, f.mend)
	case strings.Contains(remedy, "root@localhost"):
		testbed.RunEnv(t, []string{"SCUTA_ADMIN_PASSWORD="}, "grants", "apply", "--rings", rings, "--database", testbed.Database, "--upstream", s.Socket, "--admin-user", "root").OK(t)
	case strings.HasPrefix(statement, "scuta-dbproxy grants apply"):
		s.Apply(t, rings)
	default:
		s.Exec(t, statement)
	}
}

func TestTheGuideListsTheKindsThatAreTested(t *testing.T) {
	var listed []string
	tested := []string{"forged-owner", "ungrantable-pattern"} // in owned_test.go and patterns_test.go
	for _, row := range regexp.MustCompile("(?m)^\\| `([a-z-]+)` \\| (?:drift|bypass|info)").FindAllStringSubmatch(testbed.ReadFile(t, testbed.Path("docs/commands.md")), -1) {
		listed = append(listed, row[1])
	}
	for _, f := range flaws {
		if _, kind, found := strings.Cut(f.finding, "/"); found {
			tested = append(tested, kind)
		}
	}
	slices.Sort(listed)
	slices.Sort(tested)
	if !slices.Equal(listed, slices.Compact(tested)) {
		t.Errorf("docs/commands.md lists %v, and the tests have %v", listed, tested)
	}
}
