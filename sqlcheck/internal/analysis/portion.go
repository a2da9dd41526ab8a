package analysis

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// cutPortion takes FOR PORTION OF p FROM a TO b out of an UPDATE or DELETE, and returns a and b.
func (a *analyser) cutPortion(items syntax.Items) (rest syntax.Items, bounds []syntax.Items) {
	start := items.Index("FOR")
	if !items.At(0).IsAny("UPDATE", "DELETE") || !items.HasAt(start, "FOR", "PORTION", "OF") || !a.Server.Has(dialect.ApplicationPeriods) {
		return items, nil
	}
	clause := items[start+3:]
	a.expect(clause.Take().IsName() && clause.Accept("FROM"))
	end := clause.Index("AS", "SET", "WHERE", "ORDER", "LIMIT")
	from, to, found := clause[:end].Cut("TO")
	a.expect(found)
	return slices.Concat(items[:start], clause[end:]), []syntax.Items{from, to}
}

// portion needs what splitting rows does: it reads and sets the period's columns, and inserts
// copies. The schema does not say which columns those are, so each is needed.
func (a *analyser) portion(target *scope, bounds []syntax.Items) {
	a.expect(target != nil)
	for _, r := range target.relations {
		for _, operation := range []policy.Operation{policy.Select, policy.Insert, policy.Update} {
			a.needAllColumns(r, operation)
		}
	}
	for _, bound := range bounds {
		a.expressionsIn(target, bound)
	}
}
