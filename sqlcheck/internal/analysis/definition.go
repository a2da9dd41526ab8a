package analysis

import (
	"cmp"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// reachingEngines reach further tables, servers or files.
var reachingEngines = []string{"MERGE", "MRG_MYISAM", "FEDERATED", "CONNECT", "SPIDER", "SPHINX", "OQGRAPH", "S3"}

// definition analyses the columns, keys and options of something in a database,
// for whatever in them reaches beyond that thing.
func (a *analyser) definition(database string, items syntax.Items) {
	for run, i := range items.Walk() {
		rest := run[i+1:]
		switch item := run[i]; {
		case item.Is("REFERENCES"):
			a.foreignKey(database, rest)
		case item.Is("DIRECTORY") && run.At(i-1).IsAny("DATA", "INDEX") && startsValue(rest):
			a.refuse(Forbidden, "choose where the server keeps a table's files")
		case item.IsAny("TABLESPACE", "ENCRYPTION"):
			a.result.Restricted = "choose a table's tablespace or encryption"
		case item.IsAny("UNION", "SELECT", "TABLE"):
			a.refuseReachingDefinition()
		case item.Is(".") && a.isSequenceSuffix(rest.At(0).Upper()):
			a.refuse(Uncheckable, "its definition may use a sequence")
		case &run[0] == &items[0], run[0].IsAny("PARTITION", "SUBPARTITION"):
			// Options stand at the top and in partitions. Elsewhere their words are names.
			a.option(item, rest)
		}
	}
	if a.Server.Has(dialect.Sequences) {
		a.needSequences(SequenceAccesses(items, ""))
	}
}

func (a *analyser) refuseReachingDefinition() {
	a.refuse(Uncheckable, "its definition refers to another table or server")
}

// startsValue reports whether the items go on as an option does after its name.
func startsValue(rest syntax.Items) bool {
	return rest.At(0).Is("=") || rest.At(0).Kind == lex.String
}

func (a *analyser) option(name syntax.Item, rest syntax.Items) {
	switch {
	case name.Is("ENGINE"):
		a.engine(rest)
	case name.Is("CONNECTION") && startsValue(rest):
		a.refuseReachingDefinition()
	}
}

// engine analyses what follows the word ENGINE, which may also be a column's name: ADD engine INT.
func (a *analyser) engine(rest syntax.Items) {
	isOption := startsValue(rest)
	rest.Accept("=")
	switch name := rest.At(0); {
	case name.IsName() && lex.IsPlainEngine(name.Token):
	case isOption, name.IsName() && slices.Contains(reachingEngines, name.Upper()):
		a.refuse(Uncheckable, "its storage engine is not known to keep to its own table")
	}
}

// foreignKey needs the right to point a foreign key at the table after REFERENCES.
// An unqualified parent lies in the child's database, and not in the current one.
func (a *analyser) foreignKey(childDatabase string, rest syntax.Items) {
	database, name, ok := rest.TakeName()
	a.expect(ok)
	parent := a.tableName(cmp.Or(database, childDatabase), name).Object(policy.OnTable)
	if a.Server.Has(dialect.ForeignKeyNeedsReferences) {
		a.need(policy.References, parent)
	} else {
		a.need(anyOnColumn|policy.Delete, parent)
	}
}
