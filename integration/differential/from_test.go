package differential

import "slices"

// source is one table of a FROM clause, under the name that it has there.
type source struct {
	name     string
	database string // empty unless it is a real table without an alias
	table    *table // nil for a derived table
	columns  []string
}

// origin is a column of a real table or view.
type origin struct {
	table  *table
	column string
}

// field is a column of a join's result. USING makes one of several.
type field struct {
	name    string
	origins []origin
}

// relation is a FROM clause or a part of one.
type relation struct {
	node    *node
	sources []source
	fields  []field
	// open says that it ends in a join without a condition, so that the next
	// join may bind to its last table alone.
	open bool
}

func (r relation) count(name string) int {
	count := 0
	for _, f := range r.fields {
		if f.name == name {
			count++
		}
	}
	return count
}

func (r relation) plus(other relation) relation {
	return relation{sources: slices.Concat(r.sources, other.sources), fields: slices.Concat(r.fields, other.fields)}
}

func (r relation) names() []string {
	var names []string
	for _, s := range r.sources {
		names = append(names, s.name)
	}
	return names
}

func relationOf(n *node, s source) relation {
	r := relation{node: as(kindTables, n), sources: []source{s}}
	for _, name := range s.columns {
		f := field{name: name}
		if s.table != nil && s.table.database != "" {
			f.origins = []origin{{s.table, name}}
		}
		r.fields = append(r.fields, f)
	}
	return r
}

// tableList makes a FROM clause. What comes before it in the same clause is in left.
func (g *generator) tableList(sc scope, left relation) relation {
	r := g.joins(sc, left, g.factor(sc, left))
	for g.spend(12) {
		before := left.plus(r)
		next, first := g.joins(sc, before, g.factor(sc, before)), r.node
		r = r.plus(next)
		r.node = as(kindTables, sequence(first, token(","), next.node))
	}
	return r
}

// joins adds any number of joins to r.
func (g *generator) joins(sc scope, left, r relation) relation {
	for g.spend(g.odds(35, 10)) {
		r = g.join(sc, left, r)
	}
	return r
}

func (g *generator) join(sc scope, left, r relation) relation {
	before := left.plus(r)
	right := g.factor(sc, before)
	both := r.plus(right)
	var common []string
	ambiguous := false
	for _, f := range right.fields {
		if r.count(f.name) > 0 && f.name != invisibleColumn {
			common = append(common, f.name)
			ambiguous = ambiguous || both.count(f.name) > 2
		}
	}
	using := slices.DeleteFunc(slices.Clone(common), func(name string) bool { return both.count(name) > 2 })

	certain := !sc.nested && !r.open && len(g.ctes) == 0

	const operator = "{ JOIN | JOIN | INNER JOIN | CROSS JOIN | LEFT JOIN | LEFT OUTER JOIN | RIGHT JOIN | RIGHT OUTER JOIN | STRAIGHT_JOIN }"
	var n *node
	switch form := g.weighted(60, 12, 18, 10); {
	case form == 1:
		n, both.open = g.expand(sc, "% { JOIN | CROSS JOIN | INNER JOIN | STRAIGHT_JOIN } %", r.node, right.node), true
	case form == 2 && len(using) > 0:
		using = g.some(using)
		n = g.expand(sc, "% "+operator+" % USING %", r.node, right.node, g.columnList(using))
		both.merge(n, using, certain)
	case form == 3 && !ambiguous:
		n = g.expand(sc, "% NATURAL [ INNER | LEFT | RIGHT | LEFT OUTER ] JOIN %", r.node, right.node)
		both.merge(n, common, certain)
	default:
		if g.spend(10) { // a JOIN b JOIN c ON ... ON ...
			last := g.factor(sc, before.plus(right))
			inner := right.plus(last)
			sc.from = inner
			inner.node = g.expand(sc, "% "+operator+" % ON $condition", right.node, last.node)
			right, both = inner, r.plus(inner)
		}
		sc.from = both
		n = g.expand(sc, "% "+operator+" % ON $condition", r.node, right.node)
	}
	both.node, both.open = as(kindTables, n), both.open || r.open
	return both
}

// merge makes one field of each pair that a USING or NATURAL join compares, and notes them in its node.
func (r *relation) merge(join *node, names []string, certain bool) {
	join.certain, join.compares = certain, []origin{}
	var merged []field
	for _, name := range names {
		one := field{name: name}
		r.fields = slices.DeleteFunc(r.fields, func(f field) bool {
			if f.name == name {
				one.origins = append(one.origins, f.origins...)
			}
			return f.name == name
		})
		merged, join.compares = append(merged, one), append(join.compares, one.origins...)
	}
	r.fields = append(merged, r.fields...)
}

// some picks one or more of the names, in any order.
func (g *generator) some(names []string) []string {
	names = slices.Clone(names)
	g.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	return names[:min(len(names), 1+g.weighted(55, 30, 15))]
}

func (g *generator) factor(sc scope, left relation) relation {
	r := g.anyFactor(sc, left)
	g.sources = append(g.sources, r.sources...)
	return r
}

func (g *generator) anyFactor(sc scope, left relation) relation {
	switch {
	case len(g.ctes) > len(sc.ctes) && g.chance(35):
		return g.tableName(sc, left, g.strayCTE())
	case len(sc.ctes) > 0 && g.chance(50):
		return g.tableName(sc, left, pick(g.Rand, sc.ctes))
	case g.spend(g.odds(16, 30)):
		return g.derived(sc, left)
	case g.spend(4):
		return g.jsonTable(sc, left)
	case g.spend(8):
		r := g.tableList(sc, left)
		if len(r.sources) == 1 && r.sources[0].table == nil {
			r = g.join(sc, left, r)
		}
		r.node, r.open = as(kindTables, g.expand(sc, "( % )", r.node)), false
		return r
	}
	return g.storedTable(sc, left)
}

// storedTable names a table or view, at times with an index hint.
func (g *generator) storedTable(sc scope, left relation) relation {
	t := g.anyTable()
	for g.mysql() && sc.nested && slices.Contains(g.written, t) && g.chance(90) {
		t = g.anyTable()
	}
	r := g.tableName(sc, left, t)
	if !t.isView() && r.sources[0].table == t && g.chance(5) {
		r.node.parts = append(r.node.parts, optional(g.rule(sc, "$index_hint")))
	}
	return r
}

// strayCTE picks a CTE that may be out of scope, or the table that it shadows.
func (g *generator) strayCTE() *table {
	cte := pick(g.Rand, g.ctes)
	if i := slices.IndexFunc(tables, func(t *table) bool { return t.name == cte.name && t.database == g.database }); i >= 0 && g.chance(60) {
		return tables[i]
	}
	return cte
}

func (g *generator) anyTable() *table { return tables[g.weighted(tableWeights...)] }

// tableName names a table or CTE, with an alias if it needs one and at times if not.
func (g *generator) tableName(sc scope, left relation, t *table) relation {
	s := source{name: t.name, database: t.database, table: t, columns: t.columns}
	n := g.name(t.name)
	if t.database != "" && (t.database != g.database || g.chance(15)) {
		n = g.name(t.database, t.name)
	} else {
		for _, cte := range sc.ctes { // the innermost comes last
			if cte.name == t.name {
				s = source{name: t.name, table: cte, columns: cte.columns}
			}
		}
	}
	if slices.Contains(left.names(), t.name) || g.chance(35) {
		s.name, s.database = g.fresh(tableAliases, left.names()), ""
		n = g.expand(sc, "% [ AS ] %", n, g.name(s.name))
	}
	return relationOf(n, s)
}

func (g *generator) derived(sc scope, left relation) relation {
	inner := scope{ctes: sc.ctes, nested: true}
	var lateral *node
	if g.mysql() {
		inner.outer = sc.outer
		if len(left.sources) > 0 && g.chance(45) {
			sc.from = left
			inner, lateral = sc.inner(), g.word("LATERAL")
		}
	}
	q, names := g.query(inner, shape{named: true})
	var renamed *node
	if g.mysql() && g.chance(15) {
		names, renamed = g.freshNames(len(names))
	}
	s := source{name: g.fresh(tableAliases, left.names()), columns: named(names)}
	return relationOf(g.expand(sc, "% ( % ) [ AS ] % %", lateral, q, g.name(s.name), renamed), s)
}

// named drops the columns that have no name to refer to them by.
func named(names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "" })
}

func (g *generator) jsonTable(sc scope, left relation) relation {
	sc.from = left
	names, _ := g.freshNames(1 + g.IntN(3))
	var columns []*node
	for _, name := range names {
		column := g.expand(sc, "% $json_column", g.columnName(name))
		if g.chance(15) {
			column = g.expand(sc, "NESTED PATH '$[*]' COLUMNS ( % )", column)
		}
		columns = append(columns, column)
	}
	s := source{name: g.fresh(tableAliases, left.names()), columns: names}
	document := sequence(g.hole(sc, "$json"))
	document.document = sc.nested
	return relationOf(g.expand(sc, "JSON_TABLE( % , '$[*]' COLUMNS ( % ) ) [ AS ] %", document, list(columns), g.name(s.name)), s)
}
