package syntax

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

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
	if !b.flat {
		return 0
	}
	tail := rest
	tail.Accept("NOT")
	switch {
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

// operator bridges what stands after an operand.
func (b *bridge) operator(prev Item, rest Items, _ *place) int {
	switch next := rest.At(1); {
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
	case rest.HasAt(0, "MEMBER", "(") && endsOperand(prev) && b.server.Has(dialect.MemberOf):
		b.write("MEMBER OF")
		return 1
	}
	return 0
}

// operand bridges what starts an operand.
func (b *bridge) operand(prev Item, rest Items, _ *place) int {
	switch {
	case rest[0].Is("@@"):
		return b.systemVariable(rest)
	case rest[0].Is("MATCH"): // the grammar allows it only where a whole condition may stand
		return b.match(rest)
	case rest.At(1).Is("INTERVAL") && rest[0].IsAny("-", "+", "~", "!", "BINARY") && !endsOperand(prev):
		return 1 // the grammar has no such operand for a unary operator
	case rest.HasAt(0, "INTERVAL", "(") && isOneExpression(rest[1].Inner):
		b.write("INTERVAL 1 +") // or the grammar would take INTERVAL (a) DAY for the function
		return 1
	case rest.HasAt(0, "ROW", "(") && !prev.IsAny("CURRENT", "INTO"): // folding may have left a ROW with one item
		return 1
	case rest.HasAt(0, "ALL", "*") && prev.Kind == lex.End: // COUNT(ALL *)
		return 1
	case rest.HasAt(0, "PREVIOUS", "VALUE", "FOR") && b.server.Has(dialect.Sequences):
		return b.previousValue(rest)
	}
	return 0
}

// word bridges the keywords that the grammar lacks, and that need no access.
func (b *bridge) word(prev Item, rest Items, p *place) int {
	switch {
	case rest[0].Is("IGNORE") && b.server.Has(dialect.IgnoreAsValue) && (prev.IsAny(",", "=", ":=") || prev.Kind == lex.End && !p.statement):
		b.write("DEFAULT")
		return 1
	case len(rest) == 3 && rest.HasAt(0, "EXCLUDE", "NO", "OTHERS") && b.server.Has(dialect.ExcludesNoOthers):
		return 3
	case rest.HasAt(0, "PARTITION", "(") && p.tables: // which DELETE has after the alias
		return 2
	}
	return 0
}

// isOneExpression tells the contents of parentheses from a list of arguments.
func isOneExpression(items Items) bool {
	return items.At(0).IsAny("SELECT", "WITH") || !items.Contains(",") || items.Contains("UNION", "EXCEPT", "INTERSECT", "ORDER", "LIMIT")
}

// systemVariable writes @@session.name as a user's variable, since reading either needs nothing.
func (b *bridge) systemVariable(rest Items) int {
	n := 2
	for rest.At(n).Is(".") {
		n += 2
	}
	b.write("@v")
	return n
}

// previousValue writes PREVIOUS VALUE FOR s as LASTVAL(s).
func (b *bridge) previousValue(rest Items) int {
	end := 4
	if rest.At(end).Is(".") {
		end += 2
	}
	b.write("LASTVAL")
	b.writeGroup(rest[3:min(end, len(rest))], place{})
	return end
}

// match writes MATCH columns AGAINST (expression mode) as a call.
func (b *bridge) match(rest Items) int {
	columns := rest.At(1).Inner
	end := 2
	if !rest.At(1).IsGroup() {
		end = 1 + rest[1:].names()
		columns = rest[1:end]
	}
	search := rest.At(end + 1).Inner
	if !rest.At(end).Is("AGAINST") || len(search) == 0 {
		return 0
	}
	for i := range search {
		if search.HasAt(i, "IN", "BOOLEAN") || search.HasAt(i, "IN", "NATURAL") || search.HasAt(i, "WITH", "QUERY") {
			search = search[:i]
			break
		}
	}
	b.plainCall(slices.Concat(columns, Items{comma}, search))
	return end + 2
}
