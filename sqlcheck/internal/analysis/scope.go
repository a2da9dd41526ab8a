package analysis

import (
	"slices"
	"strings"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// scope is what the names of an expression can refer to. Scopes are small values:
// each clause works on a copy that is set for its own rules.
type scope struct {
	outer     *scope
	relations []*relation
	ctes      *cte
	// doubtful is the first of the CTEs that the server may not see from here.
	doubtful *cte
	// declares says that it holds a query's WITH, and nothing else.
	declares bool
	// owner is the CTE whose query this scope is made for.
	owner *cte
	// selected are the names that the select list gives.
	selected []output
	// grouped are the columns of the select list and GROUP BY, which HAVING sees.
	grouped []*ast.ColumnName
	clause  clause
	// unsure says that the server may not see these relations from here, so a
	// name found in them must be looked for further out as well.
	unsure bool
	// secondPass collects for MySQL's second pass over the query, where that reaches.
	secondPass *[]aliasInExpression
	// target is the table of an INSERT, within its ON DUPLICATE KEY UPDATE.
	target *relation
	// writes are the operations of the statement, in its RETURNING.
	writes grants.Operation
	// readAs, if set, is what the server takes reading a column of the first relation for.
	readAs []grants.Operation
}

// clause says which rules of look-up apply.
type clause uint8

const (
	inWhere  clause = iota // tables only; also ON
	inFields               // tables; a subquery sees earlier aliases too
	inSort                 // tables, then aliases: GROUP BY, ORDER BY, and aggregates in HAVING
	inHaving               // the select list and GROUP BY, and not the tables
)

func (s *scope) in(c clause) *scope {
	changed := *s
	changed.clause = c
	return &changed
}

// inner returns an empty scope within s, which may be nil.
func (s *scope) inner() *scope {
	if s == nil {
		return &scope{}
	}
	return &scope{outer: s, ctes: s.ctes, doubtful: s.doubtful}
}

// mayName reports whether a name may be that of an item of the select list that
// the shape does not name: a string, or an expression such as `COUNT(*)`.
func (s *scope) mayName(name string) bool {
	return slices.ContainsFunc(s.selected, func(c output) bool {
		return c.name == syntax.Unnamed || c.name == "" && strings.ContainsAny(name, "(+-*/ ")
	})
}

// qualifies reports whether a column's qualifier may name the relation, and whether it certainly does.
func (a *analyser) qualifies(r *relation, database, table string) (may, certain bool) {
	switch {
	case table == "":
		return true, true
	case a.fold(table) != r.alias:
		// The aliases of information_schema's tables, for one, ignore case.
		return !r.checked && sameName(table, r.alias), false
	case database == "":
		return true, true
	case r.name.Database == "":
		return true, false
	}
	same := a.database(database) == r.name.Database
	return same, same
}

// column resolves a column name from the innermost scope outwards.
func (a *analyser) column(s *scope, name *ast.ColumnName, op grants.Operation) {
	var passed []*relation // tables that would win if they had the column
	plausible := false     // the name may be something that needs no access
	for current := s; current != nil; current = current.outer {
		direct := current == s
		a.step(len(current.grouped))
		seesAliases := current.clause != inWhere && (!direct || current.clause != inFields)
		mayBeAlias, alias := false, false
		if seesAliases {
			mayBeAlias, alias = a.useAlias(current, name)
		}
		plausible = plausible || mayBeAlias
		if current.clause == inHaving && direct {
			if alias || a.isGrouped(current, name) {
				a.watchFrom(current.outer, name, op)
				return
			}
			continue
		}

		for _, other := range current.readAs {
			a.columnIn(current.relations[:1], name, other)
		}
		here := op
		if current.readAs != nil {
			here = current.readAs[0]
		}
		found, certain, lacking := a.columnIn(current.relations, name, here)
		certain = certain && !current.unsure && (current.clause != inHaving || a.isGrouped(current, name))
		if !certain {
			passed = append(passed, lacking...)
		}
		if !found && mayBeAlias && direct {
			a.noteAliasInExpression(current, name.Name.O)
		}
		if certain || alias && direct && !current.unsure {
			a.watchAll(passed, op)
			a.watchFrom(current.outer, name, op)
			return
		}
		plausible = plausible || found || seesAliases && name.Table.O == "" && current.mayName(name.Name.O) ||
			slices.ContainsFunc(lacking, func(r *relation) bool { return r.open })
	}
	if plausible {
		a.watchAll(passed, op)
		return
	}
	// To a ring with rights on columns, the server too calls an unknown column denied.
	for _, r := range passed {
		a.needColumn(r, name.Name.O, op)
		a.watch(r, op)
	}
	if op == grants.Select && !a.watching {
		a.unresolved = append(a.unresolved, name.Name.O)
	}
}

// columnIn looks for a column in the relations of one scope.
func (a *analyser) columnIn(relations []*relation, name *ast.ColumnName, op grants.Operation) (found, certain bool, lacking []*relation) {
	a.step(len(relations))
	for _, r := range relations {
		a.step(len(r.yielded))
		may, surely := a.qualifies(r, name.Schema.O, name.Table.O)
		if !may {
			continue
		}
		by := a.by
		if name.Table.O == "" && r.yields(name.Name.O) { // the name means the other operand's column
			by = byJoin
		}
		restore := a.usedBy(by)
		has, exactly := a.match(r, name.Name.O, op)
		restore()
		found, certain = found || has, certain || exactly && surely && !r.unsure
		if !has {
			lacking = append(lacking, r)
		}
	}
	return found, certain, lacking
}

// certainlyHas reports whether the server is sure to find the column in the relations of one scope.
func (a *analyser) certainlyHas(s *scope, name *ast.ColumnName) bool {
	return !s.unsure && slices.ContainsFunc(s.relations, func(r *relation) bool {
		a.step(len(r.columns))
		_, surely := a.qualifies(r, name.Schema.O, name.Table.O)
		return surely && r.certainlyHas(name.Name.O)
	})
}

// useAlias counts a use of the select list's items of this name, which may be nil. It
// reports whether there is one, and whether the server is certain to agree.
func (a *analyser) useAlias(s *scope, name *ast.ColumnName) (found, certain bool) {
	a.step(len(s.selected))
	for _, c := range s.selected {
		if name != nil && name.Table.O == "" && sameName(c.name, name.Name.O) {
			found, certain = true, certain || !c.unsure
			c.use(grants.Select)
		}
	}
	return found, certain
}

// usePosition counts a use of a position in the select list, which may be any item's.
func (a *analyser) usePosition(s *scope) {
	a.step(len(s.selected))
	for _, c := range s.selected {
		c.use(grants.Select)
	}
}

// isGrouped reports whether HAVING finds the name among the columns that are already needed.
func (a *analyser) isGrouped(s *scope, name *ast.ColumnName) bool {
	return slices.ContainsFunc(s.grouped, func(c *ast.ColumnName) bool {
		return sameName(c.Name.O, name.Name.O) && (name.Table.O == "" || c.Table.O == name.Table.O && name.Schema.O == "")
	})
}

// watchFrom records what the name would reach from a scope on, were the column that hides it dropped.
func (a *analyser) watchFrom(s *scope, name *ast.ColumnName, op grants.Operation) {
	if a.watching {
		return
	}
	a.watching = true
	for ; s != nil; s = s.outer {
		a.columnIn(s.relations, name, op)
	}
	a.watching = false
}

func (a *analyser) watchAll(relations []*relation, op grants.Operation) {
	for _, r := range relations {
		a.watch(r, op)
	}
}

// needUnresolved is a net under the rules of scope: should the server find a name
// that they do not, it can only be in one of the statement's tables.
func (a *analyser) needUnresolved() {
	for _, name := range a.unresolved {
		for _, r := range a.stored {
			if r.table != nil {
				a.match(r, name, grants.Select)
			}
		}
	}
}
