package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// MySQL merges a simple derived table, CTE or view into the query that uses it, and then checks
// only those of its columns that are used: SELECT a FROM (SELECT a, b FROM t) d needs nothing on b.
// The analysis follows it for plain columns, which no result shows even if the server does not
// merge after all. An unused expression always counts, since its errors and its timing would show.

// merging says where MySQL merges, in the statement at hand.
type merging struct {
	// inSubqueries says that the derived tables of subqueries are merged too. That is so
	// in SELECT and SET, and within a derived table or view of any statement.
	inSubqueries bool
	// assignsVariable says that the statement has @a := ..., and then nothing is merged.
	assignsVariable bool
	// With both of these a query may not be merged: SELECT STRAIGHT_JOIN, and a
	// subquery after IN or EXISTS, which may become a semijoin.
	straightJoin, semijoin bool
}

// noteMergeObstacle looks at one token for what keeps MySQL from merging.
func (a *analyser) noteMergeObstacle(run syntax.Items, i int) {
	switch item := run[i]; {
	case item.Is(":=") && run.At(i-1).Kind == lex.Variable:
		isPlainSet := run.At(0).Is("SET") && run.At(i-2).IsAny("SET", ",")
		a.merging.assignsVariable = a.merging.assignsVariable || !isPlainSet
	case item.IsQuery() && run.At(i-1).IsAny("IN", "ANY", "SOME", "ALL", "EXISTS"):
		a.merging.semijoin = true
	case item.Is("STRAIGHT_JOIN") && run.At(i-1).IsAny("SELECT", "ALL", "DISTINCT", "DISTINCTROW", "HIGH_PRIORITY"):
		a.merging.straightJoin = true
	}
}

func (a *analyser) mayMerge() bool {
	return a.Server.Has(dialect.MergesBeforeChecking) && !a.merging.assignsVariable
}

// skipsUnusedColumns reports whether unused columns go unchecked in what is merged. Not so under
// EXPLAIN, whose note shows the values of a table that the server does not merge after all.
func (a *analyser) skipsUnusedColumns() bool { return a.mayMerge() && !a.explaining }

// derivedQuery analyses the query of a derived table or a CTE as if it were merged.
func (a *analyser) derivedQuery(query ast.Node, outer *scope, use queryUse) resultSet {
	defer setFor(&a.merging.inSubqueries, true)()
	use.merged = a.skipsUnusedColumns()
	return a.query(query, outer, use)
}

// derivedRelation returns the relation for one use of a derived table or a CTE.
// Unless that use is certainly merged, all of its columns are needed here.
func (a *analyser) derivedRelation(alias string, result resultSet, f fromClause) *relation {
	r := &relation{alias: alias, columnList: columnList{columns: result.columns}, hasUnknownColumns: result.hasUnknownColumns}
	if f.merges && a.mayMerge() {
		r.firstTable = result.firstTable
	}
	if r.firstTable != nil && !result.mayNotMerge {
		r.sortedAliases = result.sortedAliases
	} else {
		a.needAllColumns(r, policy.Select)
		a.needSortedAliases(result.sortedAliases)
	}
	return r
}

// isMergeable reports whether a SELECT may be simple enough to be merged, and whether it certainly is.
// A subquery among its columns stands in the way unless its value is constant.
func (a *analyser) isMergeable(n *ast.SelectStmt) (may, certain bool) {
	if !a.hasTables(n) || n.Distinct || n.GroupBy != nil || n.Having != nil || n.Limit != nil {
		return false, false
	}
	if selectsAny(n, ast.FlagHasAggregateFunc|ast.FlagHasWindowFunc) || a.sortsByAggregate(n) {
		return false, false
	}
	obstructed := a.merging.straightJoin && a.merging.semijoin
	return true, !obstructed && !selectsAny(n, ast.FlagHasSubquery)
}

// selectsAny reports whether an item of the select list has one of the parser's flags.
func selectsAny(n *ast.SelectStmt, flags uint64) bool {
	return slices.ContainsFunc(n.Fields.Fields, func(f *ast.SelectField) bool { return f.Expr != nil && f.Expr.GetFlag()&flags != 0 })
}

func (a *analyser) sortsByAggregate(n *ast.SelectStmt) bool {
	if n.OrderBy == nil {
		return false
	}
	finder := aggregateFinder{analyser: a}
	n.OrderBy.Accept(&finder)
	return finder.found
}

// aggregateFinder looks into subqueries too, since an aggregate there may belong to the query around.
type aggregateFinder struct {
	analyser *analyser
	found    bool
}

func (f *aggregateFinder) Enter(n ast.Node) (ast.Node, bool) {
	f.analyser.step(1)
	switch n.(type) {
	case *ast.AggregateFuncExpr, *ast.WindowFuncExpr:
		f.found = true
	}
	return n, f.found
}

func (f *aggregateFinder) Leave(n ast.Node) (ast.Node, bool) { return n, true }
