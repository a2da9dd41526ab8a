package syntax

import (
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// Names that the bridge makes up. They end in a space, which no name on the servers may.
const (
	// NotLateral, first in a LATERAL table's column list, says that the table is
	// an ordinary derived one: the grammar allows the list only after LATERAL.
	NotLateral = "not lateral "
	// AllVersions, as a table's only partition, stands for FOR SYSTEM_TIME ALL.
	AllVersions = "all versions "
	// Unnamed is the name of a column whose alias was a string.
	Unnamed = " "

	// Dual is the alias of the table that stands in where a query has none.
	Dual = "dual "

	dual = "( SELECT 1 AS `" + Dual + "` ) `" + Dual + "`"
)

// bridge writes items as text that the TiDB grammar accepts.
type bridge struct {
	server dialect.Server
	// flat writes every predicate as a division, for the nestings that the grammar lacks.
	// That has no unary form, so a column that is taken for a keyword cannot vanish.
	flat bool
	out  strings.Builder
	// The SELECTs and ORDER BYs that were written, all of which the syntax tree must have.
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

// run writes a run of items, giving each to the first rule that takes it.
func (b *bridge) run(items Items, p place) {
	endOfQuery := []rule{(*bridge).into, (*bridge).locking, (*bridge).limit, (*bridge).queryOption, (*bridge).procedure}
	anywhere := []rule{
		(*bridge).rowsAndTable, (*bridge).selectOption, (*bridge).clause, (*bridge).grouping,
		(*bridge).join, (*bridge).table, (*bridge).predicate, (*bridge).operator, (*bridge).operand, (*bridge).word,
		(*bridge).call, (*bridge).token,
	}
	isQuery := p.statement || isQueryRun(items) // in SUBSTRING(a FROM 1 FOR share), share is a column
	for i := 0; i < len(items); {
		n := 0
		if isQuery && items[i].Kind == lex.Word {
			n = b.apply(endOfQuery, items, i, &p)
		}
		if n == 0 {
			n = b.apply(anywhere, items, i, &p)
		}
		i += n
	}
}

func (b *bridge) apply(rules []rule, items Items, i int, p *place) int {
	prev := items.At(i - 1)
	for _, try := range rules {
		n := try(b, prev, items[i:], p)
		if n > 0 {
			return n
		}
	}
	return 0
}

// isQueryRun tells a query from the arguments of SUBSTRING((SELECT a) FROM 1).
func isQueryRun(items Items) bool {
	return items.At(0).IsAny("SELECT", "WITH", "TABLE") || items.At(0).IsQuery() && items.Index("FROM") >= items.Index("SELECT")
}

// token writes one item as it is.
func (b *bridge) token(prev Item, rest Items, p *place) int {
	switch item := rest[0]; {
	case item.IsGroup():
		b.group(prev, item, p)
	case item.Kind == lex.String && prev.Kind == lex.String && rest.At(1).Kind == lex.String:
		// The parser would copy all of 'a' 'b' 'c' ... for each string that it adds.
	case item.Kind == lex.String:
		b.write("'" + Unnamed + "'")
	case item.Kind == lex.Name, b.isOnlyTiDBKeyword(prev, rest):
		b.writeName(item.Name())
	case item.Is("SELECT"):
		b.write("SELECT ")
	case item.Kind == lex.Word && namesColumnList(prev, rest):
		b.writeName(item.Name()) // such as position, which the grammar would take for a call
	default:
		if startsOrderBy(prev, rest) {
			b.orders++
		}
		b.out.Write(item.Text)
		b.out.WriteByte(' ')
	}
	return 1
}

func (b *bridge) group(prev, group Item, p *place) {
	for len(group.Inner) == 1 && group.Inner[0].IsQuery() && prev.Kind == lex.End { // the grammar stumbles on (((SELECT 1)) LIMIT 1)
		group = group.Inner[0]
	}
	b.writeGroup(group.Inner, place{
		tables: atTable(prev, p) && !group.Inner.At(0).IsAny("SELECT", "WITH", "TABLE", "VALUES"),
		query:  atTable(prev, p) || prev.IsAny("IN", "AS", "EXISTS", "ANY", "SOME", "ALL") || startsBranch(prev, p) || p.statement && prev.IsGroup(),
	})
}

// startsOrderBy tells the clause from USE INDEX FOR ORDER BY.
func startsOrderBy(prev Item, rest Items) bool {
	return rest.HasAt(0, "ORDER", "BY") && !prev.Is("FOR")
}

// namesColumnList reports whether the next word is a table or CTE with a list of its columns.
func namesColumnList(prev Item, rest Items) bool {
	return rest.At(1).IsGroup() && (prev.IsAny("INTO", "WITH", "RECURSIVE") || rest.HasAt(2, "AS", "("))
}

// isOnlyTiDBKeyword reports whether the next word is a name to the upstream,
// though TiDB would take it for a keyword.
func (b *bridge) isOnlyTiDBKeyword(prev Item, rest Items) bool {
	switch word := rest[0]; {
	case word.Kind != lex.Word:
		return false
	case word.IsAny("ARRAY", "ILIKE", "TABLESAMPLE", "TIDB_CURRENT_TSO", "UNTIL", "TRANSLATE", "JSON_SUM_CRC32",
		"APPROX_COUNT_DISTINCT", "APPROX_PERCENTILE"):
		return true
	case word.Is("SQL_CACHE"):
		return !b.server.Has(dialect.SQLCacheOption)
	case word.IsAny("NEXTVAL", "LASTVAL", "SETVAL"):
		return !b.server.Has(dialect.Sequences)
	case word.Is("CURRENT_ROLE"):
		return !b.server.Has(dialect.BareCurrentRole) && !rest.At(1).IsGroup()
	}
	return !b.server.Has(dialect.ReservesStandardWords) && isStandardWordAsName(prev, rest)
}

// isStandardWordAsName reports whether the next word is one that MySQL reserves, in a place where it is no keyword.
func isStandardWordAsName(prev Item, rest Items) bool {
	called := rest.At(1).IsGroup()
	switch word := rest[0]; {
	case word.Is("WINDOW"):
		return !rest.HasAt(2, "AS", "(")
	case word.Is("ROW"):
		return !called && !prev.Is("CURRENT")
	case word.IsAny("CUME_DIST", "DATABASE", "DENSE_RANK", "FIRST_VALUE", "LAG", "LAST_VALUE", "LEAD", "NTH_VALUE",
		"NTILE", "PERCENT_RANK", "RANK"):
		return !called
	default:
		return word.IsAny("GENERATED", "GROUPS", "LATERAL", "OF", "OPTION", "SCHEMA", "STORED", "VIRTUAL")
	}
}
