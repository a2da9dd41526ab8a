package differential

import (
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// statement makes one statement of any kind.
func (g *generator) statement() *node {
	g.budget = pick(g.Rand, []int{1, 2, 3, 3, 4, 4, 6, 6, 9, 14})
	g.oddness = pick(g.Rand, []int{0, 0, 0, 4, 10, 30})
	g.knotted = g.chance(10)
	g.written, g.showing, g.ctes, g.sources = nil, false, nil, nil

	var n *node
	switch g.weighted(56, 2, 13, 12, 9, 4, 3, 1) {
	case 0:
		n, _ = g.query(scope{}, shape{})
	case 1:
		n, _ = g.block(scope{}, shape{into: true})
	case 2:
		n = g.insert()
	case 3:
		n = g.update()
	case 4:
		n = g.deletion()
	case 5:
		query := func() *node { n, _ := g.query(scope{}, shape{}); return n }
		n = g.expand(scope{}, "$explain %", pick(g.Rand, []func() *node{query, query, g.insert, g.update, g.deletion})())
	case 6:
		n = g.rule(scope{}, "$other_statement")
	default:
		g.showing = true
		n = g.expand(scope{}, "SHOW { TABLES | DATABASES | CHARACTER SET } WHERE { $scalar | $predicate }")
	}
	if g.chance(3) {
		n = sequence(n, optional(token(pick(g.Rand, []string{";", "; ", "; -- end", "-- end", "# end", "/* end */"}))))
	}
	n = sequence(n)
	g.disguise(n, false)
	return n
}

// target picks a table to write to.
func (g *generator) target() *table {
	t := g.anyTable()
	for t.readOnly {
		t = g.anyTable()
	}
	g.written = append(g.written, t)
	return t
}

// unaliased is the scope of a statement that cannot give its table an alias.
func (g *generator) unaliased(t *table) scope {
	n := g.name(t.name)
	if t.database != g.database || g.chance(15) {
		n = g.name(t.database, t.name)
	}
	return scope{from: relationOf(n, source{name: t.name, database: t.database, table: t, columns: t.columns})}
}

// value makes something that the column can hold.
func (g *generator) value(sc scope, column string) *node {
	switch {
	case column == generatedColumn || g.chance(6):
		return g.word("DEFAULT")
	case column == jsonColumn:
		return g.hole(sc, "$json")
	case g.chance(45):
		return g.rule(sc, "$number")
	}
	return g.expression(sc, false)
}

// assignments sets columns of the source. The names on the left are looked up in targets.
func (g *generator) assignments(targets scope, s source, value func(column string) *node) *node {
	var items []*node
	for _, column := range g.some(s.columns) {
		items = append(items, g.expand(targets, "% { = | = | = | := } %", g.reference(targets, s, column), value(column)))
	}
	return list(items)
}

func (g *generator) insert() *node {
	t := g.target()
	sc := g.unaliased(t)
	target := sc.from.sources[0]
	columns := visible(t.columns)
	var columnList *node
	if g.chance(80) {
		columns = g.some(t.columns)
		columnList = g.columnList(columns)
	}

	replace := g.chance(20)
	update := sc // the scope of ON DUPLICATE KEY UPDATE
	rows, takesAlias := g.insertedRows(sc, &update, t, columns, columnList)

	var onDuplicate, returning *node
	if !replace && g.chance(40) {
		if takesAlias && g.mysql() && g.chance(40) {
			alias := source{name: g.fresh(tableAliases, []string{t.name}), columns: columns}
			var renamed *node
			if g.chance(40) {
				alias.columns, renamed = g.freshNames(len(columns))
			}
			rows = sequence(rows, optional(g.expand(sc, "AS % %", g.name(alias.name), renamed)))
			update.from = update.from.plus(relationOf(nil, alias))
		}
		onDuplicate = g.onDuplicate(sc, update, t)
	}
	if !g.mysql() && g.chance(20) {
		returning = g.returning(sc)
	}
	verb := "INSERT [ [ LOW_PRIORITY | HIGH_PRIORITY ] ] [ IGNORE ]"
	if replace {
		verb = "REPLACE [ [ LOW_PRIORITY ] ]"
	}
	return writing(g.expand(sc, verb+" { INTO | INTO | } % % % %", sc.from.node, rows, onDuplicate, returning), target)
}

// insertedRows makes what follows the table of an INSERT, and reports whether a row alias may come after it.
func (g *generator) insertedRows(sc scope, update *scope, t *table, columns []string, columnList *node) (rows *node, takesAlias bool) {
	target := sc.from.sources[0]
	form := g.weighted(50, 15, 32, 3)
	switch form {
	case 0:
		row := func() *node {
			var values []*node
			for _, column := range columns {
				values = append(values, g.value(sc, column))
			}
			return g.expand(sc, "( % )", list(values))
		}
		if g.mysql() && g.chance(8) {
			rows = g.expand(sc, "% VALUES ROW %", columnList, row())
		} else {
			rows = g.expand(sc, "% { VALUES | VALUES | VALUE } %", columnList, g.several(row))
			takesAlias = true
		}
	case 1:
		rows = g.expand(sc, "SET %", g.assignments(sc, target, func(column string) *node { return g.value(sc, column) }))
	case 2:
		rows = sequence(columnList, g.insertedQuery(update, len(columns)))
	default:
		rows = g.expand(sc, "[ ( ) ] VALUES ( )")
	}

	if t.isView() && (columnList == nil && form != 1 || form == 3) {
		rows.rowLapses = []lapse{{"INSERT", t}}
	}

	return rows, takesAlias
}

// onDuplicate makes ON DUPLICATE KEY UPDATE, whose values are in the scope update.
func (g *generator) onDuplicate(sc, update scope, t *table) *node {
	target := sc.from.sources[0]
	clause := optional(g.expand(sc, "ON DUPLICATE KEY UPDATE %", g.assignments(sc, target, func(column string) *node {
		if column != generatedColumn && g.chance(35) {
			return g.expand(update, "{ mysql: VALUES( | mariadb: { VALUES( | VALUE( } } % ) [ + $e ]", g.columnName(pick(g.Rand, t.columns)))
		}
		return g.value(update, column)
	})))
	clause.lapses = []lapse{{"UPDATE", t}}
	return clause
}

// insertedQuery makes the query of INSERT ... SELECT. ON DUPLICATE KEY UPDATE can see the tables of a plain one.
func (g *generator) insertedQuery(update *scope, width int) *node {
	if g.chance(60) {
		q, _ := g.query(scope{}, shape{width: width})
		return q
	}
	sc := scope{from: g.tableList(scope{}, relation{})}
	update.from = update.from.plus(sc.from)
	return g.expand(sc, "SELECT % FROM % WHERE $condition", g.row(sc, width), sc.from.node)
}

func (g *generator) returning(sc scope) *node {
	items, _, _ := g.selectList(sc, shape{})
	if t := sc.from.sources[0].table; t.isView() {
		for n := range items.all() {
			if strings.HasSuffix(n.token, "*") {
				n.rowLapses = []lapse{{"SELECT", t}, {"INSERT", t}}
			}
		}
	}
	return optional(g.expand(sc, "RETURNING %", items))
}

// changed makes the start of UPDATE or DELETE: a WITH clause, and a table that may be joined to others.
func (g *generator) changed(several bool) (with *node, sc scope, targets []source) {
	if g.mysql() && g.spend(10) {
		with, sc = g.with(sc)
	}
	sc.from = g.tableName(sc, relation{}, g.target())
	if several {
		if g.chance(30) {
			other := g.factor(sc, sc.from)
			pair := []*node{sc.from.node, other.node}
			g.Shuffle(2, func(i, j int) { pair[i], pair[j] = pair[j], pair[i] })
			sc.from = sc.from.plus(other)
			sc.from.node = as(kindTables, list(pair))
		} else {
			sc.from = g.joins(sc, relation{}, g.join(sc, relation{}, sc.from))
		}
	}
	for i, s := range sc.from.sources {
		if i == 0 || s.table != nil && s.table.database != "" && !s.table.readOnly {
			targets = append(targets, s)
		}
	}
	g.Shuffle(len(targets), func(i, j int) { targets[i], targets[j] = targets[j], targets[i] })
	targets = targets[:min(len(targets), 1+g.weighted(75, 25))]
	targets = slices.DeleteFunc(targets, func(s source) bool { return len(s.columns) == 0 })
	for _, s := range targets {
		g.written = append(g.written, s.table)
	}
	return with, sc, targets
}

// where makes the end of UPDATE or DELETE. With limited, that may have ORDER BY and LIMIT.
func (g *generator) where(sc scope, limited bool) *node {
	var where, order, limit *node
	if g.chance(65) {
		where = optional(g.expand(sc, "WHERE $condition"))
	}
	if limited && g.chance(25) {
		order = g.orderBy(sc, 0)
	}
	if limited && g.chance(20) {
		limit = optional(g.expand(sc, "LIMIT 2"))
	}
	return sequence(where, order, limit)
}

func (g *generator) update() *node {
	several := g.chance(45)
	with, sc, targets := g.changed(several)
	var sets []*node
	for _, s := range targets {
		sets = append(sets, g.assignments(sc, s, func(column string) *node { return g.value(sc, column) }))
	}
	n := g.expand(sc, "% UPDATE [ [ LOW_PRIORITY ] [ IGNORE ] ] % SET % %", with, sc.from.node, list(sets), g.where(sc, !several || !g.mysql()))
	return writing(n, targets...)
}

func (g *generator) deletion() *node {
	const verb = "% DELETE [ [ LOW_PRIORITY ] [ QUICK ] [ IGNORE ] ] "
	if g.chance(50) {
		if g.mysql() {
			with, sc, _ := g.changed(false)
			return g.expand(sc, verb+"FROM % %", with, sc.from.node, g.where(sc, true))
		}
		sc := g.unaliased(g.target())
		var returning *node
		if g.chance(30) {
			returning = g.returning(sc)
		}
		return writing(g.expand(sc, verb+"FROM % % %", nil, sc.from.node, g.where(sc, true), returning), sc.from.sources...)
	}
	with, sc, targets := g.changed(g.chance(90))
	var names []*node
	for _, s := range targets {
		switch {
		case g.chance(15):
			star, _ := g.starOf(s)
			names = append(names, star)
		case s.database != "" && (s.database != g.database || g.chance(15)):
			names = append(names, g.name(s.database, s.name))
		default:
			names = append(names, g.name(s.name))
		}
	}
	n := g.expand(sc, verb+"{ % FROM | FROM % USING } % %", with, list(names), sc.from.node, g.where(sc, g.flavor == testbed.MariaDB11))
	for _, s := range targets {
		n.lapses = append(n.lapses, lapse{"SELECT", s.table})
		for _, t := range tables {
			if g.mysql() && t.database == s.table.database && slices.Contains(s.table.reads, t.name) {
				n.rowLapses = append(n.rowLapses, lapse{"DELETE", t})
			}
		}
	}
	return writing(n, targets...)
}

// writing notes the views that a statement writes through.
func writing(n *node, targets ...source) *node {
	for _, s := range targets {
		for _, t := range tables {
			if s.table.isView() && (t == s.table || t.database == s.table.database && slices.Contains(s.table.reads, t.name)) {
				n.lapses = append(n.lapses, lapse{"SELECT", t}, lapse{"INSERT", t}, lapse{"UPDATE", t})
			}
		}
	}
	return n
}
