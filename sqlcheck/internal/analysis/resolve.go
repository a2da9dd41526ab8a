package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// search is the look-up of one column's name.
type search struct {
	name *ast.ColumnName
	op   policy.Operation
	// passed are the tables that would have supplied the column if they had it.
	passed []*relation
	// mayBeFound says that the server may have found the name in a scope so far.
	mayBeFound bool
}

// resolveColumn needs an operation on every column that a name may mean. It goes from the
// innermost scope outwards, until it reaches one where the server is sure to find the name.
func (a *analyser) resolveColumn(s *scope, name *ast.ColumnName, op policy.Operation) {
	q := search{name: name, op: op}
	for current := s; current != nil; current = current.outer {
		if a.searchScope(&q, current, current == s) {
			a.dependOnColumns(op, q.passed...)
			a.dependOnShadowed(current.outer, name, op)
			return
		}
	}
	if q.mayBeFound || a.mayBeRownum(&q) {
		a.dependOnColumns(op, q.passed...)
		return
	}
	// To a ring with rights on columns, the server too calls an unknown column denied.
	for _, r := range q.passed {
		a.needColumn(r, name.Name.O, op)
		a.dependOnColumns(op, r)
	}
	if op == policy.Select && !a.hypothetical {
		a.unresolvedNames = append(a.unresolvedNames, name.Name.O)
	}
}

// mayBeRownum reports whether a name that no table has may be the function of [dialect.BareRownum].
func (a *analyser) mayBeRownum(q *search) bool {
	return a.Server.Has(dialect.BareRownum) && q.op == policy.Select && q.name.Table.O == "" && q.name.Name.L == "rownum" &&
		!slices.ContainsFunc(q.passed, (*relation).isPartial)
}

// searchScope looks for a name in one scope, and reports whether the server is sure to
// stop there. own says that the name stands in this scope itself, and not in a subquery.
func (a *analyser) searchScope(q *search, s *scope, own bool) (stops bool) {
	mayBeAlias, isAlias := false, false
	if s.showsAliases(own) {
		mayBeAlias, isAlias = a.useAlias(s, q.name)
	}
	q.mayBeFound = q.mayBeFound || mayBeAlias
	if own && s.clause == inHaving {
		return isAlias || a.havingSees(s, q.name)
	}

	found, certain := a.searchTables(q, s)
	if own && mayBeAlias && !found {
		a.noteSortedAlias(s, q.name.Name.O)
	}
	if s.showsAliases(own) && s.mayBeUnnamedItem(q.name) {
		q.mayBeFound = true
	}
	return certain || own && isAlias && !s.mayBeSkipped
}

// searchTables looks for a name in the relations of one scope.
func (a *analyser) searchTables(q *search, s *scope) (found, certain bool) {
	op := q.op
	for _, needed := range s.readNeeds {
		a.needInRelations(s.relations[:1], q.name, needed)
	}
	if s.readNeeds != nil {
		op = s.readNeeds[0]
	}
	found, certain, lacking := a.needInRelations(s.relations, q.name, op)
	certain = certain && !s.mayBeSkipped && (s.clause != inHaving || a.havingSees(s, q.name))
	if !certain {
		q.passed = append(q.passed, lacking...)
	}
	if found || slices.ContainsFunc(lacking, func(r *relation) bool { return r.hasUnknownColumns }) {
		q.mayBeFound = true
	}
	return found, certain
}

// needInRelations needs a column in each of the relations that its qualifier may name.
// lacking are those of them that do not have it.
func (a *analyser) needInRelations(relations []*relation, name *ast.ColumnName, op policy.Operation) (found, certain bool, lacking []*relation) {
	a.step(1)
	for _, r := range relations {
		mayBeNamed, isNamed := a.qualifies(r, name.Schema.O, name.Table.O)
		if !mayBeNamed {
			continue
		}
		has, certainlyHas := a.needMatching(r, name.Name.O, op)
		found = found || has
		certain = certain || isNamed && certainlyHas && !r.ambiguous
		if !has {
			lacking = append(lacking, r)
		}
	}
	return found, certain, lacking
}

// certainlyFinds reports whether the server is sure to find the column in the relations of one scope.
func (a *analyser) certainlyFinds(s *scope, name *ast.ColumnName) bool {
	a.step(1)
	return !s.mayBeSkipped && slices.ContainsFunc(s.relations, func(r *relation) bool {
		_, isNamed := a.qualifies(r, name.Schema.O, name.Table.O)
		return isNamed && a.certainlyHas(r, name.Name.O)
	})
}

// useAlias counts a use of the select list's items of this name, which may be nil. It
// reports whether there is one, and whether the server is certain to agree.
func (a *analyser) useAlias(s *scope, name *ast.ColumnName) (found, certain bool) {
	if name == nil || name.Table.O != "" {
		return false, false
	}
	a.step(len(s.selected))
	for _, c := range s.selected {
		if sameName(c.name, name.Name.O) {
			found = true
			certain = certain || !c.uncertainName
			c.use(policy.Select)
		}
	}
	return found, certain
}

// havingSees reports whether HAVING finds the name among the columns of the select list
// and GROUP BY, which are needed already.
func (a *analyser) havingSees(s *scope, name *ast.ColumnName) bool {
	a.step(1 + len(s.havingColumns))
	isQualifiedAs := func(alias string) bool { return alias == name.Table.O && name.Schema.O == "" }
	for _, c := range s.havingColumns {
		if sameName(c.Name.O, name.Name.O) && (name.Table.O == "" || isQualifiedAs(c.Table.O)) {
			return true
		}
	}
	if name.Table.O == "" {
		return false
	}
	a.step(len(s.selected))
	return slices.ContainsFunc(s.selected, func(c column) bool { // SELECT t.* ... HAVING t.a
		return c.starTable != nil && isQualifiedAs(c.starTable.alias) && c.isCalled(name.Name.O)
	})
}

// dependOnShadowed records what the name would reach from a scope on, were the column that hides it dropped.
func (a *analyser) dependOnShadowed(s *scope, name *ast.ColumnName, op policy.Operation) {
	if a.hypothetical {
		return
	}
	a.hypothetical = true
	for ; s != nil; s = s.outer {
		a.needInRelations(s.relations, name, op)
	}
	a.hypothetical = false
}

// needUnresolved is a safeguard against a gap in the rules of scope: should the server
// find a name that they do not, it can only be in one of the statement's tables.
func (a *analyser) needUnresolved() {
	for _, name := range a.unresolvedNames {
		a.step(len(a.storedRelations))
		for _, r := range a.storedRelations {
			if r.table != nil {
				a.needMatching(r, name, policy.Select)
			}
		}
	}
}
