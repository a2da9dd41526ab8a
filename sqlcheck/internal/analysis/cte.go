package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"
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

	var added []*cte
	for _, definition := range clause.CTEs {
		c := &cte{next: s.ctes, definition: definition, scope: &scope{outer: outer, ctes: s.ctes}}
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
			a.expand(c)
		}
	}
	return s
}

func (a *analyser) findCTE(s *scope, name *ast.TableName) *cte {
	if s == nil || name.Schema.O != "" {
		return nil
	}
	for c := s.ctes; c != nil; c = c.next {
		a.step(1)
		own := c.definition.Name.O
		if a.fold(own) == a.fold(name.Name.O) || a.Server.MariaDB && sameName(own, name.Name.O) {
			return c
		}
	}
	return nil
}

// expand analyses a CTE's query, once.
func (a *analyser) expand(c *cte) heading {
	if !c.started {
		c.started = true
		name := func(h heading) { c.heading = renamed(h, c.definition.ColNameList) }
		name(heading{open: true})
		a.query(c.definition.Query, c.scope, purpose{first: name})
	}
	return c.heading
}

// renamed applies a list of column names, if there is one.
func renamed(h heading, names []ast.CIStr) heading {
	if len(names) == 0 {
		return heading{columns: slices.Clone(h.columns), open: h.open}
	}
	h = heading{}
	for _, name := range names {
		h.columns = append(h.columns, output{name: name.O})
	}
	return h
}
