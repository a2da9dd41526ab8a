package analysis

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// anyOnTable stands for "some privilege", which is what it takes to see a table's definition.
const anyOnTable = grants.Trigger<<1 - 1

// anyOnColumn is what it takes to see a column.
const anyOnColumn = grants.Select | grants.Insert | grants.Update | grants.References

func startsDML(items syntax.Items) bool {
	return items.StartsQuery() || items.At(0).IsAny("INSERT", "REPLACE", "UPDATE", "DELETE")
}

// statement has a case for every kind of statement that a ring may run.
func (a *analyser) statement(items syntax.Items) {
	defer a.descend()()
	if startsDML(items) {
		a.dml(items)
		return
	}
	rest := items
	first := rest.Take()
	a.expect(first.Kind == lex.Word)
	switch word := first.Upper(); word {
	case "BEGIN", "START", "COMMIT", "ROLLBACK", "SAVEPOINT", "RELEASE", "XA":
		a.transaction(word, rest)
	case "SET":
		a.set(rest)
	case "SHOW":
		a.show(rest)
	case "EXPLAIN", "DESCRIBE", "DESC":
		a.explain(rest)
	case "DO":
		a.checksLocks = true
		a.expressions(rest)
	case "CALL":
		a.callStatement(rest)
	case "USE":
		a.expect(len(rest) == 1 && rest[0].IsName())
		a.needDatabase(a.database(rest[0].Name()))
	case "LOAD":
		a.load(rest)
	case "LOCK":
		a.lockTables(rest)
	case "UNLOCK":
		a.expect(len(rest) == 1 && rest[0].IsAny("TABLE", "TABLES"))
	case "HANDLER":
		a.handler(rest)
	case "CREATE":
		a.create(rest)
	case "ALTER":
		a.alter(rest)
	case "DROP":
		a.drop(rest)
	case "RENAME":
		a.rename(rest)
	case "TRUNCATE":
		rest.Accept("TABLE")
		a.needTable(a.takeTableName(&rest), grants.OnTable, grants.Drop)
		a.expectOnlyWords(rest)
	case "ANALYZE", "OPTIMIZE", "REPAIR", "CHECK", "CHECKSUM":
		a.maintain(word, rest)
	case "EXECUTE":
		// The statement that it runs is checked by itself. MariaDB's parameters are expressions.
		a.expressions(rest[min(rest.Index("USING")+1, len(rest)):])
	case "PREPARE", "DEALLOCATE", "HELP":
		a.expectOnlyWords(rest)
	case "GET", "SIGNAL", "RESIGNAL":
		a.expectOnlyWords(rest)
		a.expect(rest.Index(".", "NEXT", "PREVIOUS") == len(rest)) // a sequence
	case "GRANT", "REVOKE", "FLUSH", "RESET", "PURGE", "CHANGE", "STOP", "INSTALL", "UNINSTALL", "SHUTDOWN", "RESTART",
		"CLONE", "BINLOG", "BACKUP", "CACHE", "IMPORT", "KILL":
		a.refuse(Forbidden, "run %s", word)
	case "IF", "CASE", "LOOP", "WHILE", "REPEAT", "FOR", "DECLARE":
		a.refuse(Uncheckable, "it is a compound statement")
	default:
		a.refuse(Unparsed, "it is of a kind that the checker does not know")
	}
}

// expectOnlyWords accepts options that can hold no call and no subquery.
func (a *analyser) expectOnlyWords(items syntax.Items) {
	a.expect(!slices.ContainsFunc(items, syntax.Item.IsGroup))
}

func (a *analyser) needDatabase(name string) {
	if name != informationSchema {
		a.need(grants.All, grants.Object{Scope: grants.OnAnyObject, Database: name})
	}
}

func (a *analyser) transaction(word string, rest syntax.Items) {
	a.expectOnlyWords(rest)
	switch {
	case word == "BEGIN" && len(rest) > 0 && (len(rest) > 1 || !rest[0].Is("WORK")):
		a.refuse(Uncheckable, "it is a compound statement")
	case word == "START" && !rest.At(0).Is("TRANSACTION"):
		a.refuse(Forbidden, "control replication")
	case word == "XA" && rest.At(0).Is("RECOVER") && !a.Server.MariaDB:
		a.result.Restricted = "run XA RECOVER"
	}
}

func (a *analyser) explain(rest syntax.Items) {
	for options := true; options; {
		switch {
		case rest.HasAt(0, "FORMAT", "=") && len(rest) > 2:
			rest = rest[3:]
		case rest.At(0).Is("INTO") && rest.At(1).Kind == lex.Variable:
			rest = rest[2:]
		default:
			options = len(rest) > 1 && !rest[1].Is(".") && rest.AcceptAny("ANALYZE", "EXTENDED", "PARTITIONS")
		}
	}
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

// describe needs the right to see a table's columns or indexes.
func (a *analyser) describe(name TableName) {
	if name.Database != informationSchema && !a.isOpen(name) && !a.Temporary[name] {
		a.add(Need{Access: grants.Access{Operation: anyOnTable, Object: name.Object(grants.OnAnyColumn)}, OwnRule: true})
	}
}

func (a *analyser) lockTables(rest syntax.Items) {
	if !rest.AcceptAny("TABLE", "TABLES") {
		a.refuse(Forbidden, "lock the instance")
	}
	a.expectOnlyWords(rest)
	for _, lock := range rest.Split() {
		name := a.takeTableName(&lock)
		if r := a.storedRelation(name, name.Name); r.checked {
			a.need(grants.LockTables, grants.Object{Scope: grants.OnDatabase, Database: name.Database})
			a.needOn(r, grants.Select, grants.OnAnyColumn)
			a.writable(r)
		}
	}
}

// handler analyses HANDLER, which returns whole rows. A handle is known only by
// a name, so one with an alias or from another database could be confused with a table.
func (a *analyser) handler(rest syntax.Items) {
	name := a.takeTableName(&rest)
	r := a.storedRelation(name, name.Name)
	a.needOn(r, grants.Select, grants.OnTable)
	if rest.Accept("OPEN") {
		if len(rest) > 0 || name.Database != a.Database {
			a.refuse(Uncheckable, "it opens a handler under an alias or in another database")
		}
		return
	}
	a.result.SessionWide = true
	for run, i := range rest.Walk() {
		a.expect(!run[i].IsAny("SELECT", "TABLE", "NEXTVAL", "LASTVAL", "SETVAL", "FOR", "."))
		if run[i].IsName() && run.At(i+1).IsGroup() && !run[i].IsAny("IN", "AND", "OR", "NOT", "WHERE") {
			a.function("", run[i].Name())
		}
	}
}

// maintain analyses the statements that check and mend tables, and MariaDB's ANALYZE of a statement.
func (a *analyser) maintain(word string, rest syntax.Items) {
	rest.AcceptAny("NO_WRITE_TO_BINLOG", "LOCAL")
	if !rest.AcceptAny("TABLE", "TABLES") {
		a.expect(word == "ANALYZE" && (startsDML(rest) || rest.HasAt(0, "FORMAT", "=")))
		a.explain(rest)
		return
	}
	for more := true; more; more = rest.Accept(",") {
		name := a.takeTableName(&rest)
		switch {
		case word == "CHECK" && a.Server.MariaDB:
			a.needTable(name, grants.OnAnyColumn, anyOnTable)
		case word == "CHECK":
			a.needTable(name, grants.OnAnyColumn, grants.Select)
		case word == "CHECKSUM": // the servers take any column, though the sum is over all
			a.needTable(name, grants.OnTable, grants.Select)
		default:
			a.needTable(name, grants.OnAnyColumn, grants.Select, grants.Insert)
		}
	}
}
