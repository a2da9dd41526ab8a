package rights

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// Clauses returns "privileges ON target" for each target, in a stable order.
func (d Dialect) Clauses(s Set) []string {
	var clauses []string
	for _, target := range slices.Sorted(maps.Keys(s)) {
		clauses = append(clauses, d.Clause(target, s[target]))
	}
	return clauses
}

// Clause returns "privileges ON target".
func (d Dialect) Clause(target string, p *Privileges) string {
	all := d.all(target)
	lacks := func(name string) bool { return !p.Whole[name] }
	if len(p.Whole) == len(all) && !slices.ContainsFunc(all, lacks) {
		return allPrivileges + " ON " + target
	}
	items := inGrantOrder(p.Whole)
	for _, name := range inGrantOrder(p.Columns) {
		if p.Whole[name] {
			continue
		}
		var columns []string
		for _, key := range slices.Sorted(maps.Keys(p.Columns[name])) {
			columns = append(columns, sqltext.QuoteName(p.Columns[name][key]))
		}
		items = append(items, name+" ("+strings.Join(columns, ", ")+")")
	}
	return strings.Join(items, ", ") + " ON " + target
}

func inGrantOrder[V any](privileges map[string]V) []string {
	return slices.SortedFunc(maps.Keys(privileges), func(a, b string) int {
		return cmp.Or(cmp.Compare(policy.OperationNamed(a), policy.OperationNamed(b)), cmp.Compare(a, b))
	})
}
