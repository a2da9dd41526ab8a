package policy

import "github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"

// SpellName writes a name as a ring file holds it. The name must pass [CheckName].
func SpellName(name string) string {
	if isPlainName(name) {
		return name
	}
	return sqltext.QuoteName(name)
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
