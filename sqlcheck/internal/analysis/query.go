package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// resultSet describes the rows that a query gives.
type resultSet struct {
	columns           []column
	hasUnknownColumns bool   // some column's name is not known
	limited           bool   // by a LIMIT, so an ORDER BY after its parentheses sees only the columns
	scope             *scope // of the query's one SELECT; nil for a set operation
	// firstTable is the table that the query joins first. It is nil if the query is too
	// complex for MySQL to merge, and with mayNotMerge it is not known whether it is.
	firstTable    *relation
	mayNotMerge   bool
	sortedAliases []sortedAlias
}

// queryUse is how a query's rows are used.
type queryUse struct {
	exists   bool // only whether there are any, so * reads nothing
	subquery bool // it stands in an expression
	operand  bool // of a set operation
	view     bool // it is an invoker view's, so its plain columns may be written
	merged   bool // into the query around it, so its plain columns are read only if they are used
	// losesAliases says that [dialect.CTEColumnsReplaceAliases] applies to it.
	losesAliases bool
	// onFirstBranch is given the result of the first branch, which a recursive CTE needs early.
	onFirstBranch func(resultSet)
}

// dropsOrder reports whether MySQL drops a query's ORDER BY once it has resolved it.
func (u queryUse) dropsOrder(limit *ast.Limit) bool { return limit == nil && (u.subquery || u.operand) }

// defers reports whether a selected column is needed only when the query around uses
// it. That takes a name by which every such use is sure to be seen.
func (u queryUse) defers(c column) bool {
	return u.merged && c.needSource != nil && !c.uncertainName && (u.view || isExact(c.name))
}

// query analyses a query that stands within outer, which may be nil.
func (a *analyser) query(node ast.Node, outer *scope, use queryUse) resultSet {
	a.descend()
	defer a.ascend()
	switch n := node.(type) {
	case *ast.SubqueryExpr:
		return a.query(n.Query, outer, use)
	case *ast.SelectStmt:
		result := a.selectQuery(n, a.with(n.With, outer), use)
		if use.onFirstBranch != nil {
			use.onFirstBranch(result)
		}
		return result
	case *ast.SetOprStmt:
		outer = a.with(n.With, outer)
		result := a.query(n.SelectList, outer, use)
		return a.trailingOrder(result, use, n.OrderBy, n.Limit, outer, n.SelectList)
	case *ast.SetOprSelectList:
		return a.setOperation(n, a.with(n.With, outer), use)
	}
	a.unknownNode(node)
	return resultSet{}
}

// setOperation analyses the operands of UNION, EXCEPT and INTERSECT, or one query in parentheses.
func (a *analyser) setOperation(n *ast.SetOprSelectList, outer *scope, use queryUse) resultSet {
	firstUse := use
	if len(n.Selects) > 1 {
		firstUse.merged = false
		firstUse.operand = true
	}
	result := a.query(n.Selects[0], outer, firstUse)
	for i, branch := range n.Selects[1:] {
		outer = a.scopeAfter(outer, n.Selects[i])
		next := a.query(branch, outer, queryUse{exists: use.exists, subquery: use.subquery, operand: true})
		result.scope = nil
		result.firstTable = nil
		a.step(len(next.sortedAliases))
		result.sortedAliases = append(result.sortedAliases, next.sortedAliases...)
	}
	return a.trailingOrder(result, use, n.OrderBy, n.Limit, outer, n.Selects[len(n.Selects)-1])
}

// trailingOrder analyses the ORDER BY after a set operation or a query in parentheses.
func (a *analyser) trailingOrder(result resultSet, use queryUse, order *ast.OrderByClause, limit *ast.Limit, outer *scope, operand ast.Node) resultSet {
	if limit != nil {
		result.firstTable = nil
	}
	if order == nil {
		return result
	}
	s := a.scopeAfter(outer, operand).inner()
	s.selected = result.columns
	s.relations = []*relation{{columnList: columnList{columns: result.columns}, hasUnknownColumns: result.hasUnknownColumns}}
	if result.scope != nil && !result.limited { // the servers may take (SELECT ...) ORDER BY for one query
		s.relations = result.scope.relations
		s.mayBeSkipped = true
		if !use.dropsOrder(limit) {
			s.sortedAliases = &result.sortedAliases
		}
	}
	a.orderBy(s, order)
	if a.Executed && !use.merged {
		a.needSortedAliases(result.sortedAliases)
	}
	return result
}

func (a *analyser) selectQuery(n *ast.SelectStmt, outer *scope, use queryUse) resultSet {
	if n.Kind != ast.SelectStmtKindSelect || n.SelectIntoOpt != nil {
		a.unknownNode(n)
	}
	mayMerge, certainlyMerges := a.isMergeable(n)
	use.merged = use.merged && certainlyMerges
	if n.Having != nil && a.Server.Has(dialect.ExistsKeepsStarForHaving) {
		use.exists = false
	}

	s := outer.inner()
	s.sortedAliases = new([]sortedAlias)
	var joined []*relation
	if n.From != nil {
		s.relations = a.from(n.From.TableRefs, fromClause{outer: outer, merges: !use.subquery || a.merging.inSubqueries})
		joined = a.inJoinOrder(n.From.TableRefs, s.relations)
	}
	a.inheritSortedAliases(s, n, use)
	a.forUpdate(s, n.LockInfo)
	result := a.selectList(s, n.Fields.Fields, use)
	s.selected = result.columns
	a.clausesAfterFrom(s, n, joined, use)

	result.scope = s
	result.limited = n.Limit != nil
	result.sortedAliases = *s.sortedAliases
	if mayMerge {
		result.firstTable = joined[0]
		result.mayNotMerge = !certainlyMerges
	}
	if a.Executed && !use.merged { // or else derivedRelation decides
		a.needSortedAliases(result.sortedAliases)
	}
	return result
}

// clausesAfterFrom analyses WHERE, GROUP BY, HAVING, WINDOW and ORDER BY.
func (a *analyser) clausesAfterFrom(s *scope, n *ast.SelectStmt, joined []*relation, use queryUse) {
	a.expr(s.in(inWhere), n.Where)
	if n.GroupBy != nil {
		for _, item := range n.GroupBy.Items {
			a.groupItem(s, joined, item.Expr)
		}
	}
	if n.Having != nil {
		a.expr(s.in(inHaving), n.Having.Expr)
	}
	for i := range n.WindowSpecs {
		a.window(s, &n.WindowSpecs[i])
	}
	ordered := *s
	if use.dropsOrder(n.Limit) {
		ordered.sortedAliases = nil
	}
	a.orderBy(&ordered, n.OrderBy)
}

// forUpdate needs what [dialect.ForUpdateNeedsWrite] says. The bridge has dropped the
// locking clauses that need nothing.
func (a *analyser) forUpdate(s *scope, lock *ast.SelectLockInfo) {
	if !a.checksLocks || lock == nil || lock.LockType == ast.SelectLockNone {
		return
	}
	var locked []*relation
	for _, name := range lock.Tables {
		locked = append(locked, a.withAlias(s.relations, name)...)
	}
	if len(lock.Tables) == 0 {
		locked = s.relations
	}
	for _, r := range locked {
		a.needOn(r, policy.Update|policy.Delete|policy.LockTables, policy.OnAnyColumn)
	}
}

// isWrapped reports whether [dialect.WrapsNestedQueries] applies to some part of a query.
// sorted says that an ORDER BY or LIMIT follows the query's parentheses.
func isWrapped(query ast.Node, sorted bool) bool {
	sortsItself := hasOrderOrLimit(query)
	if sorted && sortsItself {
		return true
	}
	sorted = sorted || sortsItself
	switch n := query.(type) {
	case *ast.SubqueryExpr:
		return isWrapped(n.Query, sorted)
	case *ast.SetOprStmt:
		return isWrapped(n.SelectList, sorted)
	case *ast.SetOprSelectList:
		if len(n.Selects) == 1 {
			return isWrapped(n.Selects[0], sorted)
		}
		return len(n.Selects) > 2 || slices.ContainsFunc(n.Selects, func(operand ast.Node) bool {
			return !isOneSelect(operand) || isWrapped(operand, false)
		})
	}
	return false
}

func hasOrderOrLimit(query ast.Node) bool {
	switch n := query.(type) {
	case *ast.SelectStmt:
		return n.OrderBy != nil || n.Limit != nil
	case *ast.SetOprStmt:
		return n.OrderBy != nil || n.Limit != nil
	case *ast.SetOprSelectList:
		return n.OrderBy != nil || n.Limit != nil
	}
	return false
}

func isOneSelect(query ast.Node) bool {
	if list, ok := query.(*ast.SetOprSelectList); ok {
		return len(list.Selects) == 1 && isOneSelect(list.Selects[0])
	}
	_, ok := query.(*ast.SelectStmt)
	return ok
}
