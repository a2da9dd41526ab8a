package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// MySQL merges a simple derived table, CTE or view into the query that uses it, and
// then checks only those of its columns that are used. The analysis follows it for
// plain columns, which no result shows even if the server does not merge after all.
// An unused expression always counts, since its errors and its timing would.

// merging says where MySQL merges, in the statement at hand.
type merging struct {
	derived bool // derived tables and CTEs are, besides views
	// rechecked says that what is merged ends up in a derived table that is not.
	rechecked bool
	forbidden bool // nothing is, because the statement assigns to a variable
}

// mergeDerived says whether derived tables are merged from here on, and returns a function that undoes it.
func (a *analyser) mergeDerived(merged bool) (restore func()) {
	was := a.merging.derived
	a.merging.derived = merged
	return func() { a.merging.derived = was }
}

func (a *analyser) mayMerge() bool { return !a.Server.MariaDB && !a.merging.forbidden }

// isLazy reports whether unused columns go unchecked in what is merged. Not so under
// EXPLAIN, whose note shows the values of a table that the server does not merge after all.
func (a *analyser) isLazy() bool { return a.mayMerge() && !a.explaining }

// derived is the purpose of a derived table's or a CTE's query.
func (a *analyser) derived() purpose {
	return purpose{derived: true, lazy: a.isLazy() && a.merging.derived}
}

// isMergeable reports whether a SELECT is simple enough to be merged.
func isMergeable(n *ast.SelectStmt) bool {
	const obstacles = ast.FlagHasAggregateFunc | ast.FlagHasWindowFunc | ast.FlagHasSubquery
	obstructs := func(e ast.ExprNode) bool { return e != nil && e.GetFlag()&obstacles != 0 }
	isDual := func(node ast.Node) bool { t, ok := node.(*ast.TableSource); return ok && t.AsName.O == syntax.Dual }
	return n.From != nil && !anyNode(n.From.TableRefs, isDual) && !n.Distinct && n.GroupBy == nil && n.Having == nil && n.Limit == nil &&
		!slices.ContainsFunc(n.Fields.Fields, func(f *ast.SelectField) bool { return obstructs(f.Expr) }) &&
		(n.OrderBy == nil || !slices.ContainsFunc(n.OrderBy.Items, func(i *ast.ByItem) bool { return obstructs(i.Expr) }))
}

// useSelected counts a use of the select list's items of this name, and reports
// whether there is one. An empty name stands for a position, which may be any item.
func (a *analyser) useSelected(s *scope, name string) (found bool) {
	a.step(len(s.selected))
	for _, c := range s.selected {
		if named := sameName(c.name, name); named || name == "" {
			found = found || named
			if c.through != nil {
				c.through(grants.Select)
			}
		}
	}
	return found
}

// useAliasInExpression follows a fault of MySQL. In its second pass of checks, it
// takes an alias within a sorted or aggregated expression for a column of the aliased one's table.
func (a *analyser) useAliasInExpression(s *scope, name string) {
	for _, c := range s.selected {
		if !s.rechecked || c.origin == nil || !sameName(c.name, name) {
			continue
		}
		for current, found := s, false; current != nil && !found; current = current.outer {
			for _, r := range current.relations {
				a.step(len(r.columns))
				if may, _ := a.qualifies(r, c.origin.Schema.O, c.origin.Table.O); may && a.hasSimilar(r, c.origin.Name.O) {
					if found = true; !r.isView() || !r.table.View.Merged {
						a.needColumn(r, name, grants.Select)
					}
				}
			}
		}
	}
}
