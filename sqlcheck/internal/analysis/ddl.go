package analysis

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// DDL is read on tokens. Its privileges depend only on the objects that it names,
// and the TiDB grammar lacks too many of the servers' types and options.

// refuseOtherObject refuses DDL on anything but tables, indexes and databases.
func (a *analyser) refuseOtherObject(verb string, rest syntax.Items) {
	storesCode := rest.At(0).IsAny("ALGORITHM", "DEFINER", "SQL", "VIEW", "TRIGGER", "PROCEDURE", "FUNCTION", "AGGREGATE", "EVENT", "PACKAGE")
	if storesCode && !rest.Contains("SONAME") {
		a.refuse(Uncheckable, "a view, trigger, routine or event would run with the rights of the shared account")
	}
	a.refuse(Forbidden, "run %s %s", verb, rest.At(0).Upper())
}

// create analyses CREATE, after that word.
func (a *analyser) create(rest syntax.Items) {
	replace := rest.Accept("OR", "REPLACE")
	temporary := rest.Accept("TEMPORARY")
	switch {
	case rest.AcceptAny("TABLE", "SEQUENCE"):
		rest.Accept("IF", "NOT", "EXISTS")
		name := a.takeTableName(&rest)
		a.createTable(name, rest, temporary, replace)
	case rest.AcceptAny("DATABASE", "SCHEMA"):
		rest.Accept("IF", "NOT", "EXISTS")
		database := wholeDatabase(a.database(rest.Take().Name()))
		a.needCreate(database, replace)
		a.definition(database.Database, rest)
	case rest.At(0).IsAny("INDEX", "UNIQUE", "FULLTEXT", "SPATIAL", "VECTOR"):
		a.index(rest)
	default:
		a.refuseOtherObject("CREATE", rest)
	}
}

func (a *analyser) needCreate(object policy.Object, orReplace bool) {
	a.need(policy.Create, object)
	if orReplace {
		a.need(policy.Drop, object)
	}
}

// index analyses CREATE INDEX and DROP INDEX.
func (a *analyser) index(rest syntax.Items) {
	rest = rest[rest.Index("ON"):]
	a.expect(rest.Accept("ON"))
	name := a.takeTableName(&rest)
	a.needTable(name, policy.OnTable, policy.Index)
	a.definition(name.Database, rest)
}

// createTable analyses CREATE TABLE and CREATE SEQUENCE, after the name.
func (a *analyser) createTable(name TableName, rest syntax.Items, temporary, replace bool) {
	if temporary {
		a.need(policy.CreateTemporaryTables, wholeDatabase(name.Database))
		a.lookUpTable(name) // so that the session can tell whether it hides a table
		a.result.Creates = []TableName{name}
	} else {
		a.needCreate(name.Object(policy.OnTable), replace)
	}

	like := rest
	if len(rest) == 1 { // CREATE TABLE t (LIKE u)
		like = rest[0].Inner
	}
	if like.Accept("LIKE") {
		a.copyDefinition(a.takeTableName(&like))
		a.expect(len(like) == 0)
		return
	}

	definition, query := cutQuery(rest)
	a.definition(name.Database, definition)
	if len(query) > 0 {
		if !temporary {
			a.need(policy.Insert, name.Object(policy.OnTable))
		}
		a.query(a.parse(query), nil, queryUse{})
	}
}

// copyDefinition needs what CREATE TABLE ... LIKE does on its model.
func (a *analyser) copyDefinition(model TableName) {
	if !a.isPublic(model) && !a.Temporary[model] {
		a.needTable(model, policy.OnAnyColumn, policy.Select)
		a.needDefaults(a.lookUpTable(model))
	}
}

// cutQuery splits CREATE TABLE ... SELECT where the query starts.
func cutQuery(items syntax.Items) (definition, query syntax.Items) {
	for i := range items {
		isOption := items.HasAt(i, "WITH", "SYSTEM", "VERSIONING") || items.HasAt(i-1, "START", "WITH")
		if items[i:].StartsQuery() && !isOption {
			return items[:i], items[i:]
		}
	}
	return items, nil
}

// drop analyses DROP, after that word.
func (a *analyser) drop(rest syntax.Items) {
	a.expectOnlyWords(rest)
	temporary := rest.Accept("TEMPORARY")
	all := rest
	kind := rest.Take()
	rest.Accept("IF", "EXISTS")
	switch {
	case kind.IsAny("TABLE", "TABLES", "SEQUENCE", "VIEW"):
		a.dropTables(kind, rest, temporary)
	case kind.IsAny("DATABASE", "SCHEMA"):
		a.need(policy.Drop, wholeDatabase(a.database(rest.Take().Name())))
	case kind.Is("INDEX"):
		a.index(all)
	case kind.Is("PREPARE"):
	case kind.Is("PROCEDURE"):
		a.need(policy.AlterRoutine, a.takeRoutine(policy.OnProcedure, &rest))
	case kind.Is("FUNCTION"):
		function := a.takeRoutine(policy.OnFunction, &rest)
		a.need(policy.AlterRoutine, function)
		if a.lookUpRoutine(function) == nil {
			a.result.Restricted = "drop a function that may be a loadable one"
		}
	case kind.Is("TRIGGER"): // the right on its table would do, but the name does not tell the table
		a.need(policy.Trigger, wholeDatabase(a.takeTableName(&rest).Database))
	case kind.Is("EVENT"):
		a.need(policy.Event, wholeDatabase(a.takeTableName(&rest).Database))
	default:
		a.refuseOtherObject("DROP", all)
	}
}

// dropTables analyses the names of DROP TABLE, VIEW or SEQUENCE. A plain DROP TABLE
// drops the temporary table if there is one, which needs nothing.
func (a *analyser) dropTables(kind syntax.Item, rest syntax.Items, temporary bool) {
	for _, name := range a.takeTableNames(&rest) {
		if temporary || a.Temporary[name] && kind.IsAny("TABLE", "TABLES") {
			a.result.Drops = append(a.result.Drops, name)
		} else {
			a.need(policy.Drop, name.Object(policy.OnTable))
		}
	}
}

// takeTableNames consumes one or more names with commas between them.
func (a *analyser) takeTableNames(items *syntax.Items) []TableName {
	names := []TableName{a.takeTableName(items)}
	for items.Accept(",") {
		names = append(names, a.takeTableName(items))
	}
	return names
}

// truncate analyses TRUNCATE, after that word.
func (a *analyser) truncate(rest syntax.Items) {
	rest.Accept("TABLE")
	a.needTable(a.takeTableName(&rest), policy.OnTable, policy.Drop)
	a.expectOnlyWords(rest)
}
