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
	// The statement has SELECT STRAIGHT_JOIN, and a subquery that may become a semijoin, which that does not merge.
	straight, semijoins bool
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
func (a *analyser) derivedQuery(query ast.Node, outer *scope, p purpose) heading {
	defer a.mergeInSubqueries()()
	p.lazy = a.isLazy()
	return a.query(query, outer, p)
}

// derivedRelation returns the relation for one use of a derived table or a CTE.
func (a *analyser) derivedRelation(alias string, h heading, f fromClause) *relation {
	r := &relation{alias: alias, columns: h.columns, open: h.open}
	if f.merges && a.mayMerge() {
		r.first = h.first
	}
	if r.first != nil && !h.doubtful {
		r.secondPass = h.secondPass
	} else {
		a.needAllColumns(r, grants.Select)
		a.runSecondPass(h.secondPass)
	}
	return r
}

// isMergeable reports whether a SELECT may be simple enough to be merged, and whether it certainly is.
// A subquery among its columns stands in the way unless its value is constant.
func (a *analyser) isMergeable(n *ast.SelectStmt) (may, certain bool) {
	selects := func(flags uint64) bool {
		return slices.ContainsFunc(n.Fields.Fields, func(f *ast.SelectField) bool { return f.Expr != nil && f.Expr.GetFlag()&flags != 0 })
	}
	var sort aggregateFinder
	if n.OrderBy != nil {
		n.OrderBy.Accept(&sort)
	}
	may = n.From != nil && !anyNode(n.From.TableRefs, isDual) && !n.Distinct && n.GroupBy == nil && n.Having == nil && n.Limit == nil &&
		!selects(ast.FlagHasAggregateFunc|ast.FlagHasWindowFunc) && !sort.found
	return may, may && !selects(ast.FlagHasSubquery) && (!a.merging.straight || !a.merging.semijoins)
}

func isDual(node ast.Node) bool {
	t, ok := node.(*ast.TableSource)
	return ok && t.AsName.O == syntax.Dual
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
