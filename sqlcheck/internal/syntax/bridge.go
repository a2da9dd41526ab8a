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

	// Dual is the alias of the table that stands in where a query has none.
	Dual = "dual "

	dual = "( SELECT 1 AS `" + Dual + "` ) `" + Dual + "`"
)

// bridge writes items as text that the TiDB grammar accepts.
type bridge struct {
	mariaDB bool
	// flat writes every predicate as a division, for the nestings that the grammar lacks.
	// That has no unary form, so a column that is taken for a keyword cannot vanish.
	flat            bool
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
	rules := []rule{(*bridge).tail, (*bridge).clause, (*bridge).table, (*bridge).predicate, (*bridge).operator, (*bridge).call, (*bridge).token}
	if !p.statement && !items.At(0).IsAny("SELECT", "WITH", "TABLE") && (!items.At(0).IsQuery() || items.Index("FROM") < items.Index("SELECT")) {
		rules = rules[1:] // in SUBSTRING(a FROM 1 FOR share), that is a column
	}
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
		for len(item.Inner) == 1 && item.Inner[0].IsQuery() && prev.Kind == lex.End { // the grammar stumbles on (((SELECT 1)) LIMIT 1)
			item = item.Inner[0]
		}
		b.writeGroup(item.Inner, place{
			tables: atTable(prev, p) && !item.Inner.At(0).IsAny("SELECT", "WITH", "TABLE", "VALUES"),
			query:  atTable(prev, p) || prev.IsAny("IN", "AS", "EXISTS", "ANY", "SOME", "ALL") || startsBranch(prev, p) || p.statement && prev.IsGroup(),
		})
	case item.Kind == lex.String:
		b.write("'" + Unnamed + "'")
	case item.Kind == lex.Name, b.isOnlyTiDBKeyword(prev, rest):
		b.writeName(item.Name())
	case item.Is("SELECT"):
		b.write("SELECT ")
	case item.Kind == lex.Word && namesColumnList(prev, rest):
		b.writeName(item.Name()) // such as position, which the grammar would take for a call
	default:
		if rest.HasAt(0, "ORDER", "BY") && !prev.Is("FOR") {
			b.orders++
		}
		b.out.Write(item.Text)
		b.out.WriteByte(' ')
	}
	return 1
}

// namesColumnList reports whether the next word is a table or CTE with a list of its columns.
func namesColumnList(prev Item, rest Items) bool {
	return rest.At(1).IsGroup() && (prev.IsAny("INTO", "WITH", "RECURSIVE") || rest.HasAt(2, "AS", "("))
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
		return word.IsAny("GENERATED", "GROUPS", "LATERAL", "OF", "OPTION", "SCHEMA", "STORED", "VIRTUAL")
	}
}

// endsOperand reports whether an operator may come after the item. A wrong guess
// costs only a syntax error.
func endsOperand(item Item) bool {
	if item.Kind == lex.Symbol {
		return item.IsAny("(", "}")
	}
	return item.Kind != lex.End &&
		!item.IsAny("SELECT", "WHERE", "HAVING", "ON", "BY", "AND", "OR", "XOR", "NOT", "WHEN", "THEN", "ELSE", "CASE", "DISTINCT", "BINARY", "INTO", "AS", "WITH")
}

// predicate flattens LIKE, BETWEEN, IN, IS, NOT and :=, when that is asked for.
func (b *bridge) predicate(prev Item, rest Items, _ *place) int {
	tail := rest
	tail.Accept("NOT")
	switch {
	case !b.flat:
		return 0
	case !endsOperand(prev) || prev.IsAny("ROWS", "RANGE", "SOUNDS"): // only a NOT is dropped
	case tail.Accept("IS"):
		tail.Accept("NOT")
		tail.Take()
	case tail.HasAt(0, "IN", "("):
		b.write("/")
		b.writeGroup(tail[1].Inner, place{query: true})
		tail = tail[2:]
	case tail.AcceptAny("LIKE", "REGEXP", "RLIKE", "BETWEEN", "ESCAPE"), prev.Kind == lex.Variable && tail.Accept(":="):
		b.write("/")
	default:
		return 0
	}
	return len(rest) - len(tail)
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
	case rest.HasAt(0, "SOUNDS", "LIKE") && endsOperand(prev):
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
	case rest[0].Is("MATCH"): // the grammar allows it only where a whole condition may stand
		return b.match(rest)
	case !b.mariaDB && rest.HasAt(0, "MEMBER", "(") && endsOperand(prev):
		b.write("MEMBER OF")
		return 1
	case rest[0].IsAny("-", "+", "~", "!", "BINARY") && next.Is("INTERVAL") && !endsOperand(prev):
		return 1 // the grammar has no such operand for a unary operator
	case rest.HasAt(0, "INTERVAL", "(") && (next.Inner.At(0).IsAny("SELECT", "WITH") || next.Inner.Index(",") == len(next.Inner) || next.Inner.Index("UNION", "EXCEPT", "INTERSECT", "ORDER", "LIMIT") < len(next.Inner)):
		b.write("INTERVAL 1 +") // or the grammar would take it for the function
		return 1
	case rest.HasAt(0, "ROW", "(") && !prev.IsAny("CURRENT", "INTO"), rest.HasAt(0, "ALL", "*") && prev.Kind == lex.End:
		return 1 // folding may have left a ROW with one item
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
