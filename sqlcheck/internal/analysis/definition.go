package analysis

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// reachingEngines reach further tables, servers or files.
var reachingEngines = []string{"MERGE", "MRG_MYISAM", "FEDERATED", "CONNECT", "SPIDER", "SPHINX", "OQGRAPH", "S3"}

// options analyses the definitions and options of a table, for whatever in them
// reaches beyond that table.
func (a *analyser) options(items syntax.Items) {
	for run, i := range items.Walk() {
		rest := run[i+1:]
		// Options stand at the top and in partitions. Elsewhere their words are names.
		atOptions := &run[0] == &items[0] || run[0].IsAny("PARTITION", "SUBPARTITION")
		valued := rest.At(0).Is("=") || rest.At(0).Kind == lex.String
		switch item := run[i]; {
		case item.Is("REFERENCES"):
			a.references(rest)
		case item.Is("ENGINE") && atOptions:
			a.engine(rest)
		case item.Is("DIRECTORY") && run.At(i-1).IsAny("DATA", "INDEX") && valued:
			a.refuse(Forbidden, "choose where the server keeps a table's files")
		case item.Is("TABLESPACE"), item.Is("ENCRYPTION"):
			a.result.Restricted = "choose a table's tablespace or encryption"
		case item.IsAny("UNION", "SELECT", "TABLE"), item.Is("CONNECTION") && atOptions && valued:
			a.refuse(Uncheckable, "its definition refers to another table or server")
		case a.Server.MariaDB && item.Is(".") && slices.Contains([]string{"NEXTVAL", "CURRVAL"}, rest.At(0).Upper()):
			a.refuse(Uncheckable, "its definition may use a sequence")
		}
	}
	if a.Server.MariaDB {
		a.needSequences(SequenceAccesses(items, ""))
	}
}

// engine analyses what follows the word ENGINE, which may also be a column's name.
func (a *analyser) engine(rest syntax.Items) {
	option := rest.Accept("=")
	switch name := rest.At(0); {
	case name.IsName() && lex.IsPlainEngine(name.Token):
	case option, name.Kind == lex.String, name.IsName() && slices.Contains(reachingEngines, name.Upper()):
		a.refuse(Uncheckable, "its storage engine is not known to keep to its own table")
	}
}

// references needs the right to point a foreign key at a table. An unqualified
// parent lies in the child's database, which is the first one needed.
func (a *analyser) references(rest syntax.Items) {
	database, name, ok := rest.TakeName()
	a.expect(ok)
	if database == "" && len(a.result.Needs) > 0 {
		database = a.result.Needs[0].Database
	}
	parent := a.tableName(database, name)
	if a.Server.MariaDB {
		a.need(anyOnColumn|grants.Delete, parent.Object(grants.OnTable))
	} else {
		a.need(grants.References, parent.Object(grants.OnTable))
	}
}
