package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// groupItem resolves an item of GROUP BY. A name is a column before it is an alias,
// unless several of the joined tables have it.
func (a *analyser) groupItem(s *scope, joined []*relation, item ast.ExprNode) {
	name := bareColumn(item)
	_, isAlias := a.useAlias(s, name)
	if isAlias && !a.hypothetical {
		having := slices.DeleteFunc(slices.Clone(joined), func(r *relation) bool {
			return a.isSuperseded(r, name.Name.O) || !a.certainlyHas(r, name.Name.O)
		})
		if len(having) > 1 {
			if a.Server.Has(dialect.ChecksAmbiguousGroupColumns) {
				a.needInRelations(having[:2], name, policy.Select)
			}
			defer setFor(&a.hypothetical, true)() // the alias wins, until a column is dropped
		}
	}
	within := s.in(inSort)
	if name != nil {
		within.sortedAliases = nil
	}
	a.expr(within, item)
	a.exposeToHaving(s, item)
}

// exposeToHaving lets HAVING see an expression that is one column of the query's own tables.
func (a *analyser) exposeToHaving(s *scope, e ast.ExprNode) {
	name := bareColumn(e)
	if name == nil {
		return
	}
	for _, r := range s.relations {
		_, isNamed := a.qualifies(r, name.Schema.O, name.Table.O)
		if isNamed && a.mayHave(r, name.Name.O) {
			qualified := *name
			qualified.Table = ast.NewCIStr(r.alias)
			s.havingColumns = append(s.havingColumns, &qualified)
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
		if mayBePosition(item.Expr) {
			a.usePosition(s)
		}
		name := bareColumn(item.Expr)
		isAlias := false
		if aliasFirst {
			_, isAlias = a.useAlias(s, name)
		}
		if !isAlias {
			a.expr(s.in(inSort), item.Expr)
		} else if slices.ContainsFunc(s.selected, func(c column) bool { return c.fromStar }) {
			a.dependOnShadowed(s, name, policy.Select)
		}
	}
}

// mayBePosition reports whether a sort's item may come to a position, as 1, (1) and ? do.
func mayBePosition(e ast.ExprNode) bool {
	_, isPosition := e.(*ast.PositionExpr)
	return isPosition || e.GetFlag()&^ast.FlagHasParamMarker == ast.FlagConstant
}

// usePosition counts a use of a position in the select list. A shape has no numbers, so it may be any item's.
func (a *analyser) usePosition(s *scope) {
	a.step(len(s.selected))
	for _, c := range s.selected {
		c.use(policy.Select)
	}
}

func (a *analyser) window(s *scope, spec *ast.WindowSpec) {
	if spec.PartitionBy != nil {
		a.windowItems(s, spec.PartitionBy.Items, false)
	}
	if spec.OrderBy != nil {
		a.windowItems(s, spec.OrderBy.Items, true)
	}
	if spec.Frame != nil {
		a.expr(s.in(inWhere), spec.Frame.Extent.Start.Expr, spec.Frame.Extent.End.Expr)
	}
}

func (a *analyser) windowItems(s *scope, items []*ast.ByItem, isOrder bool) {
	if a.Server.Has(dialect.WindowsSortByAliases) {
		a.sortItems(s, items, isOrder)
		return
	}
	for _, item := range items {
		if bareColumn(item.Expr) != nil {
			a.expr(s.in(inFields).inner(), item.Expr)
		} else {
			a.expr(s.in(inSort), item.Expr)
		}
	}
}
