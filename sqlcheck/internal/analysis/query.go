package analysis

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/opcode"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
)

// heading describes the rows that a query gives.
type heading struct {
	columns []output
	open    bool   // some column's name is not known
	limited bool   // by a LIMIT, so an ORDER BY after its parentheses sees only the columns
	scope   *scope // of the query's one SELECT; nil for a set operation
}

// purpose is how a query's rows are used.
type purpose struct {
	exists bool // only whether there are any, so * reads nothing
	// view says that the query is an invoker view's, so its plain columns may be written.
	// With lazy, they are also read only if they are used.
	view, lazy bool
	subquery   bool // it stands in an expression
	derived    bool // it is a derived table's or a CTE's
	// first is told the heading of the first branch, which a recursive CTE needs early.
	first func(heading)
}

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
		p.lazy = p.lazy && n.Limit == nil
		return a.sorted(a.query(n.SelectList, outer, p), p, n.OrderBy, outer, n.SelectList)
	case *ast.SetOprSelectList:
		outer = a.with(n.With, outer)
		p.lazy = p.lazy && n.Limit == nil && len(n.Selects) == 1
		h := a.query(n.Selects[0], outer, p)
		for i, branch := range n.Selects[1:] {
			outer = a.after(outer, n.Selects[i])
			a.query(branch, outer, purpose{exists: p.exists, derived: p.derived})
			h.scope = nil
		}
		return a.sorted(h, p, n.OrderBy, outer, n.Selects[len(n.Selects)-1])
	}
	a.unknownNode(node)
	return heading{}
}

// sorted analyses the ORDER BY after a set operation or a query in parentheses.
func (a *analyser) sorted(h heading, p purpose, order *ast.OrderByClause, outer *scope, operand ast.Node) heading {
	if order == nil {
		return h
	}
	s := a.after(outer, operand).inner()
	s.selected, s.relations = h.columns, []*relation{{columns: h.columns, open: h.open}}
	if h.scope != nil && !h.limited { // the servers may take (SELECT ...) ORDER BY for one query
		s.relations, s.unsure = h.scope.relations, true
		s.rechecked = h.scope.rechecked || p.derived && !p.lazy && !a.Server.MariaDB
	}
	a.orderBy(s, order)
	return h
}

func (a *analyser) selectQuery(n *ast.SelectStmt, outer *scope, p purpose) heading {
	if n.Kind != ast.SelectStmtKindSelect || n.SelectIntoOpt != nil {
		a.unknownNode(n)
	}
	s := outer.inner()
	merged := isMergeable(n) && a.mayMerge() && a.merging.derived
	p.lazy = p.lazy && isMergeable(n)
	s.rechecked = !a.Server.MariaDB && (a.Executed || p.derived && (!merged || a.merging.rechecked || outer.isCorrelated()))
	if n.From != nil {
		was := a.merging.rechecked
		a.merging.rechecked = s.rechecked
		s.relations = a.from(n.From.TableRefs, outer)
		a.merging.rechecked = was
	}
	a.lock(s, n.LockInfo)

	// MySQL keeps the columns of EXISTS (SELECT * ...) where HAVING could use them.
	p.exists = p.exists && (n.Having == nil || a.Server.MariaDB)
	h := a.fields(s, n.Fields.Fields, p)
	s.selected = h.columns

	a.expr(s.in(inWhere), n.Where)
	if n.GroupBy != nil {
		for _, item := range n.GroupBy.Items {
			a.groupItem(s, item.Expr)
		}
	}
	if n.Having != nil {
		a.expr(s.in(inHaving), n.Having.Expr)
	}
	for i := range n.WindowSpecs {
		a.window(s, &n.WindowSpecs[i])
	}
	ordered := *s
	ordered.rechecked = s.rechecked && (n.Limit != nil || !p.subquery) // without a LIMIT, a subquery's ORDER BY is dropped
	a.orderBy(&ordered, n.OrderBy)
	h.scope, h.limited = s, n.Limit != nil
	return h
}

func (a *analyser) fields(s *scope, fields []*ast.SelectField, p purpose) heading {
	var h heading
	var now []ast.ExprNode
	for _, field := range fields {
		if field.WildCard != nil {
			a.star(s, field.WildCard, p, &h)
			continue
		}
		column := output{name: field.AsName.O}
		bare := bareColumn(field.Expr)
		column.origin = bare
		if column.name == "" && bare != nil {
			column.name = bare.Name.O
		}
		if value, ok := field.Expr.(ast.ValueExpr); ok && column.name == "" {
			column.name = value.GetString()
		}
		// The servers trim such aliases, and name other expressions after their text or value.
		if strings.TrimSpace(column.name) == "" || column.name[0] <= ' ' || column.name[0] == 0x7f || len(column.name) > 64 ||
			strings.ContainsFunc(column.name, func(r rune) bool { return r >= utf8.RuneError }) {
			h.open = true
		}
		if (p.view || p.lazy) && bare != nil {
			column.through = func(op grants.Operation) { a.column(s.in(inWhere), bare, op) }
		}
		// A column is left for later only if every use of it will be seen.
		if !p.lazy || bare == nil || !isExact(column.name) && !p.view {
			now = append(now, field.Expr)
		}
		h.columns = append(h.columns, column)
		a.noteGrouped(s, field.Expr)
	}

	within := s.in(inFields)
	within.selected = h.columns
	a.expr(within, now...)
	return h
}

func (a *analyser) star(s *scope, star *ast.WildCardField, p purpose, h *heading) {
	for _, r := range s.relations {
		if may, _ := a.qualifies(r, star.Schema.O, star.Table.O); !may || p.exists {
			continue
		}
		lazy := p.lazy && !r.checked // the servers check a table's * at once
		if !lazy {
			a.needAllColumns(r, grants.Select)
		}
		for _, op := range s.readAs {
			if a.Executed { // by then the * has become a list of columns
				a.needAllColumns(r, op)
			}
		}
		a.step(len(r.columns))
		h.open = h.open || r.open
		for _, c := range r.columns {
			if !lazy {
				c.through = nil
			}
			if !c.invisible {
				h.columns = append(h.columns, output{name: c.name, through: c.through, starred: true})
			}
		}
	}
}

// groupItem resolves an item of GROUP BY. A name is a column before it is an alias,
// unless, on MariaDB, several tables have it.
func (a *analyser) groupItem(s *scope, item ast.ExprNode) {
	within, name := s.in(inSort), bareColumn(item)
	if name != nil && name.Table.O == "" && a.useSelected(s, name.Name.O) {
		having := 0
		for _, r := range s.relations {
			a.step(len(r.columns))
			if !r.unsure && !r.yields(name.Name.O) && slices.ContainsFunc(r.columns, func(c output) bool { return sameName(c.name, name.Name.O) }) {
				having++
			}
		}
		if having > 1 && a.Server.MariaDB && !a.watching {
			a.watching = true
			defer func() { a.watching = false }()
		}
	}
	within.rechecked = s.rechecked && name == nil
	a.expr(within, item)
	a.noteGrouped(s, item)
}

// noteGrouped lets HAVING see an expression that is one column of the query's own tables.
func (a *analyser) noteGrouped(s *scope, e ast.ExprNode) {
	name := bareColumn(e)
	if name == nil {
		return
	}
	for _, r := range s.relations {
		a.step(len(r.columns))
		if _, certain := a.qualifies(r, name.Schema.O, name.Table.O); certain && a.hasSimilar(r, name.Name.O) {
			qualified := *name
			qualified.Table = ast.NewCIStr(r.alias)
			s.grouped = append(s.grouped, &qualified)
		}
	}
}

// bareColumn returns the column that an expression consists of, if it does. The
// servers' parsers drop parentheses and unary plus.
func bareColumn(e ast.ExprNode) *ast.ColumnName {
	for {
		switch n := e.(type) {
		case *ast.ColumnNameExpr:
			return n.Name
		case *ast.ParenthesesExpr:
			e = n.Expr
		case *ast.UnaryOperationExpr:
			if n.Op != opcode.Plus {
				return nil
			}
			e = n.V
		default:
			return nil
		}
	}
}

func (a *analyser) orderBy(s *scope, order *ast.OrderByClause) {
	if order != nil {
		a.sortItems(s, order.Items, true)
	}
}

// sortItems resolves a sort's items. With aliasFirst, an item that is only a name
// is an alias before it is a column.
func (a *analyser) sortItems(s *scope, items []*ast.ByItem, aliasFirst bool) {
	for _, item := range items {
		if _, byPosition := item.Expr.(*ast.PositionExpr); byPosition || isConstant(item.Expr) {
			a.useSelected(s, "")
		}
		if name := bareColumn(item.Expr); !aliasFirst || name == nil || name.Table.O != "" || !a.useSelected(s, name.Name.O) {
			a.expr(s.in(inSort), item.Expr)
		} else if slices.ContainsFunc(s.selected, func(c output) bool { return c.starred }) {
			a.watchFrom(s, name, grants.Select)
		}
	}
}

// isConstant reports whether a sort's item may come to a position, as (1) and ? do.
func isConstant(e ast.ExprNode) bool { return e.GetFlag()&^ast.FlagHasParamMarker == ast.FlagConstant }

func (a *analyser) window(s *scope, spec *ast.WindowSpec) {
	// MySQL resolves a window's names as a subquery's: in the tables, and perhaps not in the aliases.
	within := s
	if !a.Server.MariaDB {
		within = s.in(inFields).inner()
	}
	if spec.PartitionBy != nil {
		a.sortItems(within, spec.PartitionBy.Items, false)
	}
	a.orderBy(within, spec.OrderBy)
	if spec.Frame != nil {
		a.expr(s.in(inWhere), spec.Frame.Extent.Start.Expr, spec.Frame.Extent.End.Expr)
	}
}

// lock needs what MySQL asks for FOR UPDATE. The bridge has dropped the locking
// clauses that need nothing.
func (a *analyser) lock(s *scope, lock *ast.SelectLockInfo) {
	if lock == nil || lock.LockType == ast.SelectLockNone {
		return
	}
	for _, r := range s.relations {
		named := slices.ContainsFunc(lock.Tables, func(t *ast.TableName) bool { return a.fold(t.Name.O) == r.alias })
		if named || len(lock.Tables) == 0 {
			a.needOn(r, grants.Update|grants.Delete|grants.LockTables, grants.OnAnyColumn)
		}
	}
}
