package analysis

import (
	"cmp"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// sequenceOperations are what MariaDB's functions need on their sequence.
var sequenceOperations = map[string][]policy.Operation{
	"NEXTVAL": {policy.Select, policy.Insert}, "NEXT": {policy.Select, policy.Insert},
	"LASTVAL": {policy.Select}, "PREVIOUS": {policy.Select}, "CURRVAL": {policy.Select},
	"SETVAL": {policy.Insert},
}

// SequenceAccesses lists what a definition needs on the sequences that it uses.
// A name without a database is in the given one.
func SequenceAccesses(definition syntax.Items, database string) (accesses []policy.Access) {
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
		sequence := TableName{cmp.Or(qualifier, database), name}.Object(policy.OnTable)
		for _, operation := range sequenceOperations[run[i].Upper()] {
			accesses = append(accesses, policy.Access{Operation: operation, Object: sequence})
		}
	}
	return accesses
}

// useSequence needs what a function such as NEXTVAL does on its sequence.
func (a *analyser) useSequence(sequence TableName, function string) {
	a.needTable(sequence, policy.OnTable, sequenceOperations[strings.ToUpper(function)]...)
}

// isSequenceSuffix reports whether s.name may use a sequence s, as it does under sql_mode=ORACLE.
func (a *analyser) isSequenceSuffix(name string) bool {
	return a.Server.Has(dialect.Sequences) && (strings.EqualFold(name, "NEXTVAL") || strings.EqualFold(name, "CURRVAL"))
}

func (a *analyser) needSequences(accesses []policy.Access) {
	for _, access := range accesses {
		a.need(access.Operation, a.tableName(access.Database, access.Name).Object(policy.OnTable))
	}
}

// needDefaults needs the sequences in a table's defaults. MariaDB asks for all of
// them in any statement that could use one of its defaults.
func (a *analyser) needDefaults(table *Table) {
	if table != nil && a.Server.Has(dialect.Sequences) {
		a.needSequences(table.Sequences)
	}
}

// needDefaultsOf is needDefaults for relations, and for the tables behind them.
func (a *analyser) needDefaultsOf(relations ...*relation) {
	a.step(1 + len(relations))
	for _, r := range relations {
		for ; r != nil; r = r.base {
			a.needDefaults(r.table)
		}
	}
}
