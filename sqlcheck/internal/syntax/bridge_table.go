package syntax

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// atTable reports whether a table comes next.
func atTable(prev Item, p *place) bool {
	return p.tables && (prev.Kind == lex.End ||
		prev.IsAny("FROM", "JOIN", "STRAIGHT_JOIN", ",", "UPDATE", "IGNORE", "LOW_PRIORITY", "LATERAL", "USING"))
}

// join bridges what stands between tables.
func (b *bridge) join(prev Item, rest Items, p *place) int {
	switch {
	case rest[0].Is("STRAIGHT_JOIN"): // the grammar would bind it otherwise than the servers
		b.write("JOIN")
		return 1
	case rest[0].Is("INNER") && prev.Is("NATURAL"):
		return 1
	case p.tables && rest.HasAt(0, "FOR", "SYSTEM_TIME") && b.server.Has(dialect.SystemVersioning):
		if prev.IsName() && rest.At(2).Is("ALL") {
			b.write("PARTITION ( `" + AllVersions + "` )")
		}
		length, _ := ReadSystemTime(rest)
		return length
	}
	return 0
}

// table bridges the forms of table that the grammar lacks.
func (b *bridge) table(prev Item, rest Items, p *place) int {
	switch {
	case !atTable(prev, p):
	case rest[0].Is(".") && b.server.Has(dialect.LeadingDot):
		return 1
	case rest[0].IsName() && rest.At(1).Is("=") && b.server.Has(dialect.AliasAfterEquals):
		b.writeName(rest[0].Name())
		b.write("AS")
		return 2
	case rest.HasAt(0, "JSON_TABLE", "("):
		b.jsonTable(rest[1].Inner)
		return 2
	case rest[0].IsQuery() && !prev.Is("LATERAL"):
		return b.derivedWithColumns(rest)
	}
	return 0
}

// derivedWithColumns writes (query) AS d (a, b) as a lateral table, marked with [NotLateral].
func (b *bridge) derivedWithColumns(rest Items) int {
	tail := rest[1:]
	tail.Accept("AS")
	alias := tail.Take()
	columns := tail.Take()
	isKeyword := alias.IsAny("UNION", "EXCEPT", "INTERSECT", "JOIN", "STRAIGHT_JOIN", "ON", "USING", "WHERE", "HAVING")
	if !alias.IsName() || isKeyword || !columns.IsGroup() {
		return 0
	}
	b.write("LATERAL")
	b.writeGroup(rest[0].Inner, place{query: true})
	b.writeName(alias.Name())
	b.write("( `" + NotLateral + "` ,")
	b.run(columns.Inner, place{})
	b.write(")")
	return len(rest) - len(tail)
}

// jsonTable writes JSON_TABLE(document, path COLUMNS (...)) as a lateral query.
// Only the document is an expression.
func (b *bridge) jsonTable(arguments Items) {
	b.write("LATERAL ( SELECT ")
	b.writeGroup(arguments.before(","), place{})
	b.write("AS `document `")
	b.jsonColumns(arguments)
	b.write(")")
}

// jsonColumns writes a constant for each column of the COLUMNS (...) that the items end in.
func (b *bridge) jsonColumns(items Items) {
	for _, column := range items.At(len(items) - 1).Inner.Split() {
		if column.At(0).Is("NESTED") && column.HasAt(len(column)-2, "COLUMNS", "(") {
			b.jsonColumns(column)
		} else {
			b.write(", 1 AS")
			b.writeName(column.At(0).Name())
		}
	}
}
