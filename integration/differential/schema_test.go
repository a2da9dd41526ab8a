package differential

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// table describes a table or view of testdata/schema.sql, or a CTE.
type table struct {
	database, name string // a CTE has no database
	columns        []string
	readOnly       bool
	reads          []string // what an INVOKER view needs rights on
}

func (t *table) isView() bool { return t.database != "" && t.name[0] == 'v' }

var tables = []*table{
	{database: "app", name: "t1", columns: []string{"id", "a", "b", "c", "s", "j"}},
	{database: "app", name: "t2", columns: []string{"id", "a", "b", "d", "s", "h"}},
	{database: "app", name: "t3", columns: []string{"id", "c", "d", "status", "text", "g"}},
	{database: "app", name: "event", columns: []string{"id", "a", "order", "two words", "1st", "größe", "date"}},
	{database: "app", name: "vd", columns: []string{"id", "a", "x"}},
	{database: "app", name: "vg", columns: []string{"a", "b"}, readOnly: true},
	{database: "app", name: "vi", columns: []string{"id", "a", "c"}, reads: []string{"t2"}},
	{database: "app", name: "vn", columns: []string{"b", "d"}, readOnly: true, reads: []string{"vd", "t3"}},
	{database: "other", name: "t1", columns: []string{"id", "a", "d", "z"}},
	{database: "other", name: "u", columns: []string{"id", "b", "y"}},
}

// tableWeights says how often a statement names each of the tables.
var tableWeights = []int{24, 22, 14, 8, 7, 4, 5, 2, 8, 6}

// The columns that are not plain numbers.
const (
	jsonColumn      = "j"
	invisibleColumn = "h"
	generatedColumn = "g"
	fulltextColumn  = "text"
)

// lastRing is large enough that the accesses of one statement seldom tie.
const lastRing = 11

// rule is a line of a ring file.
type rule struct {
	ring                int
	operations, columns string
	database, object    string
}

func (r rule) String() string {
	object := r.object
	if r.database != "app" {
		object = r.database + "." + object
	}
	return fmt.Sprintf("%d:%s:%s:%s\n", r.ring, r.operations, object, r.columns)
}

type policy []rule

func (p policy) String() string {
	text := "[dbuser]\n"
	for _, r := range p {
		text += r.String()
	}
	return text
}

// ruleMaker makes random rules.
type ruleMaker struct{ *rand.Rand }

// ring lets most rights reach far, so that one right decides even a large statement.
func (m ruleMaker) ring() int { return max(m.IntN(lastRing+1), min(lastRing, m.IntN(2*lastRing))) }

func (m ruleMaker) privileged() int { return min(m.IntN(lastRing), m.IntN(lastRing)) }

func (m ruleMaker) chance(percent int) bool { return m.IntN(100) < percent }

func randomPolicy(random *rand.Rand) policy {
	m := ruleMaker{random}
	p := policy{ // the first two let every ring use both databases
		{lastRing, "REFERENCES", "id", "app", "event"},
		{lastRing, "REFERENCES", "id", "other", "u"},
		{1, fmt.Sprint("GATE ", max(1, m.ring())), "*", "app", "FUNCTION gated"},
	}
	for _, database := range []string{"app", "other"} {
		p = append(p, m.databaseRules(database)...)
	}
	for _, t := range tables {
		p = append(p, m.tableRules(t)...)
	}
	return p
}

func (m ruleMaker) databaseRules(database string) (p policy) {
	if m.chance(50) {
		p = append(p, rule{m.IntN(2), "ALL", "*", database, "*"})
	}
	for _, operation := range []string{"SELECT", "INSERT", "UPDATE", "DELETE"} {
		if m.chance(35) {
			p = append(p, rule{m.privileged(), operation, "*", database, "*"})
		}
	}
	for _, operation := range []string{"EXECUTE", "SHOW VIEW", "LOCK TABLES"} {
		if m.chance(30) {
			p = append(p, rule{m.privileged(), operation, "*", database, "*"})
		}
	}
	return p
}

func (m ruleMaker) tableRules(t *table) (p policy) {
	add := func(ring int, operations string, columns ...string) {
		list := "*"
		if columns != nil {
			list = "`" + strings.Join(columns, "`, `") + "`"
		}
		p = append(p, rule{ring, operations, list, t.database, t.name})
	}
	if m.chance(35) {
		add(m.privileged(), "ALL")
	}
	if m.chance(85) {
		add(m.ring(), "DELETE")
	}
	if m.chance(15) {
		add(m.ring(), "ALL", pick(m.Rand, t.columns), pick(m.Rand, t.columns))
	}
	for _, operation := range []string{"SELECT", "INSERT", "UPDATE"} {
		if m.chance(20) {
			add(m.ring(), operation)
			continue
		}
		if m.chance(40) {
			add(m.privileged(), operation)
		}
		for _, column := range t.columns {
			if m.chance(95) {
				add(m.ring(), operation, column)
			}
		}
	}
	return p
}

// concerning keeps the rules that can decide a statement at a ring.
func (p policy) concerning(ring int, database, statement string) policy {
	words := strings.FieldsFunc(strings.ToLower(statement), func(r rune) bool { return !isWordRune(r) })
	for _, t := range tables {
		if slices.Contains(words, t.name) {
			words = append(words, t.reads...)
		}
	}
	concerns := func(r rule) bool {
		return r.ring >= ring && (r.database == "app" || database == r.database || slices.Contains(words, r.database)) &&
			(r.object == "*" || slices.Contains(words, r.object))
	}
	kept := slices.Clone(p[:2])
	for _, r := range p[2:] {
		function, gate := strings.CutPrefix(r.object, "FUNCTION ")
		if gate && slices.Contains(words, function) || concerns(r) {
			r.ring = ring
			if gate {
				r.ring = 1
			}
			kept = kept.with(r)
		}
	}
	return kept
}

// with adds a rule, on the last line if that differs only in its columns.
func (p policy) with(r rule) policy {
	last, like := &p[len(p)-1], r
	like.columns = last.columns
	if like == *last && r.columns != "*" && last.columns != "*" {
		last.columns += ", " + r.columns
		return p
	}
	return append(p, r)
}

func pick[T any](random *rand.Rand, items []T) T { return items[random.IntN(len(items))] }
