package syntax

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

var comma = Item{Token: lex.Token{Kind: lex.Symbol, Text: []byte(",")}}

// call bridges the functions whose arguments are not plain expressions.
func (b *bridge) call(prev Item, rest Items, p *place) int {
	if rest[0].Kind != lex.Word || !rest.At(1).IsGroup() || prev.Is(".") || namesColumnList(prev, rest) {
		return 0
	}
	name, arguments := rest[0], rest[1].Inner
	windowed := rest.At(2).Is("OVER")
	expressions, known := b.expressionsOf(name, arguments, windowed)
	switch {
	case known:
		b.plainCall(expressions)
	case b.isAggregate(name, windowed):
		b.aggregate(arguments)
	case b.isPercentile(rest):
		b.aggregate(slices.Concat(arguments, rest[4].Inner))
		return 5
	case name.Is("SETVAL") && b.server.Has(dialect.Sequences): // all but the sequence is constant
		b.write("SETVAL (")
		b.run(arguments.before(","), place{})
		b.write(", 1 )")
	case name.Is("VALUE") && b.server.Has(dialect.ValueFunction) && (!p.statement || !endsOperand(prev)):
		b.write("VALUES")
		b.writeGroup(arguments, place{})
	default:
		return 0
	}
	return 2
}

// expressionsOf picks the expressions out of arguments that have types or keywords among them.
func (b *bridge) expressionsOf(function Item, arguments Items, windowed bool) (expressions Items, known bool) {
	switch function.Upper() {
	case "CAST":
		return withoutTimeZone(arguments.before("AS")), true
	case "CONVERT":
		return arguments.before(",", "USING"), true
	case "CHAR", "CHARACTER":
		return arguments.before("USING"), true
	case "POSITION": // or flattening would take its IN for a predicate
		needle, text, found := arguments.Cut("IN")
		return slices.Concat(needle, Items{comma}, text), found
	case "WEIGHT_STRING":
		return withoutTypes(withoutLevels(arguments)), true
	case "COLUMN_GET", "COLUMN_CREATE", "COLUMN_ADD":
		return withoutTypes(arguments), b.server.Has(dialect.DynamicColumns)
	case "JSON_VALUE":
		return arguments.before(","), b.server.Has(dialect.JSONValueOptions)
	case "LAST_VALUE":
		return arguments, !windowed && b.server.Has(dialect.PlainLastValue)
	}
	return nil, false
}

// isAggregate tells the aggregates and window functions whose arguments the grammar does not take whole.
func (b *bridge) isAggregate(function Item, windowed bool) bool {
	return function.IsAny("GROUP_CONCAT", "JSON_ARRAYAGG") ||
		function.Is("ST_COLLECT") && b.server.Has(dialect.CollectsGeometries) ||
		windowed && function.IsAny("MEDIAN", "LAG", "LEAD", "NTH_VALUE", "NTILE")
}

func (b *bridge) isPercentile(rest Items) bool {
	return rest[0].IsAny("PERCENTILE_CONT", "PERCENTILE_DISC") && rest.HasAt(2, "WITHIN", "GROUP", "(") && b.server.Has(dialect.Percentiles)
}

// plainCall writes a call of a built-in function that takes any arguments.
func (b *bridge) plainCall(arguments Items) {
	b.write("COALESCE")
	b.writeGroup(arguments, place{})
}

// withoutTimeZone drops the end of a AT TIME ZONE 'UTC'.
func withoutTimeZone(items Items) Items {
	for i := range slices.Backward(items) {
		if items.HasAt(i, "AT", "TIME", "ZONE") {
			return items[:i]
		}
	}
	return items
}

// withoutLevels drops the end of a LEVEL 1 DESC, 2-3, if that has nothing but numbers and their options.
func withoutLevels(items Items) Items {
	start := len(items)
	for items.At(start-1).Kind == lex.Number || items.At(start-1).IsAny(",", "-", "ASC", "DESC", "REVERSE") {
		start--
	}
	if items.At(start-1).Is("LEVEL") && items.At(start).Kind == lex.Number {
		return items[:start-1]
	}
	return items
}

// withoutTypes drops the "AS type" after each argument.
func withoutTypes(arguments Items) Items {
	var kept Items
	inType := false
	for _, item := range arguments {
		inType = item.Is("AS") || inType && !item.Is(",")
		if !inType {
			kept = append(kept, item)
		}
	}
	return kept
}

// aggregate writes an aggregate that takes any arguments. The expressions of an
// ORDER BY become arguments, since the parser drops them in a window function.
func (b *bridge) aggregate(arguments Items) {
	var kept Items
	for len(arguments) > 0 && !arguments[0].IsAny("SEPARATOR", "LIMIT") && !arguments.HasAt(1, "ON", "NULL") {
		switch {
		case arguments.Accept("ORDER", "BY"):
			kept = append(kept, comma)
		case arguments.AcceptAny("ASC", "DESC"):
		default:
			kept = append(kept, arguments.Take())
		}
	}
	b.write("GROUP_CONCAT")
	b.writeGroup(kept, place{})
}
