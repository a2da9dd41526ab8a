package analysis

import (
	"cmp"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// sequenceOperations are what MariaDB's functions need on their sequence.
var sequenceOperations = map[string][]grants.Operation{
	"NEXTVAL": {grants.Select, grants.Insert}, "NEXT": {grants.Select, grants.Insert},
	"LASTVAL": {grants.Select}, "PREVIOUS": {grants.Select}, "CURRVAL": {grants.Select},
	"SETVAL": {grants.Insert},
}

// SequenceAccesses lists what a definition needs on the sequences that it uses.
// A name without a database is in the given one.
func SequenceAccesses(definition syntax.Items, database string) (accesses []grants.Access) {
	for run, i := range definition.Walk() {
		rest := run[i+1:]
		switch {
		case run[i].IsAny("NEXTVAL", "LASTVAL", "SETVAL") && rest.At(0).IsGroup():
			rest = rest[0].Inner
		case run[i].IsAny("NEXT", "PREVIOUS") && rest.Accept("VALUE", "FOR"):
		default:
			continue
		}
		qualifier, name, _ := rest.TakeName()
		sequence := TableName{cmp.Or(qualifier, database), name}.Object(grants.OnTable)
		for _, operation := range sequenceOperations[run[i].Upper()] {
			accesses = append(accesses, grants.Access{Operation: operation, Object: sequence})
		}
	}
	return accesses
}

func (a *analyser) needSequences(accesses []grants.Access) {
	for _, access := range accesses {
		a.need(access.Operation, a.tableName(access.Database, access.Name).Object(grants.OnTable))
	}
}

// needDefaults needs the sequences in a table's defaults. MariaDB asks for all of
// them in any statement that could use one of its defaults.
func (a *analyser) needDefaults(table *Table) {
	if table != nil && a.Server.MariaDB {
		a.needSequences(table.Sequences)
	}
}

// needDefaultsOf is needDefaults for relations, and for the tables behind them.
func (a *analyser) needDefaultsOf(relations ...*relation) {
	for _, r := range relations {
		for a.step(1); r != nil; r = r.base {
			a.needDefaults(r.table)
		}
	}
}
