package sqlcheck

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

const (
	compartmentRules = "0:ALL:*:*\n3/*:ALL:OWN wp_*:*\n3/shop:SELECT:secrets:name\n3/forms:SELECT:secrets:id, value\n1:SELECT:wp_future:*\n"
	ownedTables      = `CREATE TABLE wp_carts (id INT) COMMENT '[scuta-owner dbuser/shop] carts';
		CREATE TABLE wp_entries (id INT) ENGINE=InnoDB COMMENT='[scuta-owner dbuser/forms]';
		CREATE TABLE wp_theirs (id INT) COMMENT '[scuta-owner another/shop]';
		CREATE TABLE wp_users (id INT);`
	inShop = "/*scuta:ring=3,in=shop*/ "
)

// dumpChecker is a checker on the project tracker and more tables, with more rules.
func dumpChecker(t testing.TB, moreRules, moreTables string) *Checker {
	t.Helper()
	config := newFixture(t, mariadbVersion, moreRules).config
	var err error
	config.Schema, err = DumpSchema([]byte("-- Server version "+mariadbVersion+"\n"+string(testdata(t, "schema.sql"))+moreTables), "app")
	if err != nil {
		t.Fatal(err)
	}
	return New(config)
}

func TestVerdictsInCompartments(t *testing.T) {
	f := fixture{Checker: dumpChecker(t, compartmentRules, ownedTables)}
	for sql, want := range map[string]uint16{
		inShop + "SELECT name FROM secrets":                                          0,
		inShop + "SELECT value FROM secrets":                                         1143,
		"/*scuta:ring=1*/ SELECT name FROM secrets":                                  1142,
		"/*scuta:ring=3,in=shop+forms*/ SELECT * FROM secrets, wp_carts, wp_entries": 0,
		inShop + "/*scuta:ring=3,in=shop+forms*/ SELECT * FROM wp_entries":           1142,
		inShop + "PREPARE s FROM '/*scuta:ring=3,in=forms*/ TABLE wp_entries'":       1142,
		inShop + "PREPARE s FROM '/*scuta:ring=0*/ SELECT * FROM wp_carts'":          0,

		inShop + "DELETE FROM wp_carts":                 0,
		inShop + "SHOW CREATE TABLE wp_carts":           0,
		inShop + "SELECT 1 FROM wp_entries":             1142,
		inShop + "SELECT 1 FROM wp_theirs":              1142,
		inShop + "SELECT 1 FROM wp_users":               1142,
		inShop + "SELECT 1 FROM wp_absent":              1146,
		inShop + "DESCRIBE wp_absent":                   1146,
		inShop + "SELECT 1 FROM wp_absent, wp_users":    1142,
		inShop + "SELECT 1 FROM wp_future":              1142,
		inShop + "DROP TABLE IF EXISTS wp_absent":       0,
		inShop + "DROP TABLE IF EXISTS wp_users":        1142,
		inShop + "CREATE TABLE wp_future (id INT)":      1142,
		inShop + "CREATE TABLE other (id INT)":          1142,
		inShop + "CREATE SEQUENCE wp_new":               1142,
		inShop + "RENAME TABLE wp_carts TO wp_new":      0,
		inShop + "RENAME TABLE wp_carts TO wp_future":   1227,
		inShop + "RENAME TABLE wp_users TO wp_new":      1142,
		inShop + "ALTER TABLE wp_carts RENAME wp_users": 1142,

		inShop + "DROP TABLE IF EXISTS `wp_users\xff`":                                   1227,
		inShop + "DROP TABLE IF EXISTS `wp_😀`":                                           1227,
		inShop + "CREATE TABLE `wp_\uFFFF` (id INT)":                                     1227,
		inShop + "EXECUTE IMMEDIATE 'CREATE TABLE wp_new LIKE categories'; SELECT 1":     1227,
		inShop + "CREATE TABLE IF NOT EXISTS wp_entries (id INT)":                        1142,
		inShop + "CREATE OR REPLACE TABLE wp_users (id INT)":                             1142,
		inShop + "CREATE TABLE wp_new SELECT * FROM wp_entries":                          1142,
		inShop + "CREATE TABLE wp_new (id INT); INSERT INTO wp_new VALUES (1)":           0,
		inShop + "RENAME TABLE wp_carts TO wp_new; SELECT * FROM wp_new":                 0,
		inShop + "DROP TABLE IF EXISTS wp_absent; SELECT * FROM wp_absent":               1146,
		inShop + "EXECUTE IMMEDIATE 'CREATE TABLE wp_new (id INT)'":                      1227,
		inShop + "SET STATEMENT max_statement_time = 9 FOR CREATE TABLE wp_new (id INT)": 1142,
		`/*scuta:ring=1*/ ALTER TABLE events COMMENT '\[scuta-owner dbuser/shop]'`:       1227,
	} {
		if got := run(f.session(0), sql); got != want {
			t.Errorf("%s: got %d, want %d", sql, got, want)
		}
	}
	if got := run(f.session(1), inShop+"SELECT * FROM wp_carts"); got != 1142 {
		t.Errorf("a session in ring 1 entered a compartment: %d", got)
	}
}

func TestTheOwnerGoesIntoTheComment(t *testing.T) {
	f := fixture{Checker: dumpChecker(t, compartmentRules, ownedTables)}
	for sql, want := range map[string]string{
		"CREATE TABLE wp_a (id INT COMMENT 'x') ENGINE=InnoDB":             "CREATE TABLE wp_a (id INT COMMENT 'x') COMMENT '#'  ENGINE=InnoDB",
		"CREATE TABLE app.wp_a(id INT) COMMENT 'x', COMMENT=\"y\"":         "CREATE TABLE app.wp_a(id INT) COMMENT '# x', COMMENT=\"# y\"",
		"CREATE TABLE wp_a (SELECT 1 comment)":                             "CREATE TABLE wp_a COMMENT '#'  (SELECT 1 comment)",
		"CREATE TABLE wp_a (id INT) COMMENT '[scuta-owner dbuser/forms]'":  "CREATE TABLE wp_a (id INT) COMMENT '# [scuta-owner dbuser/forms]'",
		"CREATE TABLE wp_a (id INT) COMMENT '[scuta-owner dbuser/shop] x'": "",
		"DO 1; CREATE TABLE wp_a (a INT); CREATE TABLE wp_b (b INT)":       "DO 1; CREATE TABLE wp_a (a INT) COMMENT '#' ; CREATE TABLE wp_b (b INT) COMMENT '#' ",
		"ALTER TABLE wp_carts ADD a INT COMMENT 'x', COMMENT = ''":         "ALTER TABLE wp_carts ADD a INT COMMENT 'x', COMMENT = '# '",
		"CREATE TABLE IF NOT EXISTS wp_a (a INT); DELETE FROM wp_a":        "CREATE TABLE       wp_a (a INT) COMMENT '#' ; DELETE FROM wp_a",
		"CREATE TABLE IF NOT EXISTS wp_carts (a INT); DO 1":                "CREATE TABLE IF NOT EXISTS wp_carts (a INT) COMMENT '#' ; DO 1",
		"CREATE TABLE wp_a LIKE wp_carts":                                  "",
		"CREATE TABLE IF NOT EXISTS wp_a LIKE categories":                  "CREATE TABLE       wp_a LIKE categories",
	} {
		v := f.session(0).Check([]byte(inShop + sql))
		got := strings.ReplaceAll(strings.TrimPrefix(v.Marked, inShop), "[scuta-owner dbuser/shop]", "#")
		if v.Denial != nil || got != want || v.CopiesTable != strings.HasSuffix(sql, "categories") {
			t.Errorf("%s\n got %s (%v)\nwant %s", sql, got, v.Denial, want)
		}
	}
}

func TestARenameGainsNoTable(t *testing.T) {
	const rules = "3:ALTER, DROP:wp_users:*\n3:CREATE, INSERT:wp_log:*\n3:ALL:spare*:*\n"
	f := fixture{Checker: dumpChecker(t, compartmentRules+rules, ownedTables)}
	for sql, want := range map[string]uint16{
		"RENAME TABLE wp_carts TO wp_a, wp_users TO wp_carts; SELECT * FROM wp_carts":                 1227,
		"CREATE TABLE wp_a (a INT); DROP TABLE wp_a; ALTER TABLE wp_users RENAME wp_a; TABLE wp_a":    1227,
		"RENAME TABLE wp_carts TO wp_a, wp_a TO wp_carts, spare1 TO spare2, wp_carts TO wp_log":       1227,
		"CREATE TABLE wp_a (a INT); RENAME TABLE wp_carts TO wp_b, wp_a TO wp_carts; DROP TABLE wp_b": 0,
	} {
		if got := run(f.session(0), inShop+sql); got != want {
			t.Errorf("%s: got %d, want %d", sql, got, want)
		}
	}
}

func TestAMarkIsNeverLeftToAGuessAtTheSQLMode(t *testing.T) {
	f := fixture{Checker: dumpChecker(t, compartmentRules, ownedTables)}
	for _, sql := range []string{
		inShop + `SELECT ROW_COUNT(), 'it\'; -- ' ` + "\n; CREATE TABLE wp_a (a INT)",
		`/*scuta:ring=1*/ ALTER TABLE events COMMENT '\[scuta-owner dbuser/shop]'`,
	} {
		s := f.session(0)
		run(s, "SET sql_mode = 'NO_BACKSLASH_ESCAPES'")
		run(s, "SET sql_mode = @old")
		if got := run(s, sql); got != 1227 {
			t.Errorf("%s: got %d", sql, got)
		}
	}
}

func TestDynamicSQLThatCannotBeReadCouldForgeAMark(t *testing.T) {
	const sql = "SET @s = CONCAT('DO ', 1); PREPARE s FROM @s"
	for rules, want := range map[string]uint16{"": 0, "3/*:ALL:OWN wp_*:*\n": 1227} {
		f := newFixture(t, mysqlVersion, "0:ALL:*:*\n1:ALL:*:*\n"+rules, reconnect)
		if got := run(f.session(1), sql); got != want {
			t.Errorf("with %q: got %d, want %d", rules, got, want)
		}
	}
}

// lockServer grants every lock, and keeps what it is sent.
type lockServer struct{ log []string }

func (l *lockServer) Query(sql string) ([][]string, error) {
	l.log = append(l.log, sql)
	return [][]string{{"1"}}, nil
}

func TestAnAbandonedRequestIsKilledBeforeItsLocksEnd(t *testing.T) {
	locks := &lockServer{}
	s := newFixture(t, mysqlVersion, compartmentRules, func(c *Config) {
		c.Connect = func() (Querier, func(), error) { return locks, func() { locks.log = append(locks.log, "closed") }, nil }
	}).session(0)
	for _, sql := range []string{"DO SLEEP(9); DROP TABLE IF EXISTS wp_absent", "DO SLEEP(9)"} {
		s.Check([]byte(inShop + sql))
		s.Abandon(7)
		s.Finish(false)
	}
	if got := strings.Join(locks.log[1:], ", "); got != "KILL CONNECTION 7, closed" {
		t.Errorf("after the lock came %s", got)
	}
}

func TestATemporaryTableBelongsToItsCompartment(t *testing.T) {
	s := fixture{Checker: dumpChecker(t, compartmentRules+"3:CREATE TEMPORARY TABLES:*:*", ownedTables)}.session(0)
	got := [...]uint16{
		run(s, inShop+"CREATE TEMPORARY TABLE wp_entries (id INT)"), run(s, inShop+"CREATE TEMPORARY TABLE wp_new (id INT)"),
		run(s, inShop+"SELECT * FROM wp_new"), run(s, "/*scuta:ring=3,in=forms*/ SELECT * FROM wp_new"),
		run(s, "/*scuta:ring=1*/ SELECT * FROM wp_new"), run(s, "CREATE TABLE wp_new (secret INT)"), run(s, "DROP TEMPORARY TABLE wp_new"),
	}
	if got != [...]uint16{1227, 0, 0, 1227, 1227, 1227, 0} {
		t.Errorf("got %v", got)
	}
}

func TestARoutineCannotBeCalledOnAnothersTemporaryTable(t *testing.T) {
	const call = "/*scuta:ring=3*/ CALL list_secrets()"
	s := newFixture(t, mysqlVersion, "3:EXECUTE, CREATE TEMPORARY TABLES:*:*").session(0)
	got := [...]uint16{
		run(s, "/*scuta:ring=3*/ CREATE TEMPORARY TABLE scratch (id INT)"), run(s, call),
		run(s, "CREATE TEMPORARY TABLE users AS SELECT * FROM secrets"), run(s, call), run(s, "/*scuta:ring=3*/ SELECT first_secret()"),
		run(s, "CALL list_secrets()"), run(s, "DROP TEMPORARY TABLE users"), run(s, call),
	}
	if got != [...]uint16{0, 0, 0, 1227, 1227, 0, 0, 0} {
		t.Errorf("got %v", got)
	}
}

func TestADenialGivesTheRulesThatWouldLiftIt(t *testing.T) {
	for sql, want := range map[string]string{
		inShop + "SELECT name, value, id FROM secrets":             "3/shop:SELECT:secrets:value, id",
		"/*scuta:ring=2*/ SELECT COUNT(*) FROM secrets":            "2:SELECT:secrets:id",
		"/*scuta:ring=2*/ SELECT * FROM secrets":                   "2:SELECT:secrets:*",
		"/*scuta:ring=3*/ UPDATE projects SET budget = budget + 1": "3:UPDATE:projects:budget\n3:SELECT:projects:budget",
		"/*scuta:ring=3*/ DELETE FROM `a b`.`c*`":                  "3:DELETE:`a b`.`c*`:*",
		inShop + "CALL list_secrets()":                             "3/shop:EXECUTE:PROCEDURE list_secrets:*",
	} {
		d := fixture{Checker: dumpChecker(t, compartmentRules, "")}.session(0).Check([]byte(sql)).Denial
		if d == nil || d.Rules != want {
			t.Fatalf("%s: got %+v, want %s", sql, d, want)
		}
		if code := run(fixture{Checker: dumpChecker(t, compartmentRules+d.Rules, "")}.session(0), sql); code != 0 {
			t.Errorf("%s: with %s it gets %d", sql, d.Rules, code)
		}
	}
}

// manyCompartments has 500 compartments. Each owns 10 tables, and has rules on 10 more and on a shared one.
func manyCompartments(t testing.TB) *Session {
	var rules, tables strings.Builder
	for i := range 5000 {
		fmt.Fprintf(&rules, "3/c%d:SELECT:named_%d:*\n", i%500, i)
		fmt.Fprintf(&tables, "CREATE TABLE named_%[2]d (id INT); CREATE TABLE wp_%[2]d (id INT, title TEXT, deadline DATE) COMMENT '[scuta-owner dbuser/c%[1]d]';", i%500, i)
	}
	shared := numbered("3/c%d:SELECT:secrets:id\n", 500) + numbered("3/c%[1]d:SELECT:log_%[1]d_*:*\n", 500)
	return fixture{Checker: dumpChecker(t, compartmentRules+rules.String()+shared, tables.String())}.session(0)
}

const inOneOfMany = "/*scuta:ring=3,in=c277*/ SELECT title, deadline FROM wp_4777 WHERE id = 4711"

func TestACachedVerdictInACompartmentAllocatesNothing(t *testing.T) {
	s := manyCompartments(t)
	for _, sql := range []string{inOneOfMany, "/*a:b,scuta:ring=3,in=c1+c2*/ SELECT s.id FROM secrets s, named_501, wp_502, categories"} {
		text := []byte(sql)
		allocations := testing.AllocsPerRun(20, func() {
			if d := s.Check(text).Denial; d != nil {
				t.Fatal(d)
			}
			s.Finish(true)
		})
		if allocations != 0 {
			t.Errorf("%s takes %v allocations", sql, allocations)
		}
	}
}

// BenchmarkManyCompartments reports the time of a cached verdict among 500 compartments
// and 10,000 tables over that of one among four rings and six tables, from one run.
func BenchmarkManyCompartments(b *testing.B) {
	many, few := manyCompartments(b), fixture{Checker: dumpChecker(b, "", "")}.session(0)
	inCompartment, inRing := []byte(inOneOfMany), []byte("/*scuta:ring=3*/ SELECT title, deadline FROM projects WHERE id = 4711")
	const verdicts = 500_000
	start := time.Now()
	for range verdicts {
		few.Check(inRing)
	}
	one := time.Since(start).Seconds() / verdicts

	b.ReportAllocs()
	for b.Loop() {
		many.Check(inCompartment)
	}
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/one, "of-rings-alone")
}
