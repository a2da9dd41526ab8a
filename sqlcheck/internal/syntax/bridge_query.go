package syntax

import "github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"

// atTable reports whether a table comes next.
func atTable(prev Item, p *place) bool {
	return p.tables && (prev.Kind == lex.End ||
		prev.IsAny("FROM", "JOIN", "STRAIGHT_JOIN", ",", "UPDATE", "IGNORE", "LOW_PRIORITY", "LATERAL", "USING"))
}

// startsBranch reports whether a query, or a branch of one, comes next.
func startsBranch(prev Item, p *place) bool {
	return prev.Kind == lex.End && (p.query || p.statement) || prev.IsAny("UNION", "EXCEPT", "INTERSECT", "ALL", "DISTINCT") && !p.selecting
}

// clause follows the clauses of a statement, and bridges the forms of query.
func (b *bridge) clause(prev Item, rest Items, p *place) int {
	switch word := rest[0]; {
	case p.rows && word.IsGroup():
		b.write("COALESCE")
		b.writeGroup(word.Inner, place{})
		return 1
	case word.Kind != lex.Word:
	case word.Is("VALUES") && (startsBranch(prev, p) || (prev.Kind == lex.End || prev.IsQuery()) && rest.At(1).Is("ROW") || b.mariaDB && prev.IsQuery()):
		*p = place{statement: p.statement, rows: true}
		b.write("SELECT ")
		return 1
	case word.Is("TABLE"):
		*p = place{statement: p.statement, tables: true}
		b.write("SELECT * FROM")
		return 1
	case word.Is("SELECT"):
		*p = place{statement: p.statement, selecting: true}
	case p.selecting && word.Is("STRAIGHT_JOIN"):
		return 1
	case p.selecting && word.Is("UNIQUE") && b.mariaDB:
		return 1
	case rest.HasAt(0, "FROM", "DUAL"):
		p.selecting = false
		b.write("FROM " + dual)
		return 2
	case word.Is("FROM") && (!rest.At(1).IsAny("FIRST", "LAST") || !rest.At(2).IsAny("OVER", "RESPECT", "IGNORE")),
		word.Is("UPDATE") && !prev.IsAny("FOR", "KEY"):
		p.tables = p.selecting || p.statement
		p.selecting = false
	case p.selecting && (word.IsAny("WHERE", "HAVING") || rest.HasAt(0, "GROUP", "BY") || word.Is("WINDOW") && rest.HasAt(2, "AS", "(")):
		p.selecting = false
		b.write("FROM " + dual) // the grammar wants a FROM before these
	case word.IsAny("WHERE", "HAVING", "SET", "LIMIT", "UNION", "EXCEPT", "INTERSECT"), word.IsAny("GROUP", "ORDER") && rest.At(1).Is("BY") && !prev.Is("FOR"),
		rest.HasAt(0, "DUPLICATE", "KEY"):
		*p = place{statement: p.statement}
	case word.IsAny("ROLLUP", "CUBE") && prev.Is("BY") && rest.At(1).IsGroup() && !b.mariaDB:
		return 1
	}
	return 0
}

// table bridges the gaps in a list of tables.
func (b *bridge) table(prev Item, rest Items, p *place) int {
	switch {
	case rest[0].Is("STRAIGHT_JOIN"): // the grammar would bind it otherwise than the servers
		b.write("JOIN")
		return 1
	case b.mariaDB && rest[0].Is(".") && atTable(prev, p): // ODBC's .table
		return 1
	case rest[0].Is("INNER") && prev.Is("NATURAL"):
		return 1
	case b.mariaDB && p.tables && rest.HasAt(0, "FOR", "SYSTEM_TIME"):
		return systemTimeLength(rest)
	case !atTable(prev, p):
		return 0
	case rest.HasAt(0, "JSON_TABLE", "("):
		return b.jsonTable(rest[1].Inner)
	case rest[0].IsQuery() && !prev.Is("LATERAL"):
		alias := 1
		if rest.At(alias).Is("AS") {
			alias++
		}
		if !rest.At(alias).IsName() || rest[alias].IsAny("UNION", "EXCEPT", "INTERSECT", "JOIN", "STRAIGHT_JOIN", "ON", "USING", "WHERE", "HAVING") ||
			!rest.At(alias+1).IsGroup() {
			return 0
		}
		b.write("LATERAL")
		b.writeGroup(rest[0].Inner, place{query: true})
		b.writeName(rest[alias].Name())
		b.write("( `" + NotLateral + "` ,")
		b.run(rest[alias+1].Inner, place{})
		b.write(")")
		return alias + 2
	}
	return 0
}

// jsonTable writes JSON_TABLE(document, path COLUMNS (...)) as a lateral query.
// Only the document is an expression.
func (b *bridge) jsonTable(arguments Items) int {
	b.write("LATERAL ( SELECT ")
	b.writeGroup(arguments[:arguments.Index(",")], place{})
	b.write("AS `document `")
	var columns func(list Items)
	columns = func(list Items) {
		for _, column := range list.At(len(list) - 1).Inner.Split() {
			if column.At(0).Is("NESTED") && column.HasAt(len(column)-2, "COLUMNS", "(") {
				columns(column)
			} else {
				b.write(", 1 AS")
				b.writeName(column.At(0).Name())
			}
		}
	}
	columns(arguments)
	b.write(")")
	return 2
}

// isPointInTime reports whether the items are a whole expression that reads no column and calls no stored function.
func isPointInTime(items Items) bool {
	for run, i := range items.Walk() {
		switch item := run[i]; {
		case isConstant(item), item.IsGroup(), item.Is(",") && i > 0:
		case item.IsAny("CURRENT_TIMESTAMP", "CURRENT_DATE", "UTC_TIMESTAMP", "UTC_DATE", "LOCALTIME", "LOCALTIMESTAMP"):
		case run.At(i+1).IsGroup() && item.IsAny("NOW", "CURDATE", "DATE_ADD", "DATE_SUB", "FROM_UNIXTIME", "TIMESTAMP", "CONVERT_TZ"):
		case item.IsAny("+", "-") && isInterval(run, i+1), isInterval(run, i), isInterval(run, i-2):
		default:
			return false
		}
	}
	return len(items) > 0
}

// isInterval reports whether INTERVAL, a constant and a unit stand from an index on.
func isInterval(run Items, i int) bool {
	return run.At(i).Is("INTERVAL") && isConstant(run.At(i+1)) && run.At(i+2).Kind == lex.Word
}

// systemTimeLength measures a FOR SYSTEM_TIME clause whose points in time need
// no access. Any other is left for the parser to refuse.
func systemTimeLength(rest Items) int {
	tail := rest[2:]
	point := func() bool {
		tail.AcceptAny("TIMESTAMP", "TRANSACTION")
		end := 1
		if tail.At(0).Kind == lex.Word && tail.At(1).IsGroup() {
			end++
		}
		for tail.At(end).IsAny("+", "-") && isInterval(tail, end+1) {
			end += 4
		}
		expression := tail[:min(end, len(tail))]
		tail = tail[len(expression):]
		return isPointInTime(expression)
	}
	if tail.Accept("ALL") || tail.Accept("AS", "OF") && point() ||
		tail.AcceptAny("BETWEEN", "FROM") && point() && tail.AcceptAny("AND", "TO") && point() {
		return len(rest) - len(tail)
	}
	return 0
}

func isConstant(item Item) bool {
	return item.Kind == lex.String || item.Kind == lex.Number || item.Kind == lex.Param || item.Kind == lex.Variable
}

// tail drops the clauses at the end of a query that need no access, and writes every limit as LIMIT.
func (b *bridge) tail(prev Item, rest Items, _ *place) int {
	tail := rest
	switch {
	case rest[0].Kind != lex.Word:
	case rest[0].Is("INTO") && rest.At(1).Kind == lex.Variable:
		for tail = rest[2:]; tail.At(0).Is(",") && tail.At(1).Kind == lex.Variable; {
			tail = tail[2:]
		}
	case tail.Accept("LOCK", "IN", "SHARE", "MODE"), tail.Accept("FOR", "SHARE"), b.mariaDB && tail.Accept("FOR", "UPDATE"):
		for more := tail.Accept("OF"); more; more = tail.Accept(",") {
			tail.TakeName()
		}
		if !tail.Accept("NOWAIT") && !tail.Accept("SKIP", "LOCKED") && tail.At(0).Is("WAIT") && isConstant(tail.At(1)) {
			tail = tail[2:]
		}
	case tail.Accept("WITH", "ROLLUP"):
	case !b.mariaDB:
	case tail.Accept("LIMIT", "ROWS", "EXAMINED"), tail.Accept("ROWS", "EXAMINED"):
		tail.Take()
	case rest[0].Is("OFFSET") && isConstant(rest.At(1)) && rest.At(2).IsAny("ROW", "ROWS"):
		if tail = rest[3:]; !tail.At(0).Is("FETCH") {
			b.write("LIMIT 1")
		}
	case rest[0].Is("CYCLE") && prev.IsGroup() && rest.At(1+rest[1:].names()).Is("RESTRICT"):
		tail = rest[2+rest[1:].names():]
	case rest[0].Is("FETCH"):
		clause := rest[:min(len(rest), 6)]
		tail = rest[min(clause.Index("ONLY", "TIES")+1, len(clause)):]
		b.write("LIMIT 1")
	}
	return len(rest) - len(tail)
}
