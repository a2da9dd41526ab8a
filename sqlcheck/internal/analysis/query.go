package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
)

// heading describes the rows that a query gives.
type heading struct {
	columns []output
	open    bool   // some column's name is not known
	limited bool   // by a LIMIT, so an ORDER BY after its parentheses sees only the columns
	scope   *scope // of the query's one SELECT; nil for a set operation
	// first is the table that it joins first, if it is simple enough for MySQL to merge. With doubtful, it may not be.
	first      *relation
	doubtful   bool
	secondPass []aliasInExpression
}

// purpose is how a query's rows are used.
type purpose struct {
	exists bool // only whether there are any, so * reads nothing
	// view says that the query is an invoker view's, so its plain columns may be written.
	// With lazy, they are also read only if they are used.
	view, lazy bool
	subquery   bool // it stands in an expression
	operand    bool // of a set operation
	// losesAliases says that it is a CTE's with a list of names, which MariaDB may put in
	// the place of its aliases when it prepares the statement.
	losesAliases bool
	// first is told the heading of the first branch, which a recursive CTE needs early.
	first func(heading)
}

// dropsOrder reports whether MySQL drops a query's ORDER BY once it has resolved it.
func (p purpose) dropsOrder(limit *ast.Limit) bool { return limit == nil && (p.subquery || p.operand) }

// query analyses a query that stands within outer, which may be nil.
func (a *analyser) query(node ast.Node, outer *scope, p purpose) heading {
	defer a.descend()()
	switch n := node.(type) {
	case *ast.SubqueryExpr:
		return a.query(n.Query, outer, p)
	case *ast.SelectStmt:
		h := a.selectQuery(n, a.with(n.With, outer), p)
		if p.first != nil {
			p.first(h)
		}
		return h
	case *ast.SetOprStmt:
		outer = a.with(n.With, outer)
		return a.sorted(a.query(n.SelectList, outer, p), p, n.OrderBy, n.Limit, outer, n.SelectList)
	case *ast.SetOprSelectList:
		outer = a.with(n.With, outer)
		operand := p
		if len(n.Selects) > 1 {
			operand.lazy, operand.operand = false, true
		}
		h := a.query(n.Selects[0], outer, operand)
		for i, branch := range n.Selects[1:] {
			outer = a.after(outer, n.Selects[i])
			next := a.query(branch, outer, purpose{exists: p.exists, subquery: p.subquery, operand: true})
			h.scope, h.first, h.secondPass = nil, nil, append(h.secondPass, next.secondPass...)
		}
		return a.sorted(h, p, n.OrderBy, n.Limit, outer, n.Selects[len(n.Selects)-1])
	}
	a.unknownNode(node)
	return heading{}
}

// sorted analyses the ORDER BY after a set operation or a query in parentheses.
func (a *analyser) sorted(h heading, p purpose, order *ast.OrderByClause, limit *ast.Limit, outer *scope, operand ast.Node) heading {
	if limit != nil {
		h.first = nil
	}
	if order == nil {
		return h
	}
	s := a.after(outer, operand).inner()
	s.selected, s.relations = h.columns, []*relation{{columns: h.columns, open: h.open}}
	if h.scope != nil && !h.limited { // the servers may take (SELECT ...) ORDER BY for one query
		s.relations, s.unsure = h.scope.relations, true
		if !p.dropsOrder(limit) {
			s.secondPass = &h.secondPass
		}
	}
	a.orderBy(s, order)
	if a.Executed && !p.lazy {
		a.runSecondPass(h.secondPass)
	}
	return h
}

func (a *analyser) selectQuery(n *ast.SelectStmt, outer *scope, p purpose) heading {
	if n.Kind != ast.SelectStmtKindSelect || n.SelectIntoOpt != nil {
		a.unknownNode(n)
	}
	s := outer.inner()
	s.secondPass = new([]aliasInExpression)
	mergeable, certainly := a.isMergeable(n)
	p.lazy = p.lazy && certainly
	var joined []*relation
	if n.From != nil {
		s.relations = a.from(n.From.TableRefs, fromClause{outer: outer, merges: !p.subquery || a.merging.inSubqueries})
		joined = inJoinOrder(n.From.TableRefs, s.relations)
	}
	if len(s.relations) == 1 && n.OrderBy == nil && n.GroupBy == nil && !n.Distinct && !p.operand { // it takes over a merged table's ORDER BY
		a.step(len(s.relations[0].secondPass))
		if *s.secondPass = slices.Clone(s.relations[0].secondPass); a.Executed {
			a.runSecondPass(*s.secondPass)
		}
	}
	a.lock(s, n.LockInfo)

	// MySQL keeps the columns of EXISTS (SELECT * ...) where HAVING could use them.
	p.exists = p.exists && (n.Having == nil || a.Server.MariaDB)
	h := a.fields(s, n.Fields.Fields, p)
	s.selected = h.columns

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
	if p.dropsOrder(n.Limit) {
		ordered.secondPass = nil
	}
	a.orderBy(&ordered, n.OrderBy)

	h.scope, h.limited, h.secondPass = s, n.Limit != nil, *s.secondPass
	if mergeable {
		h.first, h.doubtful = joined[0], !certainly
	}
	if a.Executed && !p.lazy { // or else it depends on whether the query is merged
		a.runSecondPass(h.secondPass)
	}
	return h
}

// lock needs what MySQL asks for FOR UPDATE. The bridge has dropped the locking
// clauses that need nothing.
func (a *analyser) lock(s *scope, lock *ast.SelectLockInfo) {
	if !a.checksLocks || lock == nil || lock.LockType == ast.SelectLockNone {
		return
	}
	for _, r := range s.relations {
		named := slices.ContainsFunc(lock.Tables, func(t *ast.TableName) bool { return a.fold(t.Name.O) == r.alias })
		if named || len(lock.Tables) == 0 {
			a.needOn(r, grants.Update|grants.Delete|grants.LockTables, grants.OnAnyColumn)
		}
	}
}

// isWrapped reports whether MariaDB makes a derived table of some part of a query, whose * then
// counts even under EXISTS. It does so for a second ORDER BY or LIMIT, and to nest set operations.
func isWrapped(query ast.Node, sorted bool) bool {
	switch n := query.(type) {
	case *ast.SubqueryExpr:
		return isWrapped(n.Query, sorted)
	case *ast.SelectStmt:
		return sorted && (n.OrderBy != nil || n.Limit != nil)
	case *ast.SetOprStmt:
		own := n.OrderBy != nil || n.Limit != nil
		return sorted && own || isWrapped(n.SelectList, sorted || own)
	case *ast.SetOprSelectList:
		own := n.OrderBy != nil || n.Limit != nil
		if sorted && own || len(n.Selects) == 1 {
			return sorted && own || isWrapped(n.Selects[0], sorted || own)
		}
		return len(n.Selects) > 2 || slices.ContainsFunc(n.Selects, func(operand ast.Node) bool { return !isOneSelect(operand) || isWrapped(operand, false) })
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
