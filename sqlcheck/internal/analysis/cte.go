package analysis

import (
	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
)

// cte is a common table expression, in a chain from the innermost outwards.
type cte struct {
	next       *cte
	definition *ast.CommonTableExpression
	scope      *scope // that its query stands in
	// spilled says that it is seen from beyond its parentheses, if at all.
	spilled bool
	started bool
	heading heading
}

// with returns outer, which may be nil, with the clause's CTEs added.
func (a *analyser) with(clause *ast.WithClause, outer *scope) *scope {
	s, added := a.declare(clause, outer)
	for _, c := range added {
		if a.Server.MariaDB { // it checks even those that go unused
			a.expand(c)
		}
	}
	return s
}

func (a *analyser) declare(clause *ast.WithClause, outer *scope) (s *scope, added []*cte) {
	if clause == nil {
		return outer, nil
	}
	s = outer.inner()
	for c := s.ctes; c != nil; c = c.next {
		if a.step(1); c.definition == clause.CTEs[0] { // the parser hangs some clauses on two nodes
			return outer, nil
		}
	}

	// To MariaDB's CTEs, those of an enclosing query are not there, and their names mean
	// tables. Only a WITH that starts the query of a CTE sees out.
	doubtful := s.doubtful
	if a.Server.MariaDB && (outer == nil || outer.owner == nil || leadingWith(outer.owner.definition.Query.Query) != clause) {
		doubtful = s.ctes
	}
	// On MySQL, the WITH of an operand in parentheses takes the place of the whole query's, from there on.
	if !a.Server.MariaDB && outer != nil && outer.declares {
		doubtful, s.doubtful = s.ctes, s.ctes
	}
	s.declares = true
	for _, definition := range clause.CTEs {
		c := &cte{next: s.ctes, definition: definition, scope: &scope{outer: outer, ctes: s.ctes, doubtful: doubtful}}
		if c.scope.owner = c; clause.IsRecursive {
			c.scope.ctes = c
		}
		s.ctes, added = c, append(added, c)
	}
	for _, c := range added {
		if clause.IsRecursive && a.Server.MariaDB { // it lets them refer to later ones
			c.scope.ctes = s.ctes
		}
	}
	return s, added
}

// after returns the scope for what follows an operand of a query. Parentheses do not always
// end the reach of a WITH: on MySQL, the last c of (WITH c AS (...) SELECT 1) UNION TABLE c is the CTE.
func (a *analyser) after(outer *scope, operand ast.Node) *scope {
	a.step(1)
	outer, added := a.declare(leadingWith(operand), outer)
	for _, c := range added {
		c.spilled = true
	}
	switch n := operand.(type) {
	case *ast.SetOprStmt:
		return a.after(outer, n.SelectList)
	case *ast.SetOprSelectList:
		for _, inner := range n.Selects {
			outer = a.after(outer, inner)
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
	s, name := f.outer, a.tableName(table.Schema.O, table.Name.O)
	var candidates []*relation
	certain, doubt := false, false
	for c := s.inner().ctes; c != nil && table.Schema.O == "" && !certain; c = c.next {
		a.step(1)
		doubt = doubt || c == s.doubtful
		if own := c.definition.Name.O; a.fold(own) == name.Name || a.Server.MariaDB && sameName(own, name.Name) {
			candidates = append(candidates, a.derivedRelation(alias, a.expand(c), f))
			certain = !doubt && !c.spilled
		}
	}
	if candidates == nil || !certain && (a.Temporary[name] || name.Database == informationSchema || a.lookUpTable(name) != nil) {
		candidates = append(candidates, a.storedRelation(name, alias))
	}

	chosen := candidates[len(candidates)-1]
	for _, other := range candidates[:len(candidates)-1] {
		a.needAllColumns(other, grants.Select)
		chosen.unsure, chosen.open = true, true
	}
	return chosen
}

// expand analyses a CTE's query, once.
func (a *analyser) expand(c *cte) heading {
	if !c.started {
		c.started = true
		adopt := func(h heading) { c.heading = renamed(h, c.definition.ColNameList) }
		p := purpose{first: adopt, losesAliases: a.Server.MariaDB && a.Executed && len(c.definition.ColNameList) > 0}
		adopt(heading{open: true})
		adopt(a.derivedQuery(c.definition.Query, c.scope, p))
	}
	return c.heading
}

// renamed applies a list of column names, if there is one.
func renamed(h heading, names []ast.CIStr) heading {
	if len(names) == 0 {
		return h
	}
	columns := make([]output, len(names))
	for i, name := range names {
		columns[i].name = name.O
	}
	for i, c := range h.columns {
		if len(columns) == len(h.columns) && isExact(columns[i].name) {
			columns[i].through = c.through
		} else {
			c.use(grants.Select)
		}
	}
	h.columns, h.open = columns, false
	return h
}
