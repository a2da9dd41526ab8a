package sqlcheck

import (
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"
)

// ormStatements are the largest statements that ORMs send, for a number of rows or conditions.
var ormStatements = map[string]struct {
	usual int
	write func(n int) string
}{
	"bulk update": {2500, func(n int) string {
		cases := "CASE" + numbered(" WHEN (`events`.`id` = %d) THEN 'x'", n) + " ELSE NULL END"
		return "UPDATE events SET title = " + cases + ", email = " + cases + ", payload = " + cases + " WHERE id IN (0" + numbered(", %d", n) + ")"
	}},
	"pairs of keys": {5000, func(n int) string {
		return "SELECT id FROM events WHERE (id = 0 AND title = ?)" + numbered(" OR (id = %d AND title = ?)", n)
	}},
	"folded conditions": {100, func(n int) string {
		return "SELECT id FROM events WHERE " + strings.Repeat("(", n) + "id = 0" + numbered(" OR id = %d)", n)
	}},
}

func numbered(format string, n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func TestLimitsLieAboveWhatORMsSend(t *testing.T) {
	for name, statement := range ormStatements {
		f, sql := newFixture(t, mysqlVersion, ""), statement.write(10*statement.usual)
		if allowed, denied := run(f.session(1), sql), run(f.session(3), sql); allowed != 0 || denied != 1142 {
			t.Errorf("%s: ring 1 got %d, and ring 3 got %d", name, allowed, denied)
		}
	}
}

func TestAHiddenColumnIsFoundAmongFoldedOnes(t *testing.T) {
	for _, format := range []string{" OR %s = 1", " OR (%s = 1)", " OR CASE WHEN id THEN 1 WHEN %s THEN 1 WHEN id THEN 1 END"} {
		open := strings.Repeat(fmt.Sprintf(format, "id"), 50)
		sql := "SELECT id FROM projects WHERE id" + open + fmt.Sprintf(format, "budget") + open
		if code := run(newFixture(t, mysqlVersion, "").session(3), sql); code != 1143 {
			t.Errorf("%s: got %d", format, code)
		}
	}
}

func TestPastALimitTheRefusalNamesIt(t *testing.T) {
	for want, sql := range map[string]string{
		"limit of 2000":           "SELECT " + strings.Repeat("(", 1e5) + "1" + strings.Repeat(")", 1e5),
		"limit of 1024 KiB":       "SELECT 1" + strings.Repeat(" + id", 3e5) + " FROM categories",
		"limit of 10000":          "SELECT " + strings.Repeat("- ", 5e4) + "1",
		"limit of 512":            "SELECT 1" + numbered(" UNION TABLE t%d", 600),
		"limit of 64 scuta: tags": strings.Repeat("/*scuta:ring=3*/", 65) + "SELECT 1",
		"limit of 2000000 steps":  "SELECT 1" + strings.Repeat(", x", 4e4) + " FROM categories" + numbered(", categories c%d", 60),
		"1024 KiB of names":       numbered("CREATE TEMPORARY TABLE t%d"+strings.Repeat("x", 900)+" (a INT);", 1100),
		"more than 64 MiB":        numbered("PREPARE s%d FROM '';", 300_000),
	} {
		d := newFixture(t, mysqlVersion, "3:SELECT, CREATE TEMPORARY TABLES:*:*\n").session(3).Check([]byte(sql)).Denial
		if d == nil || !strings.Contains(d.Message, want) {
			t.Errorf("want a denial that names the %s, got %.200v", want, d)
		}
	}
}

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestDeniedStatementsLeaveNoMoreThanTheCachesHold(t *testing.T) {
	const cacheSize = 32 << 20
	long := strings.Repeat("c", 1000)
	for name, format := range map[string]string{
		"absent tables":   "SELECT 1 FROM absent# WHERE 1" + numbered(" + "+long+"%d", 100),
		"absent routines": "SELECT absent#.f(1" + numbered(", "+long+"%d", 100) + ")",
		"long names":      "SELECT 1 FROM t#" + numbered(", "+long+"%d", 100),
	} {
		s := newFixture(t, mysqlVersion, "").session(3)
		before := liveHeap()
		for i := range 500 {
			if run(s, strings.Replace(format, "#", strconv.Itoa(i), 1)) == 0 {
				t.Fatalf("%s: allowed", name)
			}
		}
		if grown := liveHeap() - before; grown > cacheSize+cacheSize/8 {
			t.Errorf("%s: the heap has grown by %d MiB", name, grown>>20)
		}
		runtime.KeepAlive(s)
	}
}

func TestManyNewTablesTakeFewPassesAndAnEarlyDenialFewReads(t *testing.T) {
	sql := numbered("SELECT 1 FROM t%d;", 3000)
	if code := run(newFixture(t, mysqlVersion, "3:SELECT:*:*\n").session(3), sql); code != 0 {
		t.Errorf("got %d", code)
	}
	f := newFixture(t, mysqlVersion, "")
	if code := run(f.session(3), sql); code != 1142 || f.server.reads > 32 {
		t.Errorf("got %d after %d reads", code, f.server.reads)
	}
}

func TestCancelEndsTheWork(t *testing.T) {
	f := newFixture(t, mysqlVersion, "3:SELECT:*:*\n")
	s := f.session(3)
	s.Cancel()
	if code := run(s, numbered("SELECT 1 FROM t%d;", 100)); code == 0 || f.server.reads > 0 {
		t.Errorf("got %d after %d reads", code, f.server.reads)
	}
	if code := run(f.session(3), "SELECT 1 FROM t0"); code != 0 {
		t.Errorf("another session got %d", code)
	}
}

// BenchmarkORMStatements reports the time of a first verdict at ten times the usual
// size over ten at the usual size, which is 1 if it is linear.
func BenchmarkORMStatements(b *testing.B) {
	for name, statement := range ormStatements {
		b.Run(name, func(b *testing.B) {
			benchmarkGrowth(b, statement.write(statement.usual), statement.write(10*statement.usual))
		})
	}
}

// BenchmarkRepeatedTokens is BenchmarkORMStatements for text that invites a scan at each token.
func BenchmarkRepeatedTokens(b *testing.B) {
	for _, piece := range []string{"EXECUTE IMMEDIATE @a ", "SET a = 1, ", "KILL ", "$a ", "/*M!999999 /* */*/", "DO 1; ", "'a' "} {
		b.Run(piece, func(b *testing.B) {
			benchmarkGrowth(b, strings.Repeat(piece, 1e4), strings.Repeat(piece, 1e5))
		})
	}
}

func benchmarkGrowth(b *testing.B, small, large string) {
	f := newFixture(b, mariadbVersion, "")
	firstVerdict := func(sql []byte) {
		f.Checker = New(f.config)
		f.session(1).Check(sql)
	}
	smallText, largeText := []byte(small), []byte(large)
	firstVerdict(smallText)
	start := time.Now()
	for range 50 {
		firstVerdict(smallText)
	}
	tenSmall := time.Since(start).Seconds() / 5

	b.ReportAllocs()
	b.SetBytes(int64(len(large)))
	for b.Loop() {
		firstVerdict(largeText)
	}
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/tenSmall, "of-linear")
}
