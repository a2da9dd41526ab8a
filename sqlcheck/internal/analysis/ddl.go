package analysis

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// DDL is read on tokens. Its privileges depend only on the objects that it names,
// and the TiDB grammar lacks too many of the servers' types and options.

func wholeDatabase(name string) grants.Object {
	return grants.Object{Scope: grants.OnDatabase, Database: name}
}

// refuseOther refuses DDL on anything but tables, indexes and databases.
func (a *analyser) refuseOther(verb string, rest syntax.Items) {
	if rest.At(0).IsAny("ALGORITHM", "DEFINER", "SQL", "VIEW", "TRIGGER", "PROCEDURE", "FUNCTION", "AGGREGATE", "EVENT", "PACKAGE") &&
		rest.Index("SONAME") == len(rest) {
		a.refuse(Uncheckable, "a view, trigger, routine or event would run with the rights of the shared account")
	}
	a.refuse(Forbidden, "run %s %s", verb, rest.At(0).Upper())
}

func (a *analyser) create(rest syntax.Items) {
	replace := rest.Accept("OR", "REPLACE")
	temporary := rest.Accept("TEMPORARY")
	switch {
	case rest.AcceptAny("TABLE", "SEQUENCE"):
		rest.Accept("IF", "NOT", "EXISTS")
		a.createTable(a.takeTableName(&rest), rest, temporary, replace)
	case rest.AcceptAny("DATABASE", "SCHEMA"):
		rest.Accept("IF", "NOT", "EXISTS")
		database := wholeDatabase(a.database(rest.Take().Name()))
		a.need(grants.Create, database)
		if replace {
			a.need(grants.Drop, database)
		}
		a.options(rest)
	case rest.At(0).IsAny("INDEX", "UNIQUE", "FULLTEXT", "SPATIAL", "VECTOR"):
		a.index(rest)
	default:
		a.refuseOther("CREATE", rest)
	}
}

// index analyses CREATE INDEX and DROP INDEX.
func (a *analyser) index(rest syntax.Items) {
	rest = rest[rest.Index("ON"):]
	a.expect(rest.Accept("ON"))
	a.needTable(a.takeTableName(&rest), grants.OnTable, grants.Index)
	a.options(rest)
}

func (a *analyser) createTable(name TableName, rest syntax.Items, temporary, replace bool) {
	target := name.Object(grants.OnTable)
	if temporary {
		a.need(grants.CreateTemporaryTables, wholeDatabase(name.Database))
		a.lookUpTable(name) // so that the session can tell whether it hides a table
		a.result.Creates = []TableName{name}
	} else {
		a.need(grants.Create, target)
		if replace {
			a.need(grants.Drop, target)
		}
	}

	like := rest
	if len(rest) == 1 {
		like = rest[0].Inner
	}
	if like.Accept("LIKE") {
		if model := a.takeTableName(&like); !a.isOpen(model) && !a.Temporary[model] {
			a.needTable(model, grants.OnAnyColumn, grants.Select)
			a.needDefaults(a.lookUpTable(model))
		}
		a.expect(len(like) == 0)
		return
	}

	query := len(rest)
	for i := range rest {
		// WITH SYSTEM VERSIONING and START WITH are options.
		if rest[i:].StartsQuery() && !rest.HasAt(i, "WITH", "SYSTEM", "VERSIONING") && !rest.HasAt(i-1, "START", "WITH") {
			query = i
			break
		}
	}
	a.options(rest[:query])
	if query < len(rest) {
		if !temporary {
			a.need(grants.Insert, target)
		}
		a.query(a.parse(rest[query:]), nil, purpose{})
	}
}

func (a *analyser) alter(rest syntax.Items) {
	for rest.AcceptAny("ONLINE", "IGNORE") {
	}
	switch {
	case rest.AcceptAny("TABLE", "SEQUENCE"):
		rest.Accept("IF", "EXISTS")
		a.alterTable(a.takeTableName(&rest), rest)
	case rest.AcceptAny("DATABASE", "SCHEMA"):
		name := ""
		if !rest.At(0).IsAny("DEFAULT", "CHARACTER", "CHAR", "COLLATE", "READ") {
			name = rest.Take().Name()
		}
		// These are options, or databases that happen to have their names.
		if slices.ContainsFunc([]string{"charset", "comment", "encryption"}, func(option string) bool { return sameName(option, name) }) {
			a.refuse(Uncheckable, "it is not clear which database it alters; name the database in it")
		}
		a.need(grants.Alter, wholeDatabase(a.database(name)))
		a.options(rest)
	default:
		a.refuseOther("ALTER", rest)
	}
}

func (a *analyser) alterTable(name TableName, rest syntax.Items) {
	if !rest.At(0).IsAny("TRUNCATE", "ANALYZE", "CHECK", "OPTIMIZE", "REPAIR") || !rest.At(1).Is("PARTITION") {
		a.needTable(name, grants.OnTable, grants.Alter)
	}
	if a.options(rest); a.Server.MariaDB && !a.Temporary[name] {
		a.needDefaults(a.lookUpTable(name))
	}
	for i := range rest {
		switch tail := rest[i:]; {
		case tail.Accept("RENAME") && !tail.At(0).IsAny("COLUMN", "INDEX", "KEY"):
			tail.AcceptAny("TO", "AS", "=")
			a.renameTable(name, a.takeTableName(&tail))
		case rest.At(i+1).Is("PARTITION") && rest[i].IsAny("DROP", "TRUNCATE"):
			a.needTable(name, grants.OnTable, grants.Drop)
		case rest.At(i+1).Is("PARTITION") && rest[i].IsAny("ANALYZE", "CHECK", "OPTIMIZE", "REPAIR"):
			a.needTable(name, grants.OnAnyColumn, grants.Select, grants.Insert)
		}
	}
}

func (a *analyser) rename(rest syntax.Items) {
	if !rest.AcceptAny("TABLE", "TABLES") {
		a.refuseOther("RENAME", rest)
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
		a.need(grants.CreateTemporaryTables, wholeDatabase(to.Database))
		a.lookUpTable(to)
		a.result.Drops, a.result.Creates = append(a.result.Drops, from), append(a.result.Creates, to)
	} else {
		a.needEach(from.Object(grants.OnTable), grants.Alter, grants.Drop)
		if table := a.lookUpTable(from); table != nil && table.View != nil && table.View.Invoker {
			a.refuse(Uncheckable, "it renames view %s, which is SQL SECURITY INVOKER", from.Name)
		}
	}
	a.needEach(to.Object(grants.OnTable), grants.Create, grants.Insert)
}

func (a *analyser) drop(rest syntax.Items) {
	a.expectOnlyWords(rest)
	temporary := rest.Accept("TEMPORARY")
	all := rest
	kind := rest.Take()
	rest.Accept("IF", "EXISTS")
	switch {
	case kind.IsAny("TABLE", "TABLES", "SEQUENCE", "VIEW"):
		for more := true; more; more = rest.Accept(",") {
			name := a.takeTableName(&rest)
			if temporary || a.Temporary[name] && kind.IsAny("TABLE", "TABLES") {
				a.result.Drops = append(a.result.Drops, name)
			} else {
				a.need(grants.Drop, name.Object(grants.OnTable))
			}
		}
	case kind.IsAny("DATABASE", "SCHEMA"):
		a.need(grants.Drop, wholeDatabase(a.database(rest.Take().Name())))
	case kind.Is("INDEX"):
		a.index(all)
	case kind.Is("PREPARE"):
	case kind.Is("PROCEDURE"):
		a.need(grants.AlterRoutine, a.takeRoutine(grants.OnProcedure, &rest))
	case kind.Is("FUNCTION"):
		function := a.takeRoutine(grants.OnFunction, &rest)
		a.need(grants.AlterRoutine, function)
		if a.lookUpRoutine(function) == nil {
			a.result.Restricted = "drop a function that may be a loadable one"
		}
	case kind.Is("TRIGGER"): // the right on its table would do, but the name does not tell the table
		a.need(grants.Trigger, wholeDatabase(a.takeTableName(&rest).Database))
	case kind.Is("EVENT"):
		a.need(grants.Event, wholeDatabase(a.takeTableName(&rest).Database))
	default:
		a.refuseOther("DROP", all)
	}
}
