package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
)

// groupItem resolves an item of GROUP BY. A name is a column before it is an alias, unless
// several of the joined tables have it. MySQL has by then checked the first two.
func (a *analyser) groupItem(s *scope, joined []*relation, item ast.ExprNode) {
	within, name := s.in(inSort), bareColumn(item)
	if _, alias := a.useAlias(s, name); alias {
		having := slices.DeleteFunc(slices.Clone(joined), func(r *relation) bool {
			a.step(len(r.columns))
			return r.yields(name.Name.O) || !r.certainlyHas(name.Name.O)
		})
		if len(having) > 1 && !a.watching {
			if !a.Server.MariaDB {
				a.columnIn(having[:2], name, grants.Select)
			}
			a.watching = true
			defer func() { a.watching = false }()
		}
	}
	if name != nil {
		within.secondPass = nil
	}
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
			a.usePosition(s)
		}
		name, alias := bareColumn(item.Expr), false
		if aliasFirst {
			_, alias = a.useAlias(s, name)
		}
		if !alias {
			a.expr(s.in(inSort), item.Expr)
		} else if slices.ContainsFunc(s.selected, func(c output) bool { return c.starred }) {
			a.watchFrom(s, name, grants.Select)
		}
	}
}

// isConstant reports whether a sort's item may come to a position, as (1) and ? do.
func isConstant(e ast.ExprNode) bool { return e.GetFlag()&^ast.FlagHasParamMarker == ast.FlagConstant }

func (a *analyser) window(s *scope, spec *ast.WindowSpec) {
	var partition, order []*ast.ByItem
	if spec.PartitionBy != nil {
		partition = spec.PartitionBy.Items
	}
	if spec.OrderBy != nil {
		order = spec.OrderBy.Items
	}
	for i, item := range slices.Concat(partition, order) {
		switch {
		case a.Server.MariaDB:
			a.sortItems(s, []*ast.ByItem{item}, i >= len(partition))
		case bareColumn(item.Expr) != nil: // to MySQL, a name by itself is never an alias
			a.expr(s.in(inFields).inner(), item.Expr)
		default:
			a.expr(s.in(inSort), item.Expr)
		}
	}
	if spec.Frame != nil {
		a.expr(s.in(inWhere), spec.Frame.Extent.Start.Expr, spec.Frame.Extent.End.Expr)
	}
}
