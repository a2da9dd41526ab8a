package syntax

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// call bridges the functions whose arguments are not plain expressions.
func (b *bridge) call(prev Item, rest Items, p *place) int {
	name, arguments := rest[0], rest.At(1).Inner
	if name.Kind != lex.Word || !rest.At(1).IsGroup() || prev.Is(".") || namesColumnList(prev, rest) {
		return 0
	}
	windowed := rest.At(2).Is("OVER")
	switch {
	case name.Is("CAST"):
		end := arguments.Index("AS")
		for i := range end {
			if arguments.HasAt(i, "AT", "TIME", "ZONE") {
				end = i
			}
		}
		b.plainCall(arguments[:end])
	case name.Is("CONVERT"):
		b.plainCall(arguments[:arguments.Index(",", "USING")])
	case name.IsAny("CHAR", "CHARACTER"):
		b.plainCall(arguments[:arguments.Index("USING")])
	case name.Is("POSITION") && arguments.Index("IN") < len(arguments): // or flattening would take its IN for a predicate
		in := arguments.Index("IN")
		b.plainCall(slices.Concat(arguments[:in], Items{comma}, arguments[in+1:]))
	case name.Is("WEIGHT_STRING"), b.mariaDB && name.IsAny("COLUMN_GET", "COLUMN_CREATE", "COLUMN_ADD"):
		b.plainCall(withoutTypes(arguments))
	case !b.mariaDB && name.Is("JSON_VALUE"): // all but the document is constant
		b.plainCall(arguments[:arguments.Index(",")])
	case b.mariaDB && name.Is("LAST_VALUE") && !windowed:
		b.plainCall(arguments)
	case b.mariaDB && name.Is("SETVAL"):
		b.write("SETVAL (")
		b.run(arguments[:arguments.Index(",")], place{})
		b.write(", 1 )")
	case b.mariaDB && name.Is("VALUE") && (!p.statement || !endsOperand(prev)):
		b.write("VALUES")
		b.writeGroup(arguments, place{})
	case b.mariaDB && rest.HasAt(2, "WITHIN", "GROUP", "(") && name.IsAny("PERCENTILE_CONT", "PERCENTILE_DISC"):
		b.aggregate(slices.Concat(arguments, rest[4].Inner))
		return 5
	case name.IsAny("GROUP_CONCAT", "JSON_ARRAYAGG"), !b.mariaDB && name.Is("ST_COLLECT"),
		windowed && name.IsAny("MEDIAN", "LAG", "LEAD", "NTH_VALUE", "NTILE"):
		b.aggregate(arguments)
	default:
		return 0
	}
	return 2
}

// match writes MATCH columns AGAINST (expression mode) as a call.
func (b *bridge) match(rest Items) int {
	columns, end := rest.At(1).Inner, 2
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

var comma = Item{Token: lex.Token{Kind: lex.Symbol, Text: []byte(",")}}

// plainCall writes a call of a built-in function that takes any arguments.
func (b *bridge) plainCall(arguments Items) {
	b.write("COALESCE")
	b.writeGroup(arguments, place{})
}

// withoutTypes drops the "AS type" after each argument.
func withoutTypes(arguments Items) Items {
	var kept Items
	typed := false
	for _, item := range arguments {
		if typed = item.Is("AS") || typed && !item.Is(","); !typed {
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
