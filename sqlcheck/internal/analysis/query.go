package analysis

import (
	"slices"
	"strings"

	"github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/opcode"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
)

// heading describes the rows that a query gives.
type heading struct {
	columns []output
	open    bool   // some column's name is not known
	scope   *scope // of the query's one SELECT; nil for a set operation
}

// purpose is how a query's rows are used.
type purpose struct {
	exists bool // only whether there are any, so * reads nothing
	// lazy says that a plain column of the select list is read only if it is used.
	lazy bool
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
		return a.sorted(a.query(n.SelectList, outer, p), n.OrderBy, outer)
	case *ast.SetOprSelectList:
		outer = a.with(n.With, outer)
		h := a.query(n.Selects[0], outer, p)
		for _, branch := range n.Selects[1:] {
			a.query(branch, outer, purpose{exists: p.exists})
			h.scope = nil
		}
		return a.sorted(h, n.OrderBy, outer)
	}
	a.unknownNode(node)
	return heading{}
}

// sorted analyses the ORDER BY after a set operation or a query in parentheses.
func (a *analyser) sorted(h heading, order *ast.OrderByClause, outer *scope) heading {
	if order == nil {
		return h
	}
	s := outer.inner()
	s.selected = h.columns
	if h.scope == nil {
		s.relations = []*relation{{columns: h.columns, open: h.open}}
		a.orderBy(s, order)
		return h
	}
	// The servers merge (SELECT ...) ORDER BY into one query unless the inner one
	// has a LIMIT or ORDER BY. Whether its CTEs are seen is as uncertain.
	s.relations, s.unsure = h.scope.relations, true
	a.orderBy(s, order)
	if s.ctes != h.scope.ctes {
		s.ctes = h.scope.ctes
		a.orderBy(s, order)
	}
	return h
}

func (a *analyser) selectQuery(n *ast.SelectStmt, outer *scope, p purpose) heading {
	if n.Kind != ast.SelectStmtKindSelect || n.SelectIntoOpt != nil {
		a.unknownNode(n)
	}
	s := outer.inner()
	if n.From != nil {
		s.relations = a.from(n.From.TableRefs, outer)
	}
	a.lock(s, n.LockInfo)

	// MySQL keeps the columns of EXISTS (SELECT * ...) where HAVING could use them.
	p.exists = p.exists && (n.Having == nil || a.Server.MariaDB)
	h := a.fields(s, n.Fields.Fields, p)
	s.selected = h.columns

	a.expr(s.in(inWhere), n.Where)
	if n.GroupBy != nil {
		for _, item := range n.GroupBy.Items {
			a.expr(s.in(inSort), item.Expr)
			a.noteGrouped(s, item.Expr)
		}
	}
	if n.Having != nil {
		a.expr(s.in(inHaving), n.Having.Expr)
	}
	for i := range n.WindowSpecs {
		a.window(s, &n.WindowSpecs[i])
	}
	a.orderBy(s, n.OrderBy)
	h.scope = s
	return h
}

func (a *analyser) fields(s *scope, fields []*ast.SelectField, p purpose) heading {
	var h heading
	for _, field := range fields {
		if field.WildCard != nil {
			a.star(s, field.WildCard, p, &h)
			continue
		}
		column := output{name: field.AsName.O}
		bare := bareColumn(field.Expr)
		if column.name == "" && bare != nil {
			column.name = bare.Name.O
		}
		// The servers trim such aliases, and name other expressions after their text or value.
		if strings.TrimSpace(column.name) == "" || column.name[0] <= ' ' || column.name[0] == 0x7f {
			h.open = true
		}
		if p.lazy && bare != nil {
			column.read = func() { a.column(s.in(inWhere), bare, reading) }
		}
		h.columns = append(h.columns, column)
		a.noteGrouped(s, field.Expr)
	}

	within := s.in(inFields)
	within.selected = h.columns
	for _, field := range fields {
		if field.WildCard == nil && (!p.lazy || bareColumn(field.Expr) == nil) {
			a.expr(within, field.Expr)
		}
	}
	return h
}

func (a *analyser) star(s *scope, star *ast.WildCardField, p purpose, h *heading) {
	for _, r := range s.relations {
		if may, _ := a.qualifies(r, star.Schema.O, star.Table.O); !may || p.exists {
			continue
		}
		a.needAllColumns(r, reading)
		h.open = h.open || r.open
		for _, c := range r.columns {
			if !c.invisible {
				h.columns = append(h.columns, output{name: c.name})
			}
		}
	}
}

// noteGrouped lets HAVING see an expression that is one column of the query's own tables.
func (a *analyser) noteGrouped(s *scope, e ast.ExprNode) {
	name := bareColumn(e)
	if name == nil {
		return
	}
	for _, r := range s.relations {
		a.step(len(r.columns))
		if _, certain := a.qualifies(r, name.Schema.O, name.Table.O); certain && r.hasSimilar(name.Name.O) {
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
		a.step(len(s.selected))
		if name := bareColumn(item.Expr); !aliasFirst || name == nil || name.Table.O != "" || !s.selects(name.Name.O) {
			a.expr(s.in(inSort), item.Expr)
		}
	}
}

func (a *analyser) window(s *scope, spec *ast.WindowSpec) {
	// MySQL resolves a window's names in the tables, whatever the aliases.
	within := *s
	within.unsure = s.unsure || !a.Server.MariaDB && len(s.relations) == 0
	if !a.Server.MariaDB {
		within.selected = nil
	}
	if spec.PartitionBy != nil {
		a.sortItems(&within, spec.PartitionBy.Items, true)
	}
	a.orderBy(&within, spec.OrderBy)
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
