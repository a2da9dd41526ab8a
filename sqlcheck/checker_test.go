package sqlcheck

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/judge"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/schema"
)

// TestListedVerdicts needs no server. integration/verdicts holds the same lines against real ones.
func TestListedVerdicts(t *testing.T) {
	for column, version := range []string{mysqlVersion, mariadbVersion} {
		f := newFixture(t, version, "")
		for line := range strings.Lines(string(testdata(t, "statements.tsv")) + string(testdata(t, "stricter.tsv"))) {
			fields := strings.Split(strings.TrimSpace(line), "\t")
			want, sql := fields[min(column, max(len(fields)-2, 0))], fields[len(fields)-1]
			if line[0] == '#' || want == "invalid" {
				continue
			}
			got := "none"
			for ring := 0; ring <= 3 && run(f.session(ring), sql) == 0; ring++ {
				got = strconv.Itoa(ring)
			}
			if got != want {
				t.Errorf("%s: %s\nis allowed up to ring %s, want %s", version, sql, got, want)
			}
		}
	}
}

func TestDenialsHoldNoLiteral(t *testing.T) {
	f := newFixture(t, mysqlVersion, "")
	for _, sql := range []string{
		`SELECT budget, 'hush', "hush", 7777, x'7777', _utf8mb4'hush' /* hush */ FROM projects`,
		"SELECT FROM 'hush' 7777", "SELECT 'hush", "SET PASSWORD = 'hush'", "CREATE USER u IDENTIFIED WITH p AS 'hush'",
		`PREPARE s FROM 'SELECT ''hush'' FROM secrets'`, `SET sql_mode = @m; SELECT 'a\', hush, \''`,
	} {
		d := f.session(3).Check([]byte(sql)).Denial
		if text := fmt.Sprint(d); d == nil || strings.Contains(text, "hush") || strings.Contains(text, "7777") || !strings.Contains(d.Message, "ring 3") {
			t.Errorf("%s: %s", sql, text)
		}
	}
}

func TestCachedVerdictsAllocateNothing(t *testing.T) {
	for name, f := range map[string]fixture{"parse": newFixture(t, mysqlVersion, ""), "reconnect": newFixture(t, mysqlVersion, "", reconnect)} {
		s := f.session(1)
		for _, sql := range []string{
			"SELECT title FROM projects WHERE id IN (1, 2, 3) AND title = 'it''s'", "/*scuta:ring=3*/ SELECT `id` FROM categories",
			"INSERT INTO events (title) VALUES ('a'), ('b')", "BEGIN", "COMMIT",
		} {
			text := []byte(sql)
			prepared, _ := s.CheckPrepare(text)
			allocations := testing.AllocsPerRun(20, func() {
				if s.Check(text).Denial != nil || s.CheckExecute(prepared).Denial != nil {
					t.Fatalf("%s is denied", sql)
				}
				s.Finish(true)
			})
			if allocations != 0 {
				t.Errorf("%s mode: %s takes %v allocations", name, sql, allocations)
			}
		}
	}
}

func TestNewColumnOverturnsAVerdictAtOnce(t *testing.T) {
	for _, sql := range []string{
		"SELECT * FROM comments",
		"SELECT (SELECT added FROM comments LIMIT 1) FROM (SELECT 1 AS added) d",
		"SELECT 1 AS added FROM comments GROUP BY added",
		"SELECT 1 FROM comments NATURAL JOIN (SELECT 1 AS added) d",
	} {
		f := newFixture(t, mysqlVersion, "3:SELECT:comments:author_ip\n")
		s := f.session(3)
		before := run(s, sql)
		f.server.added["comments"] = "added"
		if after := run(s, sql); before != 0 || after == 0 {
			t.Errorf("%s: %d before the new column, %d after", sql, before, after)
		}
	}
}

func TestSettledVerdictReadsTheSchemaOnlyAfterItExpires(t *testing.T) {
	f := newFixture(t, mysqlVersion, "")
	s := f.session(3)
	for round := 1; round <= 2; round++ {
		for range 3 {
			run(s, "SELECT * FROM categories")
			run(s, "SELECT name FROM categories")
		}
		if f.server.reads != round {
			t.Errorf("round %d: %d reads", round, f.server.reads)
		}
		f.config.Schema.Expire()
	}
}

func TestAVerdictNeverRestsOnAnOldReading(t *testing.T) {
	f := newFixture(t, mysqlVersion, "")
	s := f.session(3)
	const sql = "SELECT id FROM categories"
	decideAfter := func(age time.Duration) []judge.Question {
		c := judge.NewCase(judge.Request{Text: []byte(sql)}, &s.cancelled)
		c.Arrived += schema.Moment(age)
		f.judge.Decide(&s.state, c)
		return c.Questions
	}
	run(s, sql)
	if questions := decideAfter(-time.Hour); len(questions) != 0 {
		t.Errorf("with a fresh reading it asks %v", questions)
	}
	if questions := decideAfter(schema.MaxAge); len(questions) != 1 {
		t.Errorf("with an old reading it asks %v", questions)
	}

	f.config.Schema.Expire()
	f.server.fault = errors.New("gone")
	if denied, allowed := run(s, sql), run(s, "COMMIT"); denied != 1105 || allowed != 0 {
		t.Errorf("without a schema the query got %d, and COMMIT %d", denied, allowed)
	}
	f.server.fault = nil
	if run(s, sql) != 0 {
		t.Error("the statement stays denied")
	}
}

func TestAPanicDeniesOnlyItsStatement(t *testing.T) {
	f := newFixture(t, mysqlVersion, "")
	s := f.session(3)
	c := judge.NewCase(judge.Request{Text: []byte("SELECT COUNT(1)")}, &s.cancelled)
	c.Answers.Routines = map[string]schema.Reading[*schema.Routines]{"app": {At: schema.Forever}} // using it panics
	f.judge.Decide(&s.state, c)
	if d := c.Verdict.Denial; d == nil || d.Code != 1227 {
		t.Errorf("got %+v", d)
	}
	if code := run(s, "SELECT COUNT(1)"); code != 0 {
		t.Errorf("the statement stays denied with %d", code)
	}
}

func TestALenientCheckerFollowsTheSessionWithoutASchema(t *testing.T) {
	f := newFixture(t, mysqlVersion, "", func(c *Config) { c.Lenient = true })
	s := f.session(3)
	f.server.fault = errors.New("gone")
	if d := s.Check([]byte("SELECT id FROM categories; SET PASSWORD = 'x'")).Denial; d == nil || !d.Final {
		t.Errorf("a change of password got %+v", d)
	}
	if d := s.Check([]byte("SELECT id FROM categories; SET sql_mode = 'ANSI_QUOTES'")).Denial; d == nil || d.Final {
		t.Errorf("got %+v", d)
	}
	s.Finish(true)
	f.server.fault = nil
	if code := run(s, `SELECT "budget" FROM projects`); code != 1143 {
		t.Errorf("got %d", code)
	}
}

func TestNamesStayTextInADenial(t *testing.T) {
	d := newFixture(t, mysqlVersion, "").session(3).Check([]byte("SELECT 1 FROM `a\n\x1b[2Jb`")).Denial
	for _, text := range []string{d.Message, d.Access, d.Shape} {
		if !strings.Contains(text, `a\n\x1b[2Jb`) {
			t.Errorf("got %q", text)
		}
	}
}

func TestRingThatCoversTheAccountMayRunWhatCannotBeChecked(t *testing.T) {
	const program = "CREATE PROCEDURE p() BEGIN SELECT 1; SELECT 2; END"
	global := func(c *Config) { c.Shared = &policy.SharedAccount{Global: true, Databases: []string{"app"}} }
	covering, widened := newFixture(t, mysqlVersion, "0:ALL:*:*\n"), newFixture(t, mysqlVersion, "0:ALL:*:*\n", global)
	got := [...]uint16{
		run(covering.session(0), program), run(covering.session(0), "/*scuta:ring=1*/"+program), run(widened.session(0), program),
		run(covering.session(0), "SHOW PROCESSLIST"), run(covering.session(0), "CREATE PROCEDURE p() BEGIN DO 1; KILL 1; END"),
	}
	if got != [...]uint16{0, 1227, 1227, 1227, 1227} {
		t.Errorf("got %v", got)
	}
}
