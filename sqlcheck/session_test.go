package sqlcheck

import (
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// Each script is a session at ring 0: a request on each line, with ! before one that is denied.
func TestScripts(t *testing.T) {
	for name, script := range map[string]string{
		"a name is judged at the ring that executes it": `
			PREPARE s FROM 'SELECT value FROM secrets'
			!/*scuta:ring=3*/ EXECUTE s
			EXECUTE S
			DEALLOCATE PREPARE s
			!/*scuta:ring=3*/ EXECUTE s`,
		"dynamic SQL cannot raise its ring": `
			!/*scuta:ring=3*/ PREPARE s FROM '/*scuta:ring=0*/ SELECT value FROM secrets'
			!/*scuta:ring=3*/ SET @q = 'SELECT value FROM secrets'; PREPARE s FROM @q
			/*scuta:ring=3*/ SET @q = 'SELECT 1'; PREPARE s FROM @q; EXECUTE s
			!/*scuta:ring=3*/ SET @q = 'SELECT 1'; DO @q := 'x'; PREPARE s FROM @q`,
		"a request follows its own changes of mode": `
			/*scuta:ring=3*/ SELECT "budget" FROM projects
			!/*scuta:ring=3*/ SET sql_mode = 'ANSI_QUOTES'; SELECT "budget" FROM projects
			!/*scuta:ring=3*/ SET sql_mode = @m; SELECT "title" FROM projects
			/*scuta:ring=3*/ SET sql_mode = @m; SELECT 'title' FROM projects`,
		"a temporary table belongs to its ring": `
			CREATE TEMPORARY TABLE copy AS SELECT * FROM secrets
			!/*scuta:ring=3*/ SELECT * FROM copy
			!/*scuta:ring=3*/ CREATE TEMPORARY TABLE IF NOT EXISTS copy (id INT)
			!/*scuta:ring=3*/ DROP TEMPORARY TABLE copy
			DROP TEMPORARY TABLE copy
			/*scuta:ring=3*/ CREATE TEMPORARY TABLE copy (id INT)
			/*scuta:ring=3*/ SELECT id FROM copy
			!/*scuta:ring=3*/ CREATE TEMPORARY TABLE secrets (id INT)`,
		"no piece of a block escapes the guards": `
			!BEGIN NOT ATOMIC DO 1; SET PASSWORD = 'x'; END
			!BEGIN NOT ATOMIC DO 1; IF (SELECT 1 FROM users NATURAL JOIN events) THEN DO 1; END IF; END
			!SET STATEMENT a = 1 FOR BEGIN NOT ATOMIC DO 1; SET sql_mode = 'NO_BACKSLASH_ESCAPES'; DO '\', '; SET PASSWORD = 1; DO '\''; END`,
	} {
		const rules = "3:CREATE TEMPORARY TABLES:*:*\n0:SELECT:other.t:a\n"
		for mode, f := range map[string]fixture{"parse": newFixture(t, mariadbVersion, rules), "reconnect": newFixture(t, mariadbVersion, rules, reconnect)} {
			s := f.session(0)
			for line := range strings.Lines(strings.TrimSpace(script)) {
				sql, denied := strings.CutPrefix(strings.TrimSpace(line), "!")
				if code := run(s, sql); denied != (code != 0) {
					t.Errorf("%s, %s mode: %s got %d", name, mode, sql, code)
				}
			}
		}
	}
}

func TestComputedModeIsAskedForOnce(t *testing.T) {
	s := newFixture(t, mysqlVersion, "").session(3)
	conn := s.conn.(*scripted)
	conn.sqlMode = "ANSI_QUOTES"
	run(s, "SET NAMES latin1, sql_mode = 'TRADITIONAL'")
	run(s, "SET sql_mode = CONCAT(@@sql_mode, ',ANSI_QUOTES')")
	if code := run(s, "SHOW WARNINGS"); code != 0 || len(conn.asked) != 0 {
		t.Errorf("error %d after %d questions, which would have cleared the warnings", code, len(conn.asked))
	}
	for range 2 {
		if code := run(s, `SELECT "budget" FROM projects`); code != 1143 || len(conn.asked) != 1 {
			t.Errorf("error %d after %d questions", code, len(conn.asked))
		}
	}
}

func TestTighterPolicyReachesPreparedStatements(t *testing.T) {
	for _, adjust := range []func(*Config){func(*Config) {}, reconnect} {
		f := newFixture(t, mysqlVersion, "3:SELECT:secrets:*\n", adjust)
		s := f.session(3)
		prepared, v := s.CheckPrepare([]byte("SELECT value FROM secrets"))
		if v.Denial != nil {
			t.Fatal(v.Denial)
		}
		config := f.config
		var err error
		if config.Policy, err = policy.Parse("rings.conf", testdata(t, "rings.conf"), "app"); err != nil {
			t.Fatal(err)
		}
		s.Rebind(New(config))
		if d := s.CheckExecute(prepared).Denial; d == nil || d.Code != 1142 {
			t.Errorf("got %+v", d)
		}
	}
}

func TestReconnectModeLeavesTheRestToTheServer(t *testing.T) {
	f := newFixture(t, mysqlVersion, "", reconnect)
	for _, sql := range []string{"SELECT value FROM secrets", "SELECT syntax that nobody knows", "SHOW PROCESSLIST", "CREATE PROCEDURE p() BEGIN SELECT 1; END"} {
		if code := run(f.session(3), sql); code != 0 || f.server.reads != 0 {
			t.Errorf("%s: error %d, %d reads of the schema", sql, code, f.server.reads)
		}
	}
}

// Each of these reads as harmless unless the checker follows some oddity of a server.
// A script's last line must be denied at ring 2, and the lines before it allowed.
func TestOdditiesAreNoWayAround(t *testing.T) {
	const rules = "2:ALL:events:*\n"
	for version, scripts := range map[string][]string{
		"both": {
			"CREATE TRIGGER t BEFORE INSERT ON secrets FOR EACH ROW KILL CONNECTION_ID()",
			"ALTER TABLE events DROP email; SELECT (SELECT email FROM events) FROM users",
			"ALTER TABLE events DROP email, DROP temporary; SELECT (SELECT email FROM events) FROM users",
			"SET NAMES latin1\nSELECT 1 FROM events JOIN users USING\xa0(email)",
			"SELECT 1 FROM categories a JOIN categories b ON first_secret()",
			"ALTER TABLE events DROP email; SELECT users.id, events.* FROM events, users ORDER BY email",
			"SELECT ALL escape + 0 FROM users WHERE 'a' LIKE 'a' ESCAPE ('!')",
			"SET @a = (WITH c AS (SELECT budget FROM projects), e AS (WITH d AS (SELECT * FROM c) SELECT * FROM d) SELECT * FROM e)",
			"SELECT fírst_secret()",
			"SET NAMES gb2312\nSELECT `\x81\x81` FROM (SELECT budget AS `\x81\x82` FROM projects) d",
			"SELECT (SELECT `budget\xff` FROM projects) FROM (SELECT 1 `budget\xff`) d",
			"SELECT (SELECT `😀`.budget FROM projects `?`) FROM (SELECT 1 budget) `😀`",
			"SELECT SUBSTRING('a' FROM 1 FOR share) FROM users",
			"SELECT SUBSTRING('a' FROM 1 FOR system_time BETWEEN 1 AND 2) FROM users",
			"SELECT x FROM (SELECT budget 'x' FROM projects) d",
			"SELECT x FROM (SELECT budget AS ` x` FROM projects) d",
			"SELECT `?` FROM (SELECT budget AS `😀` FROM projects) d",
			"SELECT id FROM (SELECT id, budget FROM projects ORDER BY 2) d",
			"SELECT 1 FROM users NATURAL JOIN (SELECT 'guess' AS `😀`, 1 'password_hash') d",
			"EXPLAIN SELECT id FROM (SELECT id, budget FROM projects) d",
			"(WITH events AS (SELECT value FROM secrets) SELECT 1) UNION SELECT * FROM events",
			"WITH a AS (SELECT 1) (WITH events AS (SELECT value FROM secrets) SELECT * FROM events)",
			"SET `sql_mode ` = 'ANSI_QUOTES'; SELECT \"budget\" FROM projects",
			"SET sql_mode = 'ALL'; SELECT \"budget\" FROM projects",
			"PREPARE s FROM 'SELECT 1'\nPREPARE `s ` FROM 'SELECT 2'\nEXECUTE s",
			"SET NAMES latin1\nPREPARE s FROM 'SELECT `a` FROM categories'; SET NAMES @c; EXECUTE s; SELECT '\xbf\\\\'",
			"SELECT (SELECT _rowid FROM secrets) FROM (SELECT 1 AS _rowid) d",
		},
		mariadbVersion: {
			"SET @s = 'SELECT ?'; EXECUTE IMMEDIATE @s USING LENGTH(@s := 'SELECT value, ? FROM secrets')",
			"SET STATEMENT max_statement_time = 0 FOR USE app; SELECT * FROM categories",
			"WITH secrets AS (SELECT 1 AS value) SELECT (WITH q AS (SELECT value FROM secrets) SELECT * FROM q)",
			"DELETE HISTORY FROM comments",
			"SELECT (SELECT projects.budget FROM projects FOR SYSTEM_TIME AS OF NOW() - INTERVAL -1 DAY) FROM (SELECT 1 budget) projects",
			"SET STATEMENT max_statement_time = (SELECT 1 FOR UPDATE) FOR SET PASSWORD = 'x'",
			"SELECT 1 FROM categories FOR SYSTEM_TIME AS OF DATE_SUB(first_secret(), INTERVAL 1 DAY)",
			"SELECT (SELECT 1 FROM categories FOR SYSTEM_TIME AS OF (NOW() - INTERVAL budget DAY)) FROM projects",
			"CREATE TABLE events (id INT) PARTITION BY KEY (id) (PARTITION p ENGINE = 'SPIDER')",
			"SHOW GRANTS",
		},
	} {
		versions := []string{version}
		if version == "both" {
			versions = []string{mysqlVersion, mariadbVersion}
		}
		for _, version := range versions {
			for _, script := range scripts {
				s, lines := newFixture(t, version, rules).session(2), strings.Split(script, "\n")
				for i, sql := range lines {
					if code := run(s, sql); (code != 0) != (i == len(lines)-1) {
						t.Errorf("%s: %q got %d", version, sql, code)
					}
				}
			}
		}
	}
}

func TestOrdinaryStatementsThatLookLikeOthers(t *testing.T) {
	for _, f := range []fixture{newFixture(t, mysqlVersion, "0:ALL:*:*\n"), newFixture(t, mariadbVersion, "0:ALL:*:*\n", reconnect)} {
		for _, sql := range []string{
			"LOAD XML LOCAL INFILE 'x' INTO TABLE events ROWS IDENTIFIED BY '<row>'",
			"ALTER TABLE events ALTER user SET DEFAULT 'x'",
			"CREATE TABLE c CHARACTER SET utf8mb4 AS SELECT id, password FROM users",
			`SET SQL_MODE = "NO_AUTO_VALUE_ON_ZERO"; START TRANSACTION; SET time_zone = "+00:00"; COMMIT`,
			`CREATE FUNCTION f() RETURNS TEXT CHARSET utf8mb4 BEGIN SET größe = 1; RETURN 'café\n'; END`,
			"SELECT 1 FROM (SELECT 1 AS sounds) d WHERE sounds LIKE 's'",
			"USE INFORMATION_SCHEMA; SELECT COUNT(*) FROM SCHEMATA; SHOW TABLES",
		} {
			if d := f.session(0).Check([]byte(sql)).Denial; d != nil {
				t.Errorf("%s: %s", sql, d.Message)
			}
		}
	}
}

func TestExplainNeedsNeitherTheTextNorTheConnection(t *testing.T) {
	s := newFixture(t, mysqlVersion, "", reconnect).session(3)
	text := []byte(`SELECT id FROM projects WHERE title = "hush"; SET sql_mode = 'ANSI_QUOTES'; SELECT * FROM secrets`)
	s.Check(text)
	copy(text, "the rows of a file") // as LOAD DATA LOCAL does to the buffer
	s.Finish(false)
	access, shape := s.Explain(text, nil)
	if asked := s.conn.(*scripted).asked; access != "SELECT on any column of app.secrets" || shape != "SELECT * FROM secrets" || asked != nil {
		t.Errorf("access %q, shape %q, after %q", access, shape, asked)
	}
}

func TestOurQueriesHoldNoByteOfARequest(t *testing.T) {
	for variable, want := range map[string]string{
		"@q":              "@`q`",
		"@'x''` AS y)#'":  "@`x'`` AS y)#`",
		`@"größe"`:        "@`größe`",
		`@'x\' AS y),1#'`: "", // its name depends on sql_mode
	} {
		s := newFixture(t, mysqlVersion, "").session(3)
		conn := s.conn.(*scripted)
		conn.variable = "SELECT 1"
		code := run(s, "PREPARE s FROM "+variable)
		asked := strings.Join(conn.asked, "")
		if want == "" && (code == 0 || asked != "") || want != "" && (code != 0 || !strings.HasPrefix(asked, "SELECT CAST("+want+" AS BINARY)")) {
			t.Errorf("%s: error %d after %q", variable, code, asked)
		}
	}

	s := newFixture(t, mysqlVersion, "3:EXECUTE:*:*\n").session(3)
	for _, sql := range []string{"PREPARE s FROM 'SELECT ''hush'''", "CALL list_secrets()", "EXECUTE s"} {
		if code := run(s, sql); code != 0 {
			t.Fatalf("%s: %d", sql, code)
		}
	}
	if asked := strings.Join(s.conn.(*scripted).asked, "; "); !strings.Contains(asked, "PREPARE `S`") || strings.Contains(asked, "hush") {
		t.Errorf("asked %q", asked)
	}
}

// ROW_COUNT(), FOUND_ROWS() and the warnings are those of the last statement, which must be the client's.
func TestNoQueryOfOursComesBeforeOneThatReadsDiagnostics(t *testing.T) {
	causes := []string{
		"SET sql_mode = @m", "SET NAMES DEFAULT", "SET sql_mode = @m\nUPDATE events SET title = 'a'",
		"PREPARE s FROM 'UPDATE events SET id = id'\nCALL list_secrets()\nEXECUTE s",
	}
	readers := []string{"SELECT ROW_COUNT()", `SELECT FOUND_ROWS() AS "n"`, "SELECT @@warning_count", "SHOW WARNINGS", "SET @n = ROW_COUNT()"}
	for _, version := range []string{mysqlVersion, mariadbVersion} {
		for _, f := range []fixture{newFixture(t, version, "0:ALL:*:*\n"), newFixture(t, version, "0:ALL:*:*\n", reconnect)} {
			for i := range len(causes) * len(readers) {
				cause, reader := causes[i/len(readers)], readers[i%len(readers)]
				s := f.session(0)
				for sql := range strings.Lines(cause) {
					run(s, sql)
				}
				conn := s.conn.(*scripted)
				conn.asked = nil
				if code := run(s, reader); code != 0 || conn.asked != nil {
					t.Errorf("%s: %q after %q got %d, and asked %q", version, reader, cause, code, conn.asked)
				}
			}
		}
	}
}

func TestWhatCannotBeJudgedUndisturbedIsRefusedAndNotMisanswered(t *testing.T) {
	s := newFixture(t, mysqlVersion, "").session(3)
	run(s, "SET sql_mode = @m")
	code := run(s, `SELECT ROW_COUNT(), "budget" FROM projects`)
	if asked := s.conn.(*scripted).asked; code != 1227 || asked != nil {
		t.Errorf("got %d after %q", code, asked)
	}
}

func TestADeniedPrepareDropsTheOldStatement(t *testing.T) {
	s := newFixture(t, mysqlVersion, "").session(3)
	got := [...]uint16{
		run(s, "PREPARE s FROM 'SELECT 1'"), run(s, "PREPARE s FROM 'SELECT * FROM secrets'"), run(s, "EXECUTE s"),
		run(s, "PREPARE s FROM 'SELECT 1'"), run(s, "EXECUTE s"),
	}
	if got != [...]uint16{0, 1142, 1243, 0, 0} {
		t.Errorf("got %v", got)
	}
}
