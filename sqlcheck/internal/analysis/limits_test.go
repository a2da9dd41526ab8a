package analysis

import (
	"strings"
	"testing"
	"time"
)

// pattern is a statement that can be made as large as wanted, with a list or with a nesting.
type pattern struct{ start, open, middle, close string }

func (p pattern) times(n int) string {
	return p.start + strings.Repeat(p.open, n) + p.middle + strings.Repeat(p.close, n)
}

func (p pattern) ofSize(bytes int) string { return p.times(bytes / (len(p.open) + len(p.close))) }

var (
	foldedConditions = pattern{"SELECT c1 FROM wide WHERE ", "( ", "c1 = 1 ", "OR c2 = 1 ) "}
	bulkUpdate       = pattern{"UPDATE wide SET c1 = CASE ", "WHEN ( wide.c0 = 1 ) THEN 1 ", "END", ""}
	unionOfStars     = pattern{"", "SELECT * FROM wide UNION ALL ", "SELECT * FROM wide", ""}
	unionOfColumns   = pattern{"", "SELECT " + strings.Join(wideColumns(), ",") + " FROM wide WHERE c0 = 1 UNION ALL ", "TABLE wide", ""}
	subqueries       = pattern{"SELECT ", "( SELECT ", "1 ", ") "}
)

func TestLargeStatementsOfORMsFitTheBudget(t *testing.T) {
	const mebibyte = 1 << 20
	for _, shape := range []string{
		foldedConditions.times(1000), subqueries.times(maxQueryDepth),
		bulkUpdate.ofSize(mebibyte), unionOfStars.ofSize(mebibyte), unionOfColumns.ofSize(mebibyte),
	} {
		result := analyse(mySQL, shape)
		if result.Refusal != nil {
			t.Errorf("%.60s...: %s", shape, result.Refusal.Reason)
		}
	}
}

func TestRefusalsNameTheirLimit(t *testing.T) {
	for want, shape := range map[string]string{
		"subqueries nest deeper than the limit of 64": subqueries.times(maxQueryDepth + 1),
		"limit of 64 tables":                          pattern{"SELECT 1 FROM ", "t, ", "t", ""}.times(maxJoined),
		"limit of 65535 columns":                      pattern{"SELECT ", "wide.*, ", "1 FROM wide", ""}.times(700),
		"limit of 2000000 steps":                      pattern{"SELECT ", "a, ", "1 FROM t HAVING ", "b AND "}.times(5000) + "1",
	} {
		result := analyse(mySQL, shape)
		if result.Refusal == nil || !strings.Contains(result.Refusal.Reason, want) {
			t.Errorf("%.60s...: got %v, want %q", shape, result.Refusal, want)
		}
	}
}

// growingPatterns repeat or nest each construct that some pass might go over again and again.
var growingPatterns = map[string]pattern{
	"conditions":      foldedConditions,
	"case":            bulkUpdate,
	"union":           unionOfStars,
	"nested union":    {"", "( ", "SELECT 1 ", "UNION SELECT 1 ) "},
	"parentheses":     {"SELECT ", "( ", "SELECT 1 ", ") "},
	"table in parens": {"SELECT 1 FROM ", "( ", "t ", ") "},
	"sorted parens":   {"", "( ", "SELECT a FROM t ", "ORDER BY a ) "},
	"calls":           {"SELECT ", "CAST( ", "1 ", "AS CHAR ) "},
	"intervals":       {"SELECT ", "NOW() + INTERVAL ( ", "1 ", ") DAY "},
	"match":           {"SELECT ", "MATCH , ", "1", ""},
	"not":             {"SELECT ", "NOT ", "a FROM t", ""},
	"predicates":      {"SELECT a ", "LIKE a ", "FROM t", ""},
	"strings":         {"SELECT ", "'a' ", "", ""},
	"joins":           {"SELECT 1 FROM t ", "RIGHT JOIN t ON 1 ", "", ""},
	"cross joins":     {"SELECT 1 FROM t ", "JOIN t ", "", ""},
	"nested joins":    {"SELECT 1 FROM ", "t JOIN ( ", "t ", ") "},
	"ctes":            {"WITH ", "c AS ( SELECT a FROM t ) , ", "d AS ( SELECT 1 ) TABLE c", ""},
	"delete targets":  {"DELETE ", "t , ", "t FROM t , u", ""},
	"locked tables":   {"SELECT 1 FROM t FOR UPDATE OF ", "u , ", "t", ""},
	"assignments":     {"UPDATE t , u SET ", "b = DEFAULT , ", "b = 1 LIMIT 1", ""},
	"unresolved":      {"SELECT ", "( SELECT z FROM absent ) , y , ", "1", ""},
	"views":           {"SELECT ", "( SELECT a FROM v ) , ", "1", ""},
	"set":             {"SET ", "@a = 1 , ", "@a = 1", ""},
	"set statement":   {"", "SET STATEMENT a = 1 FOR ", "DO 1", ""},
	"alter":           {"ALTER TABLE t ", "ADD x INT REFERENCES u ( a ) , ", "ORDER BY a", ""},
}

// BenchmarkGrowth reports how much more each byte costs in a statement of eight times the size.
// A linear pass gives about 1, and a quadratic one about 8.
func BenchmarkGrowth(b *testing.B) {
	const factor = 8
	for name, p := range growingPatterns {
		repeats := 2000
		if p.close != "" {
			repeats = 250 // the larger one then has the greatest depth of parentheses
		}
		small, large := p.times(repeats), p.times(factor*repeats)
		b.Run(name, func(b *testing.B) {
			var smallTime, largeTime time.Duration
			for b.Loop() {
				smallTime += timeToAnalyse(small)
				largeTime += timeToAnalyse(large)
			}
			b.ReportMetric(float64(largeTime)/float64(smallTime)/factor, "growth")
		})
	}
}

func timeToAnalyse(shape string) time.Duration {
	start := time.Now()
	analyse(mySQL, shape)
	analyse(mariaDB, shape)
	return time.Since(start)
}
