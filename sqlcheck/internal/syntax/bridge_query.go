package syntax

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// startsBranch reports whether a query, or a branch of one, comes next.
func startsBranch(prev Item, p *place) bool {
	return prev.Kind == lex.End && (p.query || p.statement) || prev.IsAny("UNION", "EXCEPT", "INTERSECT", "ALL", "DISTINCT") && !p.selecting
}

// rowsAndTable writes the queries VALUES (a), (b) and TABLE t as SELECTs.
func (b *bridge) rowsAndTable(prev Item, rest Items, p *place) int {
	switch word := rest[0]; {
	case p.rows && word.IsGroup():
		b.plainCall(word.Inner)
	case word.Is("VALUES") && b.isValuesQuery(prev, rest, p):
		*p = place{statement: p.statement, rows: true}
		b.write("SELECT ")
	case word.Is("TABLE"):
		*p = place{statement: p.statement, tables: true}
		b.write("SELECT * FROM")
	default:
		return 0
	}
	return 1
}

// isValuesQuery tells the query from the rows of an INSERT, and from the function VALUES(column).
func (b *bridge) isValuesQuery(prev Item, rest Items, p *place) bool {
	startsGroup := prev.Kind == lex.End
	switch {
	case startsBranch(prev, p):
		return true
	case rest.At(1).Is("ROW"):
		return startsGroup || prev.IsQuery()
	case b.server.Has(dialect.ValuesWithoutRow):
		return prev.IsQuery() || startsGroup && rest.At(1).IsGroup() && !isColumnName(rest[1].Inner)
	}
	return false
}

func isColumnName(items Items) bool {
	return items.At(0).IsName() && !items[0].IsAny("NULL", "TRUE", "FALSE") && items.names() == len(items)
}

// selectOption drops the options of SELECT that the grammar lacks, or takes in one order only.
func (b *bridge) selectOption(_ Item, rest Items, p *place) int {
	if p.selecting && (rest[0].Is("STRAIGHT_JOIN") || rest[0].Is("UNIQUE") && b.server.Has(dialect.SelectUnique)) {
		return 1
	}
	return 0
}

// clause follows the clauses of a statement, and gives a table to a SELECT that the grammar wants one for.
func (b *bridge) clause(prev Item, rest Items, p *place) int {
	switch word := rest[0]; {
	case word.Kind != lex.Word:
	case word.Is("SELECT"):
		*p = place{statement: p.statement, selecting: true}
	case rest.HasAt(0, "FROM", "DUAL"):
		p.selecting = false
		b.write("FROM " + dual)
		return 2
	case startsTables(prev, rest):
		p.tables = p.selecting || p.statement
		p.selecting = false
	case p.selecting && wantsFrom(rest):
		p.selecting = false
		b.write("FROM " + dual)
	case endsTables(prev, rest):
		*p = place{statement: p.statement}
	}
	return 0
}

// startsTables tells FROM and UPDATE from those of NTH_VALUE(a, 1) FROM FIRST, FOR UPDATE and KEY UPDATE.
func startsTables(prev Item, rest Items) bool {
	if rest[0].Is("FROM") {
		return !rest.At(1).IsAny("FIRST", "LAST") || !rest.At(2).IsAny("OVER", "RESPECT", "IGNORE")
	}
	return rest[0].Is("UPDATE") && !prev.IsAny("FOR", "KEY")
}

// wantsFrom tells the clauses that the grammar takes only after a FROM.
func wantsFrom(rest Items) bool {
	return rest[0].IsAny("WHERE", "HAVING") || rest.HasAt(0, "GROUP", "BY") || rest[0].Is("WINDOW") && rest.HasAt(2, "AS", "(")
}

func endsTables(prev Item, rest Items) bool {
	return rest[0].IsAny("WHERE", "HAVING", "SET", "LIMIT", "UNION", "EXCEPT", "INTERSECT") ||
		rest[0].IsAny("GROUP", "ORDER") && rest.At(1).Is("BY") && !prev.Is("FOR") ||
		rest.HasAt(0, "DUPLICATE", "KEY")
}

// grouping writes GROUP BY ROLLUP (a, b) as a row, and GROUP BY GROUPING SETS ((a, b), ()) as a list.
func (b *bridge) grouping(prev Item, rest Items, _ *place) int {
	if !prev.Is("BY") || !b.server.Has(dialect.RollupBeforeColumns) {
		return 0
	}
	if rest[0].IsAny("ROLLUP", "CUBE") && rest.At(1).IsGroup() {
		return 1
	}
	if !rest.HasAt(0, "GROUPING", "SETS", "(") {
		return 0
	}
	b.write("NULL")
	for _, set := range rest[2].Inner.Split() {
		if len(set) == 1 && set[0].IsGroup() && !set[0].IsQuery() {
			set = set[0].Inner
		}
		if len(set) > 0 {
			b.write(",")
			b.run(set, place{})
		}
	}
	return 3
}

// The rules that follow drop the clauses at the end of a query that need no access.

// into drops INTO @a, @b.
func (b *bridge) into(_ Item, rest Items, _ *place) int {
	if !rest[0].Is("INTO") || rest.At(1).Kind != lex.Variable {
		return 0
	}
	n := 2
	for rest.At(n).Is(",") && rest.At(n+1).Kind == lex.Variable {
		n += 2
	}
	return n
}

// locking drops FOR SHARE OF t NOWAIT and its like, and FOR UPDATE where that needs nothing.
func (b *bridge) locking(_ Item, rest Items, _ *place) int {
	tail := rest
	switch {
	case tail.Accept("LOCK", "IN", "SHARE", "MODE"), tail.Accept("FOR", "SHARE"):
	case !b.server.Has(dialect.ForUpdateNeedsWrite) && tail.Accept("FOR", "UPDATE"):
	default:
		return 0
	}
	if tail.Accept("OF") {
		tail.TakeName()
		for tail.Accept(",") {
			tail.TakeName()
		}
	}
	switch {
	case tail.Accept("NOWAIT"), tail.Accept("SKIP", "LOCKED"):
	case tail.At(0).Is("WAIT") && isConstant(tail.At(1)):
		tail = tail[2:]
	}
	return len(rest) - len(tail)
}

// limit drops ROWS EXAMINED, and writes OFFSET ... FETCH as LIMIT.
func (b *bridge) limit(_ Item, rest Items, _ *place) int {
	tail := rest
	switch {
	case b.server.Has(dialect.RowsExamined) && (tail.Accept("LIMIT", "ROWS", "EXAMINED") || tail.Accept("ROWS", "EXAMINED")):
		tail.Take()
	case !b.server.Has(dialect.OffsetFetch):
	case rest[0].Is("OFFSET") && isConstant(rest.At(1)) && rest.At(2).IsAny("ROW", "ROWS"):
		tail = rest[3:]
		if !tail.At(0).Is("FETCH") {
			b.write("LIMIT 1")
		}
	case rest[0].Is("FETCH"):
		const longest = 6 // FETCH FIRST 1 ROW WITH TIES
		clause := rest[:min(len(rest), longest)]
		tail = rest[min(clause.Index("ONLY", "TIES")+1, len(clause)):]
		b.write("LIMIT 1")
	}
	return len(rest) - len(tail)
}

// queryOption drops WITH ROLLUP, and a CTE's CYCLE a, b RESTRICT.
func (b *bridge) queryOption(prev Item, rest Items, _ *place) int {
	if rest.HasAt(0, "WITH", "ROLLUP") {
		return 2
	}
	if rest[0].Is("CYCLE") && prev.IsGroup() && b.server.Has(dialect.CycleRestrict) {
		end := 1 + rest[1:].names()
		if rest.At(end).Is("RESTRICT") {
			return end + 1
		}
	}
	return 0
}

// procedure drops PROCEDURE ANALYSE(10, 2000), which describes only what the query returns.
func (b *bridge) procedure(_ Item, rest Items, _ *place) int {
	if !rest.HasAt(0, "PROCEDURE", "ANALYSE", "(") || !b.server.Has(dialect.ProcedureAnalyse) {
		return 0
	}
	for _, argument := range rest[2].Inner {
		if !isConstant(argument) && !argument.Is(",") {
			return 0
		}
	}
	return 3
}

func isConstant(item Item) bool {
	return item.Kind == lex.String || item.Kind == lex.Number || item.Kind == lex.Param || item.Kind == lex.Variable
}
