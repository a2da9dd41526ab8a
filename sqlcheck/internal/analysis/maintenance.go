package analysis

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// lockTables analyses LOCK, after that word.
func (a *analyser) lockTables(rest syntax.Items) {
	if !rest.AcceptAny("TABLE", "TABLES") {
		a.refuse(Forbidden, "lock the instance")
	}
	a.expectOnlyWords(rest)
	for _, lock := range rest.Split() {
		name := a.takeTableName(&lock)
		r := a.storedRelation(name, name.Name)
		if r.checked {
			a.need(policy.LockTables, wholeDatabase(name.Database))
			a.needOn(r, policy.Select, policy.OnAnyColumn)
			a.expectWritable(r)
		}
	}
}

// handler analyses HANDLER, which returns whole rows. A handle is known only by
// a name, so one with an alias or from another database could be confused with a table.
func (a *analyser) handler(rest syntax.Items) {
	name := a.takeTableName(&rest)
	r := a.storedRelation(name, name.Name)
	a.needOn(r, policy.Select, policy.OnTable)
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
func (a *analyser) maintain(verb string, rest syntax.Items) {
	rest.AcceptAny("NO_WRITE_TO_BINLOG", "LOCAL")
	if !rest.AcceptAny("TABLE", "TABLES") {
		a.expect(verb == "ANALYZE" && (startsDML(rest) || rest.HasAt(0, "FORMAT", "=")))
		a.explain(rest)
		return
	}
	for _, name := range a.takeTableNames(&rest) {
		switch {
		case verb == "CHECK" && a.Server.Has(dialect.CheckTableTakesAnyPrivilege):
			a.needTable(name, policy.OnAnyColumn, anyOnTable)
		case verb == "CHECK":
			a.needTable(name, policy.OnAnyColumn, policy.Select)
		case verb == "CHECKSUM": // the servers take any column, though the sum is over all
			a.needTable(name, policy.OnTable, policy.Select)
		default:
			a.needTable(name, policy.OnAnyColumn, policy.Select, policy.Insert)
		}
	}
}
