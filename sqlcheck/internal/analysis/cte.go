package analysis

import (
	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// cte is a common table expression, in a chain from the innermost outwards.
type cte struct {
	next       *cte
	definition *ast.CommonTableExpression
	scope      *scope // that its query stands in
	// outOfParentheses says that the parentheses around its WITH have closed, so the server may not see it.
	outOfParentheses bool
	analysed         bool
	result           resultSet
}

// with returns outer, which may be nil, with the clause's CTEs added.
func (a *analyser) with(clause *ast.WithClause, outer *scope) *scope {
	s, added := a.declareCTEs(clause, outer)
	if a.Server.Has(dialect.ChecksUnusedCTEs) {
		for _, c := range added {
			a.analyseCTE(c)
		}
	}
	return s
}

func (a *analyser) declareCTEs(clause *ast.WithClause, outer *scope) (s *scope, added []*cte) {
	if clause == nil || a.isDeclared(clause, outer) {
		return outer, nil
	}
	s = outer.inner()
	s.holdsWith = true
	if a.Server.Has(dialect.OperandsWithReplacesOuter) && outer != nil && outer.holdsWith {
		s.firstUncertainCTE = s.ctes
	}
	uncertainWithin := s.firstUncertainCTE
	if a.Server.Has(dialect.CTEsIgnoreEnclosingWith) && !startsCTE(clause, outer) {
		uncertainWithin = s.ctes
	}

	for _, definition := range clause.CTEs {
		c := &cte{next: s.ctes, definition: definition}
		c.scope = &scope{outer: outer, ctes: s.ctes, firstUncertainCTE: uncertainWithin, ofCTE: c}
		if clause.IsRecursive {
			c.scope.ctes = c
		}
		s.ctes = c
		added = append(added, c)
	}
	if clause.IsRecursive && a.Server.Has(dialect.RecursiveCTEsSeeLaterOnes) {
		for _, c := range added {
			c.scope.ctes = s.ctes
		}
	}
	return s, added
}

// isDeclared reports whether the scope has the clause's CTEs already. The parser hangs some clauses on two nodes.
func (a *analyser) isDeclared(clause *ast.WithClause, s *scope) bool {
	for c := s.inner().ctes; c != nil; c = c.next {
		a.step(1)
		if c.definition == clause.CTEs[0] {
			return true
		}
	}
	return false
}

// startsCTE reports whether the clause is the inner one of WITH a AS (WITH b AS ...).
func startsCTE(clause *ast.WithClause, outer *scope) bool {
	return outer != nil && outer.ofCTE != nil && leadingWith(outer.ofCTE.definition.Query.Query) == clause
}

// scopeAfter returns the scope for what follows an operand of a query. Parentheses do not always
// end the reach of a WITH: on MySQL, the last c of (WITH c AS (...) SELECT 1) UNION TABLE c is the CTE.
func (a *analyser) scopeAfter(outer *scope, operand ast.Node) *scope {
	if !a.hasWith { // or else ((a UNION b) UNION c) would be searched once for each level
		return outer
	}
	a.step(1)
	outer, added := a.declareCTEs(leadingWith(operand), outer)
	for _, c := range added {
		c.outOfParentheses = true
	}
	switch n := operand.(type) {
	case *ast.SetOprStmt:
		return a.scopeAfter(outer, n.SelectList)
	case *ast.SetOprSelectList:
		for _, inner := range n.Selects {
			outer = a.scopeAfter(outer, inner)
		}
	}
	return outer
}

func leadingWith(query ast.Node) *ast.WithClause {
	switch n := query.(type) {
	case *ast.SelectStmt:
		return n.With
	case *ast.SetOprStmt:
		return n.With
	case *ast.SetOprSelectList:
		return n.With
	}
	return nil
}

// namedRelation returns the relation for a name in FROM, which is a CTE's or a table's.
// Where the server could take it for several things, all of them are needed.
func (a *analyser) namedRelation(f fromClause, table *ast.TableName, alias string) *relation {
	name := a.tableName(table.Schema.O, table.Name.O)
	var ctes []*cte
	certain := false
	if table.Schema.O == "" {
		ctes, certain = a.ctesNamed(f.outer.inner(), name.Name)
	}
	var candidates []*relation
	for _, c := range ctes {
		candidates = append(candidates, a.derivedRelation(alias, a.analyseCTE(c), f))
	}
	if candidates == nil || !certain && a.tableMayExist(name) {
		candidates = append(candidates, a.storedRelation(name, alias))
	}

	chosen := candidates[len(candidates)-1]
	for _, other := range candidates[:len(candidates)-1] {
		a.needAllColumns(other, policy.Select)
		chosen.ambiguous = true
		chosen.hasUnknownColumns = true
	}
	return chosen
}

// ctesNamed returns the CTEs that a name may mean, and whether the server is sure to see the last of them.
func (a *analyser) ctesNamed(s *scope, name string) (found []*cte, certain bool) {
	ignoresCase := a.Server.Has(dialect.CTENamesIgnoreCase)
	visible := true
	for c := s.ctes; c != nil; c = c.next {
		own := c.definition.Name.O
		a.step(1 + len(own)/32)
		visible = visible && c != s.firstUncertainCTE
		if a.fold(own) == name || ignoresCase && sameName(own, name) {
			found = append(found, c)
			if visible && !c.outOfParentheses {
				return found, true
			}
		}
	}
	return found, false
}

// analyseCTE analyses a CTE's query, once. A recursive one meets itself on the way,
// and then has the columns of its first branch.
func (a *analyser) analyseCTE(c *cte) resultSet {
	if c.analysed {
		return c.result
	}
	c.analysed = true
	names := c.definition.ColNameList
	setResult := func(result resultSet) { c.result = renamed(result, names) }
	use := queryUse{
		onFirstBranch: setResult,
		losesAliases:  a.Server.Has(dialect.CTEColumnsReplaceAliases) && a.Executed && len(names) > 0,
	}
	setResult(resultSet{hasUnknownColumns: true})
	setResult(a.derivedQuery(c.definition.Query, c.scope, use))
	return c.result
}

// renamed applies a list of column names, if there is one.
func renamed(result resultSet, names []ast.CIStr) resultSet {
	if len(names) == 0 {
		return result
	}
	columns := make([]column, len(names))
	for i, name := range names {
		columns[i].name = name.O
	}
	for i, c := range result.columns {
		if len(columns) == len(result.columns) && isExact(columns[i].name) {
			columns[i].needSource = c.needSource
		} else {
			c.use(policy.Select) // its uses could not be told from the new name
		}
	}
	result.columns = columns
	result.hasUnknownColumns = false
	return result
}
