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
	// inSubqueries says that the derived tables of subqueries are merged too. That is so
	// in SELECT and SET, and within a derived table or view of any statement.
	inSubqueries bool
	forbidden    bool // nothing is, because the statement assigns to a variable
}

// mergeInSubqueries sets [merging.inSubqueries], and returns a function that undoes it.
func (a *analyser) mergeInSubqueries() (restore func()) {
	was := a.merging.inSubqueries
	a.merging.inSubqueries = true
	return func() { a.merging.inSubqueries = was }
}

func (a *analyser) mayMerge() bool { return !a.Server.MariaDB && !a.merging.forbidden }

// isLazy reports whether unused columns go unchecked in what is merged. Not so under
// EXPLAIN, whose note shows the values of a table that the server does not merge after all.
func (a *analyser) isLazy() bool { return a.mayMerge() && !a.explaining }

// derivedQuery analyses the query of a derived table or a CTE as if it were merged.
func (a *analyser) derivedQuery(query ast.Node, outer *scope, first func(heading)) heading {
	defer a.mergeInSubqueries()()
	return a.query(query, outer, purpose{lazy: a.isLazy(), first: first})
}

// derivedRelation returns the relation for one use of a derived table or a CTE.
func (a *analyser) derivedRelation(alias string, h heading, f fromClause) *relation {
	r := &relation{alias: alias, columns: h.columns, open: h.open}
	if f.merges && h.mergeable && a.mayMerge() {
		r.first, r.secondPass = h.first, h.secondPass
	} else {
		a.needAllColumns(r, grants.Select)
		a.runSecondPass(h.secondPass)
	}
	return r
}

// needOnFirst follows a fault of the servers. In an UPDATE or DELETE of several tables, they take
// the first one for a target if that lies behind a view, whether or not it is one.
func (a *analyser) needOnFirst(r *relation, operation grants.Operation, scope grants.Scope) {
	for behindView := false; r != nil; r = r.first {
		if behindView && r.checked {
			a.need(operation, r.name.Object(scope))
		}
		behindView = behindView || r.isView()
	}
}

// isMergeable reports whether a SELECT is simple enough to be merged.
func isMergeable(n *ast.SelectStmt) bool {
	const obstacles = ast.FlagHasAggregateFunc | ast.FlagHasWindowFunc | ast.FlagHasSubquery
	isDual := func(node ast.Node) bool { t, ok := node.(*ast.TableSource); return ok && t.AsName.O == syntax.Dual }
	var sort aggregateFinder
	if n.OrderBy != nil {
		n.OrderBy.Accept(&sort)
	}
	return n.From != nil && !anyNode(n.From.TableRefs, isDual) && !n.Distinct && n.GroupBy == nil && n.Having == nil && n.Limit == nil &&
		!slices.ContainsFunc(n.Fields.Fields, func(f *ast.SelectField) bool { return f.Expr != nil && f.Expr.GetFlag()&obstacles != 0 }) &&
		!sort.found
}

// aggregateFinder looks into subqueries too, since an aggregate there may belong to the query around.
type aggregateFinder struct{ found bool }

func (f *aggregateFinder) Enter(n ast.Node) (ast.Node, bool) {
	switch n.(type) {
	case *ast.AggregateFuncExpr, *ast.WindowFuncExpr:
		f.found = true
	}
	return n, f.found
}

func (f *aggregateFinder) Leave(n ast.Node) (ast.Node, bool) { return n, true }

// aliasInExpression is an alias of a plain column, used within a sorted or aggregated expression.
//
// MySQL goes over a query's columns a second time if it does not merge it, and at each execution
// of a prepared statement. By a fault, it then takes such an alias for a column of the aliased one's table.
type aliasInExpression struct {
	table *relation
	alias string
}

// noteAliasInExpression keeps a use of an alias for the query's second pass.
func (a *analyser) noteAliasInExpression(s *scope, alias string) {
	for _, c := range s.selected {
		if s.secondPass == nil || c.origin == nil || !sameName(c.name, alias) {
			continue
		}
		for current, found := s, false; current != nil && !found; current = current.outer {
			for _, r := range current.relations {
				a.step(len(r.columns))
				if may, _ := a.qualifies(r, c.origin.Schema.O, c.origin.Table.O); may && a.hasSimilar(r, c.origin.Name.O) {
					if found = true; !r.isView() || !r.table.View.Merged || !a.mayMerge() {
						*s.secondPass = append(*s.secondPass, aliasInExpression{r, alias})
					}
				}
			}
		}
	}
}

func (a *analyser) runSecondPass(uses []aliasInExpression) {
	a.step(len(uses))
	for _, use := range uses {
		if !a.Server.MariaDB {
			a.needColumn(use.table, use.alias, grants.Select)
		}
	}
}
