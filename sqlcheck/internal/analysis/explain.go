package analysis

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// explain analyses EXPLAIN and DESCRIBE, after that word.
func (a *analyser) explain(rest syntax.Items) {
	rest = skipExplainOptions(rest)
	switch {
	case startsDML(rest):
		a.explaining = true
		a.dml(rest)
	case rest.At(0).Is("FOR"):
		a.refuse(Forbidden, "explain another session's statement, or one in another database")
	default:
		a.describe(a.takeTableName(&rest))
		a.expect(len(rest) <= 1)
		a.expectOnlyWords(rest)
	}
}

func skipExplainOptions(rest syntax.Items) syntax.Items {
	for {
		switch {
		case rest.HasAt(0, "FORMAT", "=") && len(rest) > 2:
			rest = rest[3:]
		case rest.At(0).Is("INTO") && rest.At(1).Kind == lex.Variable:
			rest = rest[2:]
		case len(rest) <= 1 || rest[1].Is("."): // DESCRIBE extended, and DESCRIBE extended.t, name a table
			return rest
		case rest[0].IsAny("ANALYZE", "EXTENDED", "PARTITIONS"):
			rest = rest[1:]
		default:
			return rest
		}
	}
}

// describe needs the right to see a table's columns or indexes.
func (a *analyser) describe(name TableName) {
	if name.Database != informationSchema && !a.isPublic(name) && !a.Temporary[name] {
		a.add(Need{Access: policy.Access{Operation: anyOnTable, Object: name.Object(policy.OnAnyColumn)}, OwnRule: true})
	}
}
