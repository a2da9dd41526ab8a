package analysis

import (
	"strings"
	"unicode/utf8"

	"github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/opcode"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
)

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
		column.origin = bareColumn(reduced(field.Expr))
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
		if bare != nil && !sameName(column.name, bare.Name.O) && a.mayLoseAlias(s, bare) {
			column.unsure, h.open = true, true
		}
		column.unsure = column.unsure || p.losesAliases
		if (p.view || p.lazy) && bare != nil {
			column.through = func(op grants.Operation) { a.column(s.in(inWhere), bare, op) }
		}
		// A column is left for later only if every use of it will be seen.
		if !p.lazy || bare == nil || column.unsure || !isExact(column.name) && !p.view {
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

// mayLoseAlias reports whether the servers may forget the alias of a column. They do when
// it refers to the select list or the groups of an outer query, which WHERE and ON cannot.
func (a *analyser) mayLoseAlias(s *scope, name *ast.ColumnName) bool {
	for current := s; current != nil; current = current.outer {
		if current != s && current.clause != inWhere {
			return true
		}
		if a.certainlyHas(current, name) {
			break
		}
	}
	return false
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
		if s.writes != 0 && r.checked { // the one place where MariaDB has the fault of OpenedFor
			a.add(Need{Access: grants.Access{Operation: grants.Select, Object: r.name.Object(grants.OnTable)}, OpenedFor: s.writes, OrColumns: true})
		}
		for _, op := range s.readAs {
			if a.Executed { // by then the * has become a list of columns
				a.needAllColumns(r, op)
			}
			a.needBehind(r, op)
		}
		a.step(len(r.columns))
		h.open = h.open || r.open
		for _, c := range r.columns {
			if !lazy {
				c.through = nil
			}
			if !c.invisible {
				h.columns = append(h.columns, output{name: c.name, through: c.through, starred: true, unsure: c.unsure})
			}
		}
	}
}

// reduced returns what MySQL makes of a subquery that has nothing but a select list.
func reduced(e ast.ExprNode) ast.ExprNode {
	for {
		switch n := e.(type) {
		case *ast.ParenthesesExpr:
			e = n.Expr
		case *ast.SubqueryExpr:
			query, plain := n.Query.(*ast.SelectStmt)
			if !plain || query.Fields == nil || query.From != nil && !anyNode(query.From.TableRefs, isDual) {
				return e
			}
			e = query.Fields.Fields[0].Expr
		default:
			return e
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
