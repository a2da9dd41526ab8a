package sqlcheck

import (
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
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

func TestModeIsAskedForOnlyWhenItMatters(t *testing.T) {
	s := newFixture(t, mysqlVersion, "").session(3)
	conn := s.conn.(*scripted)
	conn.sqlMode = "ANSI_QUOTES"
	run(s, "SET sql_mode = CONCAT(@@sql_mode, ',ANSI_QUOTES')")
	if code := run(s, "SHOW WARNINGS"); code != 0 || conn.asked != 0 {
		t.Errorf("error %d after %d questions, which would have cleared the warnings", code, conn.asked)
	}
	for range 2 {
		if code := run(s, `SELECT "budget" FROM projects`); code != 1143 || conn.asked != 1 {
			t.Errorf("error %d after %d questions", code, conn.asked)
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
		if config.Policy, err = grants.Parse("rings.conf", testdata(t, "rings.conf"), "app"); err != nil {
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
		if code := run(f.session(3), sql); code != 0 || f.source.reads != 0 {
			t.Errorf("%s: error %d, %d reads of the schema", sql, code, f.source.reads)
		}
	}
}
