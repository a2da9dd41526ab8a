package syntax

import (
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// Names that the bridges make up. They end in a space, which no name on the servers may.
const (
	// NotLateral, first in a LATERAL table's column list, says that the table is
	// an ordinary derived one: the grammar allows the list only after LATERAL.
	NotLateral = "not lateral "
	// Unnamed is the name of a column whose alias was a string.
	Unnamed = " "

	dual = "( SELECT 1 AS `dual ` ) `dual `"
)

// bridge writes items as text that the TiDB grammar accepts.
type bridge struct {
	mariaDB         bool
	out             strings.Builder
	selects, orders int
}

// place is where a run of items stands, and how far the bridge has come in it.
type place struct {
	statement bool // the run is the whole statement
	query     bool // VALUES at its start would be a query
	tables    bool // within a list of tables
	selecting bool // after SELECT and before any FROM
	rows      bool // within VALUES used as a query
}

func (b *bridge) write(text string) {
	b.selects += strings.Count(text, "SELECT ")
	b.out.WriteString(text)
	b.out.WriteByte(' ')
}

func (b *bridge) writeName(name string) {
	b.out.WriteString("`" + strings.ReplaceAll(name, "`", "``") + "` ")
}

func (b *bridge) writeGroup(items Items, p place) {
	b.write("(")
	b.run(items, p)
	b.write(")")
}

// rule bridges the construct at the front of rest, if it knows it, and returns
// how many items it has dealt with. prev is the item before.
type rule func(b *bridge, prev Item, rest Items, p *place) int

func (b *bridge) run(items Items, p place) {
	rules := [...]rule{(*bridge).clause, (*bridge).table, (*bridge).tail, (*bridge).operator, (*bridge).call, (*bridge).token}
	for i := 0; i < len(items); {
		for _, apply := range rules {
			if n := apply(b, items.At(i-1), items[i:], &p); n > 0 {
				i += n
				break
			}
		}
	}
}

// token writes one item as it is.
func (b *bridge) token(prev Item, rest Items, p *place) int {
	switch item := rest[0]; {
	case item.IsGroup():
		b.writeGroup(item.Inner, place{
			tables: atTable(prev, p) && !item.Inner.At(0).IsAny("SELECT", "WITH", "TABLE", "VALUES"),
			query:  atTable(prev, p) || prev.IsAny("IN", "AS", "EXISTS", "ANY", "SOME") || startsBranch(prev, p),
		})
	case item.Kind == lex.String:
		b.write("'" + Unnamed + "'")
	case item.Kind == lex.Name, b.isOnlyTiDBKeyword(prev, rest):
		b.writeName(item.Name())
	case item.Is("SELECT"):
		b.write("SELECT ")
	default:
		if rest.HasAt(0, "ORDER", "BY") {
			b.orders++
		}
		b.out.Write(item.Text)
		if item.Kind != lex.Word || !rest.At(1).IsGroup() { // COUNT is a function only if ( touches it
			b.out.WriteByte(' ')
		}
	}
	return 1
}

// isOnlyTiDBKeyword reports whether the next word is a name to the upstream,
// though TiDB would take it for a keyword.
func (b *bridge) isOnlyTiDBKeyword(prev Item, rest Items) bool {
	word, called := rest[0], rest.At(1).IsGroup()
	switch {
	case word.IsAny("ARRAY", "ILIKE", "TABLESAMPLE", "TIDB_CURRENT_TSO", "UNTIL", "TRANSLATE", "JSON_SUM_CRC32",
		"APPROX_COUNT_DISTINCT", "APPROX_PERCENTILE"):
		return true
	case !b.mariaDB:
		return word.IsAny("SQL_CACHE", "NEXTVAL", "LASTVAL", "SETVAL") || word.Is("CURRENT_ROLE") && !called
	case word.Is("WINDOW"):
		return !rest.At(2).Is("AS") || !rest.At(3).IsGroup()
	case word.Is("ROW"):
		return !called && !prev.Is("CURRENT")
	case word.IsAny("CUME_DIST", "DATABASE", "DENSE_RANK", "FIRST_VALUE", "LAG", "LAST_VALUE", "LEAD", "NTH_VALUE",
		"NTILE", "PERCENT_RANK", "RANK"):
		return !called
	default:
		return word.IsAny("GENERATED", "GROUPS", "LATERAL", "OF", "OPTION", "STORED", "VIRTUAL")
	}
}

// operator bridges the gaps within expressions.
func (b *bridge) operator(prev Item, rest Items, _ *place) int {
	switch next := rest.At(1); {
	case rest[0].Is("@@"): // reading a system variable needs nothing
		n := 2
		for rest.At(n).Is(".") {
			n += 2
		}
		b.write("@v")
		return n
	case rest.HasAt(0, "SOUNDS", "LIKE"):
		b.write("=")
		return 2
	case rest[0].Is(":=") && prev.Kind != lex.Variable:
		b.write("=")
		return 1
	case rest[0].Is("COLLATE") && (next.IsName() || next.Kind == lex.String):
		b.write("COLLATE utf8mb4_bin")
		return 2
	case rest[0].Is("ESCAPE") && (next.Kind == lex.Param || next.Kind == lex.Number):
		b.write("ESCAPE '!'")
		return 2
	case rest[0].Is("MATCH") && next.IsName(): // the columns need no parentheses
		end := rest.Index("AGAINST")
		b.write("MATCH")
		b.writeGroup(rest[1:end], place{})
		return end
	case b.mariaDB && rest.HasAt(0, "PREVIOUS", "VALUE", "FOR"):
		end := 4
		if rest.At(end).Is(".") {
			end += 2
		}
		b.write("LASTVAL")
		b.writeGroup(rest[3:min(end, len(rest))], place{})
		return end
	}
	return 0
}
