package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/opcode"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// selectList analyses the items of a SELECT, and returns its columns.
func (a *analyser) selectList(s *scope, fields []*ast.SelectField, use queryUse) resultSet {
	var result resultSet
	var evaluated []ast.ExprNode
	for _, field := range fields {
		if field.WildCard != nil {
			a.star(s, field.WildCard, use, &result)
			continue
		}
		c := a.selectedColumn(s, field, use)
		if serverRenames(c.name) || c.uncertainName {
			result.hasUnknownColumns = true
		}
		c.uncertainName = c.uncertainName || use.losesAliases
		if !use.defers(c) {
			evaluated = append(evaluated, field.Expr)
		}
		result.columns = append(result.columns, c)
		a.exposeToHaving(s, field.Expr)
	}

	within := s.in(inFields)
	within.selected = result.columns
	a.expr(within, evaluated...)
	return result
}

// selectedColumn describes one item of a select list other than *.
func (a *analyser) selectedColumn(s *scope, field *ast.SelectField, use queryUse) column {
	c := column{name: fieldName(field), origin: bareColumn(a.withoutTrivialSubqueries(field.Expr))}
	source := bareColumn(field.Expr)
	if source == nil {
		return c
	}
	c.uncertainName = !sameName(c.name, source.Name.O) && a.mayLoseAlias(s, source)
	if use.view || use.merged {
		c.needSource = func(op policy.Operation) { a.resolveColumn(s.in(inWhere), source, op) }
	}
	return c
}

// fieldName returns the name of an item of a select list, or "" if the server makes one of its text.
func fieldName(field *ast.SelectField) string {
	if field.AsName.O != "" {
		return field.AsName.O
	}
	if source := bareColumn(field.Expr); source != nil {
		return source.Name.O
	}
	if value, ok := field.Expr.(ast.ValueExpr); ok {
		return value.GetString()
	}
	return ""
}

// mayLoseAlias reports whether the servers may forget the n of (SELECT a AS n). They do when
// a is found in the select list or the groups of an outer query, which WHERE and ON do not see.
func (a *analyser) mayLoseAlias(s *scope, name *ast.ColumnName) bool {
	for current := s; current != nil; current = current.outer {
		if current != s && current.clause != inWhere {
			return true
		}
		if a.certainlyFinds(current, name) {
			break
		}
	}
	return false
}

// star analyses * or t.*, and adds its columns to the result.
func (a *analyser) star(s *scope, star *ast.WildCardField, use queryUse, result *resultSet) {
	if use.exists {
		return
	}
	for _, r := range s.relations {
		may, certain := a.qualifies(r, star.Schema.O, star.Table.O)
		if !may {
			continue
		}
		deferred := use.merged && !r.checked // the servers check a table's * at once
		if !deferred {
			a.needAllColumns(r, policy.Select)
		}
		for _, op := range s.readNeeds {
			if a.Executed { // by then the * has become a list of columns
				a.needAllColumns(r, op)
			}
			a.needSources(r, op)
		}
		// The * of t JOIN u USING (a) has only one of t.a and u.a.
		complete := star.Table.O != "" || !r.joinedByName
		a.expandStar(result, r, deferred, certain && complete && !r.ambiguous)
	}
}

// expandStar adds the visible columns of a relation to a result. With deferred, their sources
// have not been needed yet. With qualified, the server is sure to know them by the relation's alias.
func (a *analyser) expandStar(result *resultSet, r *relation, deferred, qualified bool) {
	const stepsPerColumn = 4 // each takes memory too
	a.step(stepsPerColumn * len(r.columns))
	if len(result.columns)+len(r.columns) > maxExpanded {
		a.refuse(Uncheckable, "it selects more than the limit of %d columns", maxExpanded)
	}
	result.hasUnknownColumns = result.hasUnknownColumns || r.hasUnknownColumns
	result.columns = slices.Grow(result.columns, len(r.columns))
	for _, c := range r.columns {
		if c.invisible {
			continue
		}
		expanded := column{name: c.name, fromStar: true, uncertainName: c.uncertainName}
		if deferred {
			expanded.needSource = c.needSource
		}
		if qualified {
			expanded.starTable = r
		}
		result.columns = append(result.columns, expanded)
	}
}

// withoutTrivialSubqueries returns the a of (SELECT a), to which MySQL reduces a subquery without tables.
func (a *analyser) withoutTrivialSubqueries(e ast.ExprNode) ast.ExprNode {
	for {
		a.step(1)
		switch n := e.(type) {
		case *ast.ParenthesesExpr:
			e = n.Expr
		case *ast.SubqueryExpr:
			query, plain := n.Query.(*ast.SelectStmt)
			if !plain || query.Fields == nil || a.hasTables(query) {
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
