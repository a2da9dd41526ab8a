package analysis

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// alter analyses ALTER, after that word.
func (a *analyser) alter(rest syntax.Items) {
	rest.SkipAny("ONLINE", "IGNORE")
	switch {
	case rest.AcceptAny("TABLE", "SEQUENCE"):
		rest.Accept("IF", "EXISTS")
		name := a.takeTableName(&rest)
		a.alterTable(name, rest)
	case rest.AcceptAny("DATABASE", "SCHEMA"):
		a.alterDatabase(rest)
	default:
		a.refuseOtherObject("ALTER", rest)
	}
}

// alterDatabase analyses ALTER DATABASE, whose name may be left out.
func (a *analyser) alterDatabase(rest syntax.Items) {
	name := ""
	if !rest.At(0).IsAny("DEFAULT", "CHARACTER", "CHAR", "COLLATE", "READ") {
		name = rest.Take().Name()
	}
	// These are options, or databases that happen to have their names.
	if sameName(name, "charset") || sameName(name, "comment") || sameName(name, "encryption") {
		a.refuse(Uncheckable, "it is not clear which database it alters; name the database in it")
	}
	name = a.database(name)
	a.need(policy.Alter, wholeDatabase(name))
	a.definition(name, rest)
}

// alterTable analyses ALTER TABLE and ALTER SEQUENCE, after the name.
func (a *analyser) alterTable(name TableName, changes syntax.Items) {
	onlyMaintains := changes.At(0).IsAny("TRUNCATE", "ANALYZE", "CHECK", "OPTIMIZE", "REPAIR") && changes.At(1).Is("PARTITION")
	if !onlyMaintains {
		a.needTable(name, policy.OnTable, policy.Alter)
	}
	a.definition(name.Database, changes)
	if a.Server.Has(dialect.Sequences) && !a.Temporary[name] {
		a.needDefaults(a.lookUpTable(name))
	}
	for i := range changes {
		a.alteration(name, changes[i:])
	}
	a.sortRows(name, changes)
}

// alteration needs what the change at the front of rest does beyond ALTER, if one starts there.
func (a *analyser) alteration(name TableName, rest syntax.Items) {
	switch verb := rest.Take(); {
	case verb.Is("RENAME") && !rest.At(0).IsAny("COLUMN", "INDEX", "KEY"):
		rest.AcceptAny("TO", "AS", "=")
		a.renameTable(name, a.takeTableName(&rest))
	case !rest.At(0).Is("PARTITION"):
	case verb.IsAny("DROP", "TRUNCATE"):
		a.needTable(name, policy.OnTable, policy.Drop)
	case verb.IsAny("ANALYZE", "CHECK", "OPTIMIZE", "REPAIR"):
		a.needTable(name, policy.OnAnyColumn, policy.Select, policy.Insert)
	}
}

// sortRows needs the columns of ALTER TABLE t ORDER BY a, t.b DESC. A table without a
// primary key keeps that order, which a later SELECT shows. Only MySQL checks them itself.
func (a *analyser) sortRows(name TableName, changes syntax.Items) {
	rest := changes[changes.Index("ORDER"):]
	if !rest.Accept("ORDER", "BY") {
		return
	}
	table := a.storedRelation(name, name.Name)
	for _, key := range rest.Split() {
		key.Accept(".")
		for key.At(1).Is(".") {
			key = key[2:]
		}
		a.expect(key.At(0).IsName())
		a.resolveListedColumn(table, key[0], policy.Select)
	}
}

// rename analyses RENAME, after that word.
func (a *analyser) rename(rest syntax.Items) {
	if !rest.AcceptAny("TABLE", "TABLES") {
		a.refuseOtherObject("RENAME", rest)
	}
	rest.Accept("IF", "EXISTS")
	a.expect(len(rest) > 0)
	for _, pair := range rest.Split() {
		from := a.takeTableName(&pair)
		pair = pair[pair.Index("TO"):]
		a.expect(pair.Accept("TO"))
		if a.Temporary[from] { // MySQL would rename the table that it hides
			a.refuse(Uncheckable, "it renames a temporary table; use ALTER TABLE ... RENAME")
		}
		a.renameTable(from, a.takeTableName(&pair))
	}
}

func (a *analyser) renameTable(from, to TableName) {
	if a.Temporary[from] {
		a.need(policy.CreateTemporaryTables, wholeDatabase(to.Database))
		a.lookUpTable(to)
		a.result.Drops = append(a.result.Drops, from)
		a.result.Creates = append(a.result.Creates, to)
	} else {
		a.needEach(from.Object(policy.OnTable), policy.Alter, policy.Drop)
		a.result.Renames = append(a.result.Renames, Rename{from, to})
		table := a.lookUpTable(from)
		if table != nil && table.View != nil && table.View.Invoker {
			a.refuse(Uncheckable, "it renames view %s, which is SQL SECURITY INVOKER", from.Name)
		}
	}
	a.needEach(to.Object(policy.OnTable), policy.Create, policy.Insert)
}
