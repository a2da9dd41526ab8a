package differential

import (
	"slices"
	"strconv"
)

// shape is what its place demands of a query.
type shape struct {
	width   int  // the number of columns, or 0 for any
	named   bool // no two columns may share a name
	oneRow  bool
	noLimit bool
	bare    bool // an operand of a set operation: no ORDER BY, LIMIT or lock
	into    bool

	inParentheses bool // of its own, which MariaDB does not let start with WITH
}

// query makes a query expression, and returns its columns' names: "" for one without a name.
func (g *generator) query(sc scope, want shape) (*node, []string) {
	var with *node
	if (g.mysql() || !want.inParentheses && !g.showing) && g.spend(g.odds(13, 30)) {
		with, sc = g.with(sc)
	}
	var body *node
	var names []string
	switch {
	case g.spend(g.odds(11, 25)):
		body, names = g.setOperation(sc, want)
	case g.spend(3):
		body, names = g.parenthesised(sc, want)
		body = sequence(body, g.outerOrder(sc, names, want))
	case want.width == 0 && g.mysql() && g.chance(2):
		t := g.anyTable()
		body, names = g.expand(sc, "TABLE %", g.name(t.database, t.name)), visible(t.columns)
		body = sequence(body, g.outerOrder(sc, names, want))
	case !want.named && !want.oneRow && g.chance(1):
		names = make([]string, max(want.width, 1))
		body = g.expand(sc, "VALUES { mysql: ROW | mariadb: } ( % )", g.row(sc, len(names)))
	default:
		body, names = g.block(sc, want)
	}
	return as(kindQuery, sequence(with, body)), names
}

func (g *generator) parenthesised(sc scope, want shape) (*node, []string) {
	want.inParentheses = true
	q, names := g.query(sc, want)
	return g.expand(sc, "( % )", q), names
}

func (g *generator) row(sc scope, width int) *node {
	var values []*node
	for range width {
		values = append(values, g.expression(sc, false))
	}
	return list(values)
}

func visible(names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == invisibleColumn })
}

// with makes a WITH clause, whose tables the query may or may not use.
func (g *generator) with(sc scope) (*node, scope) {
	recursive := g.chance(25)
	var items []*node
	var taken []string
	for len(items) == 0 || g.spend(30) {
		cte := &table{name: g.fresh(tableAliases, taken)}
		taken = append(taken, cte.name)
		inner := scope{ctes: sc.ctes, nested: true}
		if g.mysql() {
			inner.outer = sc.outer
		}
		var q, renamed *node
		if recursive && g.chance(70) {
			q, renamed = g.recursion(inner, cte)
		} else {
			var names []string
			q, names = g.query(inner, shape{named: true})
			if g.chance(25) {
				names, renamed = g.freshNames(len(names))
			}
			cte.columns = named(names)
		}
		items = append(items, g.expand(sc, "% % AS ( % )", g.name(cte.name), renamed, q))
		sc.ctes, g.ctes = append(slices.Clone(sc.ctes), cte), append(g.ctes, cte)
	}
	pattern := "WITH %"
	if recursive {
		pattern = "WITH RECURSIVE %"
	}
	clause := optional(g.expand(sc, pattern, list(items)))
	clause.declares = true
	return clause, sc
}

// recursion makes the body of a recursive CTE. It ends, as the table that it joins is empty.
func (g *generator) recursion(sc scope, cte *table) (body, columns *node) {
	anchor, names := g.block(sc, shape{width: 1 + g.IntN(2), bare: true})
	cte.columns, columns = g.freshNames(len(names))
	self := relationOf(g.name(cte.name), source{name: cte.name, table: cte, columns: cte.columns})
	t := g.anyTable()
	for t.name == cte.name {
		t = g.anyTable()
	}
	joined := g.tableName(scope{}, self, t)
	sc.from = self.plus(joined)
	return g.expand(sc, "% UNION [ ALL ] SELECT % FROM % { JOIN | , } % [ WHERE $condition ]",
		anchor, g.row(sc, len(names)), self.node, joined.node), columns
}

func (g *generator) setOperation(sc scope, want shape) (*node, []string) {
	operand := func(want shape) (*node, []string) {
		if g.chance(g.odds(30, 50)) {
			return g.parenthesised(sc, want)
		}
		want.bare = true
		return g.block(sc, want)
	}
	want.into = false
	first, names := operand(want)
	parts := []*node{first}
	for len(parts) == 1 || g.spend(25) {
		next, _ := operand(shape{width: len(names), noLimit: want.noLimit})
		parts = append(parts, optional(g.expand(sc, "{ UNION | UNION | UNION | EXCEPT | INTERSECT } [ ALL | DISTINCT ] %", next)))
	}
	return sequence(append(parts, g.outerOrder(sc, names, want))...), names
}

// outerOrder makes the ORDER BY and LIMIT that follow a set operation or parentheses.
func (g *generator) outerOrder(sc scope, names []string, want shape) *node {
	var order *node
	if g.chance(45) {
		sc.selected, sc.onlySelected = named(names), true
		order = g.orderBy(sc, len(names))
	}
	return sequence(order, g.limit(sc, want))
}

func (g *generator) orderBy(sc scope, width int) *node {
	return optional(g.expand(sc, "ORDER BY %", g.several(func() *node {
		return g.expand(sc, "% [ ASC | DESC ]", g.sortKey(sc, width))
	})))
}

func (g *generator) sortKey(sc scope, width int) *node {
	if width > 0 && g.chance(10) {
		return token(strconv.Itoa(1 + g.IntN(width)))
	}
	return g.expand(sc, "{ $c | $c | $c + $e | ( $c ) | $x | $call | $operation | $c = $e }")
}

func (g *generator) limit(sc scope, want shape) *node {
	switch {
	case want.oneRow && g.chance(50):
		return optional(g.expand(sc, "LIMIT 1"))
	case !want.noLimit && g.chance(12):
		return optional(g.rule(sc, "$limit"))
	}
	return nil
}

// block makes one SELECT.
func (g *generator) block(sc scope, want shape) (*node, []string) {
	var clauses []*node
	add := func(template string, nodes ...*node) {
		clauses = append(clauses, optional(g.expand(sc, template, nodes...)))
	}
	if g.chance(91) {
		sc.from = g.tableList(sc, relation{})
		add("FROM %", sc.from.node)
	} else {
		add("[ FROM DUAL ]")
	}
	hasTables := len(sc.from.sources) > 0
	if hasTables && g.chance(g.odds(40, 20)) {
		add("WHERE $condition")
	}

	grouped, windowed := hasTables && g.chance(g.odds(18, 30)), g.chance(9)
	listScope := g.listScope(sc, grouped, windowed)
	items, names, usable := g.selectList(listScope, want)

	sc.selected = usable
	if grouped {
		keys, grouping := g.groupKeys(sc)
		add("GROUP BY %", keys)
		usable = append(usable, grouping...)
		if g.chance(8) {
			add("WITH ROLLUP")
		}
	}
	if grouped && g.chance(50) || g.chance(g.odds(6, 25)) {
		having := sc
		having.selected, having.onlySelected, having.aggregates = usable, true, true
		clauses = append(clauses, optional(g.expand(having, "HAVING $condition")))
	}
	if listScope.namedWindow {
		add("WINDOW w AS ( $window ) [ , w2 AS ( $window ) ]")
	}
	if !want.bare {
		clauses = append(clauses, g.closingClauses(sc, listScope, want, names)...)
	}
	if want.into {
		into := g.into(len(names))
		clauses = slices.Insert(clauses, pick(g.Rand, []int{0, len(clauses)}), into)
	}
	var options *node
	if g.chance(12) {
		options = optional(g.rule(sc, "$select_option"))
	}
	return as(kindQuery, g.expand(sc, "SELECT % % %", options, items, sequence(clauses...))), names
}

// groupKeys makes the list of GROUP BY, and returns the names of the columns in it.
func (g *generator) groupKeys(sc scope) (keys *node, names []string) {
	keys = g.several(func() *node {
		if key, name := g.namedColumn(sc); name != "" && g.chance(65) {
			names = append(names, name)
			return key
		}
		return g.sortKey(sc, 0)
	})
	return keys, names
}

// closingClauses makes ORDER BY, LIMIT and a locking clause, each by chance.
func (g *generator) closingClauses(sc, listScope scope, want shape, names []string) (clauses []*node) {
	if g.chance(g.odds(25, 50)) {
		order := listScope
		order.selected = named(names)
		clauses = append(clauses, g.orderBy(order, len(names)))
	}
	clauses = append(clauses, g.limit(sc, want))
	if len(sc.from.sources) > 0 && g.chance(6) {
		clauses = append(clauses, g.lock(sc))
	}
	return clauses
}

func (g *generator) into(width int) *node {
	var variables []*node
	for i := range width {
		variables = append(variables, token("@out"+strconv.Itoa(i)))
	}
	return optional(g.word("INTO"), list(variables))
}

// listScope returns the scope of a select list.
func (g *generator) listScope(sc scope, grouped, windowed bool) scope {
	sc.aggregates = grouped || g.chance(8)
	sc.windows = windowed
	sc.namedWindow = windowed && len(sc.from.sources) > 0 && g.chance(40)
	return sc
}

func (g *generator) lock(sc scope) *node {
	if g.mysql() && g.chance(30) {
		of := g.name(pick(g.Rand, sc.from.sources).name)
		return optional(g.expand(sc, "FOR { UPDATE | UPDATE | SHARE } OF % [ NOWAIT | SKIP LOCKED ]", of))
	}
	return optional(g.rule(sc, "$lock"))
}

// selectList also returns the names that GROUP BY and HAVING can use.
func (g *generator) selectList(sc scope, want shape) (items *node, names, usable []string) {
	var nodes []*node
	count := want.width
	if count == 0 {
		count = 1 + g.weighted(50, 35, 15)
	}
	for len(nodes) == 0 || len(names) < count {
		if star, columns := g.star(sc, len(nodes) == 0); star != nil {
			all := slices.Concat(names, columns)
			unique := len(slices.Compact(slices.Sorted(slices.Values(all)))) == len(all)
			if (want.width == 0 || len(all) <= want.width) && (unique || !want.named) {
				nodes, names = append(nodes, star), all
				continue
			}
		}
		item, name := g.selectItem(sc, want, names)
		nodes, names = append(nodes, item), append(names, name)
		if name != "" && !sc.windows && g.chance(g.odds(3, 30)) { // a later subquery may use it
			sc.selected = append(sc.selected, name)
		}
	}
	return list(nodes), names, slices.DeleteFunc(named(names), func(string) bool { return sc.windows && g.chance(70) })
}

// selectItem makes an item to follow those with the given names, and returns its own name, if any.
func (g *generator) selectItem(sc scope, want shape, names []string) (*node, string) {
	item, name := g.namedColumn(sc)
	switch g.weighted(50, 49, 1) {
	case 1:
		item, name = g.expression(sc, false), ""
	case 2: // a string names its column
		name = pick(g.Rand, columnAliases)
		item = token("'" + name + "'")
	}
	item = as(kindExpression, item)
	if g.chance(g.odds(30, 70)) || want.named && (name == "" || slices.Contains(names, name)) {
		name = g.fresh(columnAliases, names)
		alias := g.expand(sc, "{ AS | AS | } %", g.columnName(name))
		if g.chance(5) {
			alias = g.expand(sc, "AS %", token("'"+name+"'"))
		}
		item = sequence(item, optional(alias))
	}
	return item, name
}

func (g *generator) star(sc scope, first bool) (*node, []string) {
	if len(sc.from.fields) == 0 || !g.chance(16) {
		return nil, nil
	}
	if first && g.chance(65) {
		var names []string
		for _, f := range sc.from.fields {
			names = append(names, f.name)
		}
		return token("*"), visible(names)
	}
	return g.starOf(pick(g.Rand, sc.from.sources))
}

func (g *generator) starOf(s source) (*node, []string) {
	n := g.name(s.name)
	if s.database != "" && g.chance(20) {
		n = g.name(s.database, s.name)
	}
	n.token += ".*"
	if n.spelling != "" {
		n.spelling += pick(g.Rand, []string{".*", " . *"})
	}
	return n, visible(s.columns)
}
