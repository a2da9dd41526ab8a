package analysis

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// show analyses SHOW, after that word.
func (a *analyser) show(items syntax.Items) {
	rest, condition, _ := items.Cut("WHERE")
	a.expressions(condition)
	rest.Accept("COUNT", "(")
	if rest.Accept("GRANTS") {
		a.showGrants(rest)
		return
	}
	a.expectOnlyWords(rest)
	rest.SkipAny("FULL", "EXTENDED", "GLOBAL", "SESSION", "LOCAL", "STORAGE")

	switch {
	case showsWhatIsPublic(rest):
	case rest.AcceptAny("PROFILE", "PROFILES"): // the session's earlier statements, with their values
		a.result.SessionWide = true
	case rest.AcceptAny("TABLES", "TRIGGERS"), rest.Accept("TABLE", "STATUS"):
		a.needDatabase(a.shownDatabase(rest, ""))
	case rest.Accept("EVENTS"):
		a.need(policy.Event, wholeDatabase(a.shownDatabase(rest, "")))
	case rest.AcceptAny("COLUMNS", "FIELDS", "INDEX", "INDEXES", "KEYS"):
		a.describe(a.shownTable(rest))
	case rest.Accept("CREATE"):
		a.showCreate(rest)
	default:
		a.refuse(Forbidden, "run SHOW %s", rest.At(0).Upper())
	}
}

// showsWhatIsPublic tells the forms of SHOW that need no privilege.
func showsWhatIsPublic(rest syntax.Items) bool {
	return rest.At(0).IsAny("WARNINGS", "ERRORS", "VARIABLES", "STATUS", "DATABASES", "SCHEMAS", "ENGINES", "PLUGINS", "PRIVILEGES",
		"CHARSET", "CHARACTER", "CHAR", "COLLATION", "AUTHORS", "CONTRIBUTORS", "LOCALES") ||
		rest.At(0).IsAny("PROCEDURE", "FUNCTION", "PACKAGE") && rest.At(1).Is("STATUS") ||
		rest.HasAt(0, "PACKAGE", "BODY", "STATUS") ||
		rest.HasAt(0, "OPEN", "TABLES")
}

func (a *analyser) showGrants(rest syntax.Items) {
	if a.Server.Has(dialect.ShowsPasswordHashInGrants) {
		a.refuse(Forbidden, "run SHOW GRANTS, which gives the hash of the account's password")
	}
	if rest.Accept("FOR", "CURRENT_USER") {
		rest.Accept("(")
	}
	if len(rest) > 0 {
		a.refuse(Forbidden, "see other accounts' grants")
	}
}

func (a *analyser) shownDatabase(rest syntax.Items, otherwise string) string {
	if rest.AcceptAny("FROM", "IN") {
		a.expect(rest.At(0).IsName())
		return a.database(rest[0].Name())
	}
	return a.database(otherwise)
}

func (a *analyser) shownTable(rest syntax.Items) TableName {
	a.expect(rest.AcceptAny("FROM", "IN"))
	name := a.takeTableName(&rest)
	name.Database = a.shownDatabase(rest, name.Database)
	return name
}

func (a *analyser) showCreate(rest syntax.Items) {
	const anyOnRoutine = policy.Execute | policy.AlterRoutine | policy.CreateRoutine
	switch kind := rest.Take(); {
	case kind.IsAny("DATABASE", "SCHEMA"):
		rest.Accept("IF", "NOT", "EXISTS")
		a.expect(len(rest) == 1 && rest[0].IsName())
		a.needDatabase(a.database(rest[0].Name()))
	case kind.IsAny("TABLE", "VIEW", "SEQUENCE"):
		a.showCreateTable(a.takeTableName(&rest), kind.Is("VIEW"))
	case kind.Is("PROCEDURE"):
		a.need(anyOnRoutine, a.takeRoutine(policy.OnProcedure, &rest))
	case kind.Is("FUNCTION"):
		a.need(anyOnRoutine, a.takeRoutine(policy.OnFunction, &rest))
	case kind.Is("TRIGGER"): // the right on its table would do, but the name does not tell the table
		a.need(policy.Trigger, wholeDatabase(a.takeTableName(&rest).Database))
	case kind.Is("EVENT"):
		a.need(policy.Event, wholeDatabase(a.takeTableName(&rest).Database))
	default:
		a.refuse(Forbidden, "run SHOW CREATE %s", kind.Upper())
	}
}

// showCreateTable analyses SHOW CREATE VIEW, and SHOW CREATE TABLE, which shows a view too.
func (a *analyser) showCreateTable(name TableName, asView bool) {
	if name.Database == informationSchema || a.Temporary[name] && !asView {
		return
	}
	table := a.lookUpTable(name)
	if asView || table != nil && table.View != nil {
		a.need(policy.ShowView, name.Object(policy.OnTable))
		a.need(policy.Select, name.Object(policy.OnAnyColumn))
		return
	}
	a.needTable(name, policy.OnTable, anyOnTable)
}
