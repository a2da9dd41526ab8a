package policy

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

var literalPiece = regexp.MustCompile("[^" + anyRun + digits + "]+")

// SpellName writes a name or a pattern as a ring file holds it. A name must pass [CheckName].
func SpellName(name string) string {
	return fromMarks.Replace(literalPiece.ReplaceAllStringFunc(name, func(literal string) string {
		if isPlainName(literal) {
			return literal
		}
		return sqltext.QuoteName(literal)
	}))
}

// SpellRule writes a line of a ring file. The rule's own column, if it has one, gives way to the list.
func SpellRule(r Rule, columns []string, database string) string {
	holder := strconv.Itoa(r.Ring)
	if r.Compartment != "" {
		holder += "/" + r.Compartment
	}
	operations := cmp.Or(r.Operation.String(), "USAGE")
	if r.Scope == OnDatabase && r.Operation == All || r.Scope == OnTable && r.Operation == TableOperations {
		operations = "ALL"
	}
	table := SpellObject(r.Object, database)
	if r.Own {
		table = "OWN " + table
	}
	spelled := make([]string, len(columns))
	for i, column := range columns {
		spelled[i] = SpellName(column)
	}
	return strings.Join([]string{holder, operations, table, cmp.Or(strings.Join(spelled, ", "), "*")}, ":")
}

// SpellObject writes the Table field of a rule on the object, for a ring file
// whose unqualified names are in the given database.
func SpellObject(o Object, database string) string {
	name := "*"
	if o.Scope != OnDatabase {
		name = SpellName(o.Name)
	}
	if o.Database != database {
		name = SpellName(o.Database) + "." + name
	}
	if IsRoutine(o) {
		return RoutineKind(o) + " " + name
	}
	return name
}

// QuoteObject writes a table or a routine as GRANT and ALTER name it.
func QuoteObject(o Object) string {
	name := sqltext.QuoteName(Key(o).Name)
	if o.Database != "" {
		name = sqltext.QuoteName(o.Database) + "." + name
	}
	if IsRoutine(o) {
		return RoutineKind(o) + " " + name
	}
	return name
}
