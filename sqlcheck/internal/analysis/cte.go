package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
)

// cte is a common table expression, in a chain from the innermost outwards.
type cte struct {
	next       *cte
	definition *ast.CommonTableExpression
	scope      *scope // that its query stands in
	started    bool
	heading    heading
}

// with returns outer, which may be nil, with the clause's CTEs added.
func (a *analyser) with(clause *ast.WithClause, outer *scope) *scope {
	if clause == nil {
		return outer
	}
	s := outer.inner()
	for c := s.ctes; c != nil; c = c.next {
		if c.definition == clause.CTEs[0] { // the parser hangs some clauses on two nodes
			return outer
		}
	}

	// To MariaDB's CTEs, those of an enclosing query are not there, and their names mean
	// tables. Only a WITH that starts the query of a CTE sees out.
	doubtful := s.doubtful
	if a.Server.MariaDB && (outer == nil || outer.owner == nil || leadingWith(outer.owner.definition.Query.Query) != clause) {
		doubtful = s.ctes
	}
	var added []*cte
	for _, definition := range clause.CTEs {
		c := &cte{next: s.ctes, definition: definition, scope: &scope{outer: outer, ctes: s.ctes, doubtful: doubtful}}
		c.scope.owner = c
		if clause.IsRecursive {
			c.scope.ctes = c
		}
		s.ctes, added = c, append(added, c)
	}
	if a.Server.MariaDB {
		// It lets recursive CTEs refer to later ones, and checks even those that go unused.
		for _, c := range added {
			if clause.IsRecursive {
				c.scope.ctes = s.ctes
			}
		}
		for _, c := range added {
			if !a.skipsUnusedCTEs {
				a.expand(c)
			}
		}
	}
	return s
}

// after returns the scopes that the rest of a query may stand in, after some of its operands.
// Parentheses do not always end the reach of a WITH: on MySQL, the c of
// (WITH c AS (...) SELECT 1) UNION SELECT * FROM c is the CTE.
func (a *analyser) after(outer *scope, operands ...ast.Node) []*scope {
	spilled := outer
	var spill func(node ast.Node)
	spill = func(node ast.Node) {
		a.step(1)
		spilled = a.with(leadingWith(node), spilled)
		switch n := node.(type) {
		case *ast.SetOprStmt:
			spill(n.SelectList)
		case *ast.SetOprSelectList:
			for _, operand := range n.Selects {
				spill(operand)
			}
		}
	}
	for _, operand := range operands {
		spill(operand)
	}
	if spilled == outer {
		return []*scope{outer}
	}
	return []*scope{outer, spilled}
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
func (a *analyser) namedRelation(s *scope, table *ast.TableName, alias string) *relation {
	name := a.tableName(table.Schema.O, table.Name.O)
	if s == nil || table.Schema.O != "" {
		return a.storedRelation(name, alias)
	}
	doubt := false
	for c := s.ctes; c != nil; c = c.next {
		a.step(1)
		doubt = doubt || c == s.doubtful
		if own := c.definition.Name.O; a.fold(own) != name.Name && (!a.Server.MariaDB || !sameName(own, name.Name)) {
			continue
		}
		h := a.expand(c)
		if doubt && (a.Temporary[name] || name.Database == informationSchema || a.lookUpTable(name) != nil) {
			r := a.storedRelation(name, alias)
			r.unsure = true
			return r
		}
		return &relation{alias: alias, columns: h.columns, open: h.open}
	}
	return a.storedRelation(name, alias)
}

// expand analyses a CTE's query, once.
func (a *analyser) expand(c *cte) heading {
	if !c.started {
		c.started = true
		name := func(h heading) { c.heading = renamed(h, c.definition.ColNameList) }
		name(heading{open: true})
		p := a.derived()
		p.first = name
		a.query(c.definition.Query, c.scope, p)
	}
	return c.heading
}

// renamed applies a list of column names, if there is one.
func renamed(h heading, names []ast.CIStr) heading {
	if len(names) == 0 {
		return heading{columns: slices.Clone(h.columns), open: h.open}
	}
	columns := make([]output, len(names))
	for i, name := range names {
		columns[i].name = name.O
	}
	for i, c := range h.columns {
		if len(columns) == len(h.columns) {
			columns[i].through = c.through
		} else if c.through != nil {
			c.through(grants.Select)
		}
	}
	return heading{columns: columns}
}
