package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/test_driver"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// expr analyses expressions, any of which may be nil.
func (a *analyser) expr(s *scope, expressions ...ast.ExprNode) {
	a.descend()
	defer a.ascend()
	for _, e := range expressions {
		first, others := flattenChain(e)
		a.operand(s, first)
		if len(others) > 0 {
			a.expr(s, others...)
		}
	}
}

// flattenChain returns the operands of a OR b OR c. The parser leans such a chain to
// the left, however long it is, and that must not count as nesting.
func flattenChain(e ast.ExprNode) (first ast.ExprNode, others []ast.ExprNode) {
	for {
		binary, ok := e.(*ast.BinaryOperationExpr)
		if !ok {
			slices.Reverse(others)
			return e, others
		}
		others = append(others, binary.R)
		e = binary.L
	}
}

// operand has a case for every node that may need something by itself, and leaves the rest to operator.
func (a *analyser) operand(s *scope, e ast.ExprNode) {
	switch n := e.(type) {
	case nil, *test_driver.ValueExpr, *test_driver.ParamMarkerExpr,
		*ast.PositionExpr, *ast.TimeUnitExpr, *ast.TrimDirectionExpr, *ast.GetFormatSelectorExpr:
	case *ast.ColumnNameExpr:
		a.columnOrSequence(s, n.Name)
	case *ast.DefaultExpr:
		a.defaultOf(s, n.Name)
	case *ast.ValuesExpr:
		a.insertedValue(s, n.Column.Name)
	case *ast.SubqueryExpr:
		a.query(n, s, queryUse{subquery: true})
	case *ast.ExistsSubqueryExpr:
		wrapped := a.Server.Has(dialect.WrapsNestedQueries) && isWrapped(n.Sel, false)
		a.query(n.Sel, s, queryUse{subquery: true, exists: !wrapped})
	case *ast.FuncCallExpr:
		a.call(s, n)
	case *ast.AggregateFuncExpr:
		a.aggregate(s, n)
	case *ast.WindowFuncExpr:
		a.function("", n.Name)
		a.expr(s, n.Args...)
		a.window(s, &n.Spec)
	case *ast.CaseExpr:
		a.expr(s, n.Value)
		for _, when := range n.WhenClauses {
			a.expr(s, when.Expr, when.Result)
		}
		a.expr(s, n.ElseClause)
	default:
		a.operator(s, e)
	}
}

// operator analyses a node that needs only what its operands do. A node without a case is refused.
func (a *analyser) operator(s *scope, e ast.ExprNode) {
	switch n := e.(type) {
	case *ast.CompareSubqueryExpr:
		a.expr(s, n.L, n.R)
	case *ast.PatternInExpr:
		a.expr(s, n.Expr, n.Sel)
		a.expr(s, n.List...)
	case *ast.BetweenExpr:
		a.expr(s, n.Expr, n.Left, n.Right)
	case *ast.PatternLikeOrIlikeExpr:
		a.expr(s, n.Expr, n.Pattern)
	case *ast.PatternRegexpExpr:
		a.expr(s, n.Expr, n.Pattern)
	case *ast.RowExpr:
		a.expr(s, n.Values...)
	case *ast.FuncCastExpr:
		a.expr(s, n.Expr)
	case *ast.IsNullExpr:
		a.expr(s, n.Expr)
	case *ast.IsTruthExpr:
		a.expr(s, n.Expr)
	case *ast.ParenthesesExpr:
		a.expr(s, n.Expr)
	case *ast.SetCollationExpr:
		a.expr(s, n.Expr)
	case *ast.UnaryOperationExpr:
		a.expr(s, n.V)
	case *ast.VariableExpr:
		a.expr(s, n.Value)
	default:
		a.unknownNode(e)
	}
}

// defaultOf analyses DEFAULT(name). The name is nil for a bare DEFAULT.
func (a *analyser) defaultOf(s *scope, name *ast.ColumnName) {
	if name == nil {
		return
	}
	a.resolveColumn(s, name, policy.Select)
	for around := s; around != nil; around = around.outer {
		a.needDefaultsOf(around.relations...)
	}
}

func (a *analyser) aggregate(s *scope, n *ast.AggregateFuncExpr) {
	a.function("", n.F)
	if s.clause == inHaving { // HAVING SUM(a) sees the tables, as HAVING a does not
		s = s.in(inSort)
	}
	a.expr(s, n.Args...)
	if n.Order != nil {
		a.sortItems(s, n.Order.Items, false)
	}
}

// columnOrSequence resolves a name that may be sequence.NEXTVAL.
func (a *analyser) columnOrSequence(s *scope, name *ast.ColumnName) {
	if name.Table.O != "" && a.isSequenceSuffix(name.Name.O) {
		a.useSequence(a.tableName(name.Schema.O, name.Table.O), name.Name.L)
	}
	a.resolveColumn(s, name, policy.Select)
}

// expressions analyses a comma-separated list of expressions that stands outside any query.
func (a *analyser) expressions(list syntax.Items) {
	if len(list) > 0 {
		a.query(a.parse(asSelect(list)), nil, queryUse{})
	}
}

// expressionsIn analyses a select list that sees the tables of a scope, as RETURNING's does.
func (a *analyser) expressionsIn(s *scope, list syntax.Items) {
	n, ok := a.parse(asSelect(list)).(*ast.SelectStmt)
	a.expect(ok && n.From == nil && n.OrderBy == nil)
	a.selectList(s, n.Fields.Fields, queryUse{})
}

// asSelect makes SELECT list.
func asSelect(list syntax.Items) syntax.Items {
	return slices.Concat(syntax.Items{syntax.Keyword("SELECT")}, list)
}
