package analysis

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

func startsDML(items syntax.Items) bool {
	return items.StartsQuery() || items.At(0).IsAny("INSERT", "REPLACE", "UPDATE", "DELETE")
}

// statement analyses a statement of any kind. A kind that has no case here or
// in the two functions that follow is refused.
func (a *analyser) statement(items syntax.Items) {
	a.descend()
	defer a.ascend()
	if startsDML(items) {
		a.dml(items)
		return
	}
	rest := items
	first := rest.Take()
	a.expect(first.Kind == lex.Word)
	verb := first.Upper()
	if a.tableStatement(verb, rest) || a.sessionStatement(verb, rest) {
		return
	}
	switch verb {
	case "GRANT", "REVOKE", "FLUSH", "RESET", "PURGE", "CHANGE", "STOP", "INSTALL", "UNINSTALL", "SHUTDOWN", "RESTART",
		"CLONE", "BINLOG", "BACKUP", "CACHE", "IMPORT", "KILL":
		a.refuse(Forbidden, "run %s", verb)
	case "IF", "CASE", "LOOP", "WHILE", "REPEAT", "FOR", "DECLARE":
		a.refuse(Uncheckable, "it is a compound statement")
	default:
		a.refuse(Unparsed, "it is of a kind that the checker does not know")
	}
}

// tableStatement analyses the statements that act on tables and other objects of the schema.
func (a *analyser) tableStatement(verb string, rest syntax.Items) (known bool) {
	switch verb {
	case "SHOW":
		a.show(rest)
	case "EXPLAIN", "DESCRIBE", "DESC":
		a.explain(rest)
	case "LOAD":
		a.load(rest)
	case "LOCK":
		a.lockTables(rest)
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
		a.truncate(rest)
	case "ANALYZE", "OPTIMIZE", "REPAIR", "CHECK", "CHECKSUM":
		a.maintain(verb, rest)
	default:
		return false
	}
	return true
}

// sessionStatement analyses the statements that act on the session, or run expressions and procedures.
func (a *analyser) sessionStatement(verb string, rest syntax.Items) (known bool) {
	switch verb {
	case "BEGIN", "START", "COMMIT", "ROLLBACK", "SAVEPOINT", "RELEASE", "XA":
		a.transaction(verb, rest)
	case "SET":
		a.set(rest)
	case "DO":
		a.checksLocks = true
		a.expressions(rest)
	case "CALL":
		a.callStatement(rest)
	case "USE":
		a.expect(len(rest) == 1 && rest[0].IsName())
		a.needDatabase(a.database(rest[0].Name()))
	case "UNLOCK":
		a.expect(len(rest) == 1 && rest[0].IsAny("TABLE", "TABLES"))
	case "EXECUTE":
		// The statement that it runs is checked by itself. MariaDB's parameters are expressions.
		_, parameters, _ := rest.Cut("USING")
		a.expressions(parameters)
	case "PREPARE", "DEALLOCATE", "HELP":
		a.expectOnlyWords(rest)
	case "GET", "SIGNAL", "RESIGNAL":
		a.expectOnlyWords(rest)
		a.expect(!rest.Contains(".", "NEXT", "PREVIOUS")) // a sequence
	default:
		return false
	}
	return true
}

func (a *analyser) transaction(verb string, rest syntax.Items) {
	a.expectOnlyWords(rest)
	switch {
	case verb == "BEGIN" && len(rest) > 0 && (len(rest) > 1 || !rest[0].Is("WORK")):
		a.refuse(Uncheckable, "it is a compound statement")
	case verb == "START" && !rest.At(0).Is("TRANSACTION"):
		a.refuse(Forbidden, "control replication")
	case verb == "XA" && rest.At(0).Is("RECOVER") && a.Server.Has(dialect.XARecoverNeedsPrivilege):
		a.result.Restricted = "run XA RECOVER"
	}
}
