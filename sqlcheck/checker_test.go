package sqlcheck

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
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
		f.source.added["comments"] = "added"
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
		if f.source.reads != round {
			t.Errorf("round %d: %d reads", round, f.source.reads)
		}
		f.config.Schema.Expire()
	}
}

func TestPanicOrSchemaFailureDeniesOnlyTheStatement(t *testing.T) {
	for want, fault := range map[uint16]func() error{1227: func() error { panic("hush") }, 1105: func() error { return errors.New("gone") }} {
		f := newFixture(t, mysqlVersion, "")
		s := f.session(3)
		f.source.fault = fault
		if d := s.Check([]byte("SELECT id FROM categories")).Denial; d == nil || d.Code != want || strings.Contains(d.Message, "hush") {
			t.Errorf("got %+v, want error %d", d, want)
		}
		if f.source.fault = nil; run(s, "SELECT id FROM categories") != 0 {
			t.Error("the statement stays denied")
		}
	}
}

func TestLimits(t *testing.T) {
	for want, sql := range map[string]string{
		"limit of 64":            "SELECT " + strings.Repeat("(", 1e5) + "1" + strings.Repeat(")", 1e5),
		"limit of 256 KiB":       "SELECT 1" + strings.Repeat(" + id", 1e5) + " FROM categories",
		"limit of 10000":         "SELECT " + strings.Repeat("- ", 5e4) + "1",
		"limit of 512":           "SELECT 1 FROM categories" + numbered(", t%d", 600),
		"limit of 2000000 steps": "SELECT 1" + strings.Repeat(", x", 4e4) + " FROM categories" + numbered(", categories c%d", 60),
	} {
		if d := newFixture(t, mysqlVersion, "3:SELECT:*:*\n").session(3).Check([]byte(sql)).Denial; d == nil || !strings.Contains(d.Message, want) {
			t.Errorf("want a denial that names the %s, got %.200v", want, d)
		}
	}
	if code := run(newFixture(t, mysqlVersion, "").session(3), "SELECT 1 FROM categories WHERE id = 1"+strings.Repeat(" OR id = 2", 2e4)); code != 0 {
		t.Errorf("a long flat condition got error %d", code)
	}
}

func numbered(format string, n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func TestCacheIsBoundedAndKeepsWhatIsUsed(t *testing.T) {
	f := newFixture(t, mysqlVersion, "")
	app, hot := setting{database: "app"}, []byte("SELECT 1")
	j, err := f.judge(app, hot, 0, new(uint64))
	if err != nil {
		t.Fatal(err)
	}
	padding := strings.Repeat(" ", 4096)
	for i := range 10_000 {
		f.cache.put(app, []byte(padding+strconv.Itoa(i)), j)
		if f.cache.get(app, hot) != j {
			t.Fatalf("the hot shape was lost after %d others", i)
		}
	}
	if held := (len(f.cache.young) + len(f.cache.old)) * len(padding); held > 2*generationSize {
		t.Errorf("the cache holds %d bytes", held)
	}
}

func TestRingThatCoversTheAccountMayRunWhatCannotBeChecked(t *testing.T) {
	const program = "CREATE PROCEDURE p() BEGIN SELECT 1; SELECT 2; END"
	global := func(c *Config) { c.Shared = &grants.SharedAccount{Global: true, Databases: []string{"app"}} }
	covering, widened := newFixture(t, mysqlVersion, "0:ALL:*:*\n"), newFixture(t, mysqlVersion, "0:ALL:*:*\n", global)
	got := [...]uint16{
		run(covering.session(0), program), run(covering.session(0), "/*scuta:ring=1*/"+program), run(widened.session(0), program),
		run(covering.session(0), "SHOW PROCESSLIST"), run(covering.session(0), "CREATE PROCEDURE p() BEGIN DO 1; KILL 1; END"),
	}
	if got != [...]uint16{0, 1227, 1227, 1227, 1227} {
		t.Errorf("got %v", got)
	}
}
