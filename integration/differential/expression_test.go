package differential

import (
	"slices"
	"strings"
)

// scope is what the names in a clause can refer to. The generator follows the
// servers' scoping only to make most statements valid; no verdict depends on it.
type scope struct {
	outer *scope
	from  relation
	ctes  []*table

	selected     []string // names from the select list that the clause may use
	onlySelected bool     // as in HAVING, outside aggregates
	aggregates   bool
	windows      bool
	namedWindow  bool
	nested       bool // not the statement's outermost query
}

// inner is the scope in which a subquery starts.
func (sc scope) inner() scope { return scope{outer: &sc, ctes: sc.ctes, nested: true} }

// subqueryShapes has the holes that a subquery fills.
var subqueryShapes = map[string]shape{
	"$scalar": {width: 1, oneRow: true},
	"$rows":   {width: 1, noLimit: true},
	"$pairs":  {width: 2, noLimit: true},
	"$any":    {},
}

// hole expands a $name of a template.
func (g *generator) hole(sc scope, name string) *node {
	switch name {
	case "$x":
		return g.expression(sc, false)
	case "$e":
		return g.expression(sc, true)
	case "$c":
		return as(kindExpression, g.column(sc))
	case "$string":
		return g.text()
	case "$plain": // the argument of an aggregate or a window
		sc.aggregates, sc.windows, sc.onlySelected = false, false, false
		if g.chance(g.odds(80, 40)) {
			sc.selected = nil
		}
		return g.expression(sc, false)
	case "$json":
		if n := g.columnNamed(sc, jsonColumn); n != nil && g.chance(70) {
			return n
		}
		return g.expand(sc, `{ '[1, 2]' | JSON_ARRAY( $x ) | JSON_OBJECT( 'k', $x ) }`)
	case "$over":
		if sc.namedWindow && g.chance(60) {
			return g.expand(sc, "OVER { w | w | ( w ) }")
		}
		return g.expand(sc, "OVER ( $window )")
	}
	if want, isSubquery := subqueryShapes[name]; isSubquery {
		return g.subquery(sc, want)
	}
	return g.rule(sc, name)
}

func (g *generator) subquery(sc scope, want shape) *node {
	q, _ := g.query(sc.inner(), want)
	return g.expand(sc, "( % )", q)
}

// expression makes any expression. An operand mostly has parentheses where it may need them.
func (g *generator) expression(sc scope, operand bool) *node {
	if !g.spend(45) {
		if g.chance(72) {
			return g.hole(sc, "$c")
		}
		return as(kindExpression, g.rule(sc, "$literal"))
	}
	weight := map[bool]int{true: 25}
	rules := []string{"$call", "$operation", "$scalar", "$predicate", "$aggregate", "$windowed", "$stored", ""}
	name := rules[g.weighted(g.odds(34, 4), g.odds(28, 10), g.odds(14, 50), g.odds(14, 25), weight[sc.aggregates], weight[sc.windows], 2, 5)]
	if name == "" {
		return as(kindExpression, g.columnSyntax(sc))
	}
	n := g.hole(sc, name)
	if g.chance(4) || operand && (name == "$operation" || name == "$predicate") && g.chance(75) {
		n = g.expand(sc, "( % )", n)
	}
	return as(kindExpression, n)
}

// columnSyntax makes an expression in which only a column can stand.
func (g *generator) columnSyntax(sc scope) *node {
	if n := g.columnNamed(sc, fulltextColumn); n != nil {
		return g.expand(sc, "MATCH ( % ) AGAINST ( 'word' [ IN BOOLEAN MODE | IN NATURAL LANGUAGE MODE | WITH QUERY EXPANSION ] )", n)
	}
	if n := g.columnNamed(sc, jsonColumn); n != nil && g.mysql() && g.chance(70) {
		return g.expand(sc, "% { -> | ->> } '$[0]'", n)
	}
	if n := g.columnNamed(sc, "id"); n != nil {
		return g.expand(sc, "DEFAULT( % )", n)
	}
	return g.column(sc)
}

// columnNamed refers to a column of a real table in the innermost scope, or is nil.
func (g *generator) columnNamed(sc scope, name string) *node {
	for _, s := range sc.from.sources {
		if !sc.onlySelected && s.table != nil && s.table.database != "" && slices.Contains(s.columns, name) {
			return g.reference(sc, s, name)
		}
	}
	return nil
}

// column refers to any column or select-list name in scope.
func (g *generator) column(sc scope) *node {
	n, _ := g.namedColumn(sc)
	return n
}

func (g *generator) namedColumn(sc scope) (n *node, name string) {
	if len(g.sources) > 0 && g.chance(2) { // perhaps out of scope
		if s := pick(g.Rand, g.sources); len(s.columns) > 0 {
			name = pick(g.Rand, s.columns)
			return g.reference(sc, s, name), name
		}
	}
	for at := &sc; at != nil; at = at.outer {
		switch {
		case at.outer != nil && g.chance(g.odds(22, 45)):
		case len(at.selected) > 0 && (at.onlySelected || g.chance(45)):
			name = pick(g.Rand, at.selected)
			return g.columnName(name), name
		case len(at.from.sources) > 0 && !at.onlySelected:
			s := pick(g.Rand, at.from.sources)
			if len(s.columns) > 0 {
				name = pick(g.Rand, s.columns)
				return g.reference(sc, s, name), name
			}
		}
	}
	return token("1"), ""
}

// reference names a column. An inner scope may capture the name, which is the point.
func (g *generator) reference(sc scope, s source, name string) *node {
	matches := 0
	for at := &sc; at != nil && matches == 0; at = at.outer {
		matches = at.from.count(name)
	}
	switch {
	case matches == 1 && g.chance(65):
		return g.columnName(name)
	case s.database != "" && g.chance(15):
		return g.columnName(s.database, s.name, name)
	}
	return g.columnName(s.name, name)
}

// Aliases mostly shadow a real column or table. Some are words that only other SQL dialects reserve.
var (
	columnAliases = strings.Fields("a a a b b b c c d d id id s x x y z n k status date value user role")
	tableAliases  = strings.Fields("t1 t1 t2 t2 t3 vd vi u event p p q q r r w x y a b app other session")
)

// fresh picks a name that is not taken.
func (g *generator) fresh(pool, taken []string) string {
	name := pick(g.Rand, pool)
	for slices.Contains(taken, name) {
		name = pick(g.Rand, pool) + pick(g.Rand, []string{"", "", "", "_1", "_2", "_3"})
	}
	return name
}

func (g *generator) freshNames(count int) (names []string, inParentheses *node) {
	for range count {
		names = append(names, g.fresh(columnAliases, names))
	}
	return names, g.columnList(names)
}

func (g *generator) columnList(names []string) *node {
	var items []*node
	for _, name := range names {
		items = append(items, g.columnName(name))
	}
	return sequence(token("("), list(items), token(")"))
}

// several makes a list of one or more items.
func (g *generator) several(item func() *node) *node {
	items := []*node{item()}
	for g.chance(30) {
		items = append(items, item())
	}
	return list(items)
}
