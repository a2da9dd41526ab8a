package analysis

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// show analyses SHOW, after that word.
func (a *analyser) show(rest syntax.Items) {
	if where := rest.Index("WHERE"); where < len(rest) {
		a.expressions(rest[where+1:])
		rest = rest[:where]
	}
	rest.Accept("COUNT", "(")
	if rest.At(0).Is("GRANTS") && a.Server.MariaDB {
		a.refuse(Forbidden, "run SHOW GRANTS, which gives the hash of the account's password")
	}
	if rest.HasAt(0, "GRANTS", "FOR", "CURRENT_USER", "(") && len(rest) == 4 {
		return
	}
	a.expectOnlyWords(rest)
	for rest.AcceptAny("FULL", "EXTENDED", "GLOBAL", "SESSION", "LOCAL", "STORAGE") {
	}

	switch {
	case rest.AcceptAny("WARNINGS", "ERRORS", "VARIABLES", "STATUS", "DATABASES", "SCHEMAS", "ENGINES", "PLUGINS", "PRIVILEGES",
		"CHARSET", "CHARACTER", "CHAR", "COLLATION", "AUTHORS", "CONTRIBUTORS", "LOCALES"),
		rest.Accept("PROCEDURE", "STATUS"), rest.Accept("FUNCTION", "STATUS"), rest.Accept("PACKAGE", "STATUS"),
		rest.Accept("PACKAGE", "BODY", "STATUS"), rest.Accept("OPEN", "TABLES"):
	case rest.Accept("GRANTS"):
		if len(rest) > 0 && (len(rest) != 2 || !rest.HasAt(0, "FOR", "CURRENT_USER")) {
			a.refuse(Forbidden, "see other accounts' grants")
		}
	case rest.AcceptAny("PROFILE", "PROFILES"): // the session's earlier statements, with their values
		a.result.SessionWide = true
	case rest.AcceptAny("TABLES", "TRIGGERS"), rest.Accept("TABLE", "STATUS"):
		a.needDatabase(a.shownDatabase(&rest, ""))
	case rest.Accept("EVENTS"):
		a.need(grants.Event, grants.Object{Scope: grants.OnDatabase, Database: a.shownDatabase(&rest, "")})
	case rest.AcceptAny("COLUMNS", "FIELDS", "INDEX", "INDEXES", "KEYS"):
		a.describe(a.shownTable(rest))
	case rest.Accept("CREATE"):
		a.showCreate(rest)
	default:
		a.refuse(Forbidden, "run SHOW %s", rest.At(0).Upper())
	}
}

func (a *analyser) shownDatabase(rest *syntax.Items, otherwise string) string {
	if rest.AcceptAny("FROM", "IN") {
		a.expect(rest.At(0).IsName())
		return a.database(rest.Take().Name())
	}
	return a.database(otherwise)
}

func (a *analyser) shownTable(rest syntax.Items) TableName {
	a.expect(rest.AcceptAny("FROM", "IN"))
	name := a.takeTableName(&rest)
	name.Database = a.shownDatabase(&rest, name.Database)
	return name
}

func (a *analyser) showCreate(rest syntax.Items) {
	switch kind := rest.Take(); {
	case kind.IsAny("DATABASE", "SCHEMA"):
		rest.Accept("IF", "NOT", "EXISTS")
		a.expect(len(rest) == 1 && rest[0].IsName())
		a.needDatabase(a.database(rest[0].Name()))
	case kind.IsAny("TABLE", "VIEW", "SEQUENCE"):
		name := a.takeTableName(&rest)
		if name.Database == informationSchema || a.Temporary[name] && !kind.Is("VIEW") {
			return
		}
		if table := a.lookUpTable(name); kind.Is("VIEW") || table != nil && table.View != nil {
			a.needEach(name.Object(grants.OnTable), grants.ShowView, grants.Select)
		} else {
			a.needTable(name, grants.OnTable, anyOnTable)
		}
	case kind.IsAny("PROCEDURE", "FUNCTION"):
		scope := grants.OnProcedure
		if kind.Is("FUNCTION") {
			scope = grants.OnFunction
		}
		a.need(grants.Execute|grants.AlterRoutine|grants.CreateRoutine, a.takeRoutine(scope, &rest))
	case kind.Is("TRIGGER"): // the right on its table would do, but the name does not tell the table
		a.need(grants.Trigger, grants.Object{Scope: grants.OnDatabase, Database: a.takeTableName(&rest).Database})
	case kind.Is("EVENT"):
		a.need(grants.Event, grants.Object{Scope: grants.OnDatabase, Database: a.takeTableName(&rest).Database})
	default:
		a.refuse(Forbidden, "run SHOW CREATE %s", kind.Upper())
	}
}
