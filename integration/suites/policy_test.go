//go:build suites

package suites

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// The rings of every generated ring file. Ring 0 has ALL, which leaves nothing to check.
const (
	tableRing   = 1 // every operation on each table, by a rule on the table
	columnRing  = 2 // the same by rules on each column
	executeRing = 3 // lacks a tenth of the rights; the last that may call stored functions
	lastRing    = 4 // lacks three tenths
)

// absentTable never exists. A right on it lets a ring use the database before it has any other.
const absentTable = "absent_table"

var (
	columnOperations = []string{"SELECT", "INSERT", "UPDATE"}
	tableOperations  = []string{"DELETE", "SHOW VIEW"}
)

// table is a table, view or sequence that a file has created.
type table struct {
	name    string
	kind    string // TABLE_TYPE
	columns []string
}

// right is an operation on a column or, if column is empty, on the whole table.
type right struct{ operation, table, column string }

// rule gives a right to a ring, and so to the more privileged ones.
type rule struct {
	ring int
	right
}

// policy holds the rules for one file. They depend only on names, so they stay
// true when a table is dropped and made again, as the server's grants do.
type policy struct {
	seed     string
	rules    map[rule]bool
	ringFile strings.Builder
}

func newPolicy(seed string) *policy {
	p := &policy{seed: seed, rules: map[rule]bool{}}
	fmt.Fprintf(&p.ringFile, "[%s]\n0:ALL:*:*\n%d:EXECUTE:*:*\n%d:CREATE:%s:*\n", testbed.User, executeRing, lastRing, absentTable)
	return p
}

// roll returns a digit that the seed and the names decide.
func (p *policy) roll(names ...string) int {
	sum := sha256.Sum256([]byte(p.seed + "\x00" + strings.Join(names, "\x00")))
	return int(sum[0]) % 10
}

// ringFor returns the least privileged ring that is to have a right.
func (p *policy) ringFor(r right) int {
	switch roll := p.roll(r.operation, r.table, r.column); {
	case roll < 1:
		return columnRing
	case roll < 3:
		return executeRing
	default:
		return lastRing
	}
}

// rulesFor gives a fifth of the tables, and sequences, whole; the others go by column.
func (p *policy) rulesFor(t table) []rule {
	var rules []rule
	add := func(r right) { rules = append(rules, rule{p.ringFor(r), r}) }
	for _, operation := range tableOperations {
		add(right{operation, t.name, ""})
	}
	for _, operation := range columnOperations {
		if t.kind == "SEQUENCE" || p.roll(t.name) < 2 {
			add(right{operation, t.name, ""})
			continue
		}
		rules = append(rules, rule{tableRing, right{operation, t.name, ""}})
		for _, column := range t.columns {
			add(right{operation, t.name, column})
		}
	}
	return rules
}

// missingRules returns the rules for a table that the ring file does not have yet.
func (p *policy) missingRules(t table) []rule {
	return slices.DeleteFunc(p.rulesFor(t), func(r rule) bool { return p.rules[r] })
}

func (p *policy) add(rules []rule) {
	for _, r := range rules {
		p.rules[r] = true
		columns := "*"
		if r.column != "" {
			columns = quote(r.column)
		}
		fmt.Fprintf(&p.ringFile, "%d:%s:%s:%s\n", r.ring, r.operation, quote(r.table), columns)
	}
}

func (p *policy) gives(ring int, r right) bool {
	for ; ring <= lastRing; ring++ {
		if p.rules[rule{ring, r}] || p.rules[rule{ring, right{r.operation, r.table, ""}}] {
			return true
		}
	}
	return false
}

// lackedColumns returns the columns on which a ring lacks an operation.
func (p *policy) lackedColumns(ring int, operation string, t table) []string {
	return slices.DeleteFunc(slices.Clone(t.columns), func(column string) bool {
		return p.gives(ring, right{operation, t.name, column})
	})
}

// grant returns the GRANT that gives an account a ring's share of the rules on
// one table, or "" if it has none. It is written here, and not by the product,
// so that the witness owes nothing to what it testifies about.
func grant(account string, ring int, rules []rule) string {
	var privileges []string
	for _, r := range rules {
		switch {
		case r.ring < ring:
		case r.column == "":
			privileges = append(privileges, r.operation)
		default:
			privileges = append(privileges, r.operation+" ("+quote(r.column)+")")
		}
	}
	if len(privileges) == 0 {
		return ""
	}
	return fmt.Sprintf("GRANT %s ON %s.%s TO %s;", strings.Join(privileges, ", "), database, quote(rules[0].table), account)
}

func quote(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }
