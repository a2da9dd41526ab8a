package sqlcheck

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/pingcap/tidb/pkg/parser"
)

// BenchmarkCachedVerdict reports the time of a cached verdict over that of one parse, from one run.
func BenchmarkCachedVerdict(b *testing.B) {
	const sql = "SELECT title, deadline FROM projects WHERE id = 4711"
	s, text, p := newFixture(b, mysqlVersion, "").session(3), []byte(sql), parser.New()
	const parses = 20_000
	start := time.Now()
	for range parses {
		if _, err := p.ParseOneStmt(sql, "", ""); err != nil {
			b.Fatal(err)
		}
	}
	parse := time.Since(start).Seconds() / parses

	s.Check(text)
	b.ReportAllocs()
	for b.Loop() {
		if s.Check(text).Denial != nil {
			b.Fatal("denied")
		}
	}
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/parse, "of-a-parse")
}

func largeInsert(size int) []byte {
	const rows = `(4711, 'it\'s a title', NULL, NOW()), (-1, _utf8mb4'b', 'c', 0x41), `
	return []byte("INSERT INTO events (id, title, email, payload) VALUES " + strings.Repeat(rows, size/len(rows)) + "(1, 2, 3, 4)")
}

// BenchmarkLargeInsert reports the time of a 16 MB INSERT over that of sixteen of 1 MB, which is 1 if it is linear.
func BenchmarkLargeInsert(b *testing.B) {
	s, small, large := newFixture(b, mysqlVersion, "").session(1), largeInsert(1<<20), largeInsert(16<<20)
	start := time.Now()
	for range 64 {
		s.Check(small)
	}
	sixteen := time.Since(start).Seconds() / 4

	b.SetBytes(int64(len(large)))
	b.ReportAllocs()
	for b.Loop() {
		if s.Check(large).Denial != nil {
			b.Fatal("denied")
		}
	}
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/sixteen, "of-linear")
}

func TestLargeInsertTakesLittleMemory(t *testing.T) {
	s, text := newFixture(t, mysqlVersion, "").session(1), largeInsert(16<<20)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	d := s.Check(text).Denial
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; d != nil || allocated > 1<<20 {
		t.Errorf("denial %v, %d bytes allocated", d, allocated)
	}
}
