package analysis

import (
	"slices"
	"strings"

	"github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/test_driver"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// expr analyses expressions, any of which may be nil.
func (a *analyser) expr(s *scope, expressions ...ast.ExprNode) {
	defer a.descend()()
	for _, e := range expressions {
		// A long chain of ANDs or ORs leans left; it is not nesting.
		var rights []ast.ExprNode
		for {
			binary, ok := e.(*ast.BinaryOperationExpr)
			if !ok {
				break
			}
			e, rights = binary.L, append(rights, binary.R)
		}
		a.operand(s, e)
		if slices.Reverse(rights); len(rights) > 0 {
			a.expr(s, rights...)
		}
	}
}

// operand has a case for every node that an expression may hold.
func (a *analyser) operand(s *scope, e ast.ExprNode) {
	switch n := e.(type) {
	case nil, *test_driver.ValueExpr, *test_driver.ParamMarkerExpr,
		*ast.PositionExpr, *ast.TimeUnitExpr, *ast.TrimDirectionExpr, *ast.GetFormatSelectorExpr:
	case *ast.ColumnNameExpr:
		a.columnOrSequence(s, n.Name)
	case *ast.DefaultExpr:
		if n.Name != nil {
			a.column(s, n.Name, grants.Select)
			for around := s; around != nil; around = around.outer {
				a.needDefaultsOf(around.relations...)
			}
		}
	case *ast.ValuesExpr:
		a.insertedValue(s, n.Column.Name)

	case *ast.SubqueryExpr:
		a.query(n, s, purpose{subquery: true})
	case *ast.ExistsSubqueryExpr:
		a.query(n.Sel, s, purpose{subquery: true, exists: !a.Server.MariaDB || !isWrapped(n.Sel, false)})
	case *ast.CompareSubqueryExpr:
		a.expr(s, n.L, n.R)
	case *ast.PatternInExpr:
		a.expr(s, n.Expr, n.Sel)
		a.expr(s, n.List...)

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

func (a *analyser) aggregate(s *scope, n *ast.AggregateFuncExpr) {
	a.function("", n.F)
	if s.clause == inHaving {
		s = s.in(inSort)
	}
	a.expr(s, n.Args...)
	if n.Order != nil {
		a.sortItems(s, n.Order.Items, false)
	}
}

// columnOrSequence resolves a name that, under MariaDB's sql_mode=ORACLE, may be sequence.NEXTVAL.
func (a *analyser) columnOrSequence(s *scope, name *ast.ColumnName) {
	if a.Server.MariaDB && name.Table.O != "" && (name.Name.L == "nextval" || name.Name.L == "currval") {
		a.needTable(a.tableName(name.Schema.O, name.Table.O), grants.OnTable, sequenceOperations[strings.ToUpper(name.Name.L)]...)
	}
	a.column(s, name, grants.Select)
}

// expressions analyses a comma-separated list of expressions that stands outside any query.
func (a *analyser) expressions(list syntax.Items) {
	if len(list) > 0 {
		a.query(a.parse(selectList(list)), nil, purpose{})
	}
}

// selectList makes SELECT list.
func selectList(list syntax.Items) syntax.Items {
	return slices.Concat(syntax.Items{{Token: lex.Token{Kind: lex.Word, Text: []byte("SELECT")}}}, list)
}
