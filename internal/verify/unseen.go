package verify

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// The servers leave out of information_schema, without a word, what an account may
// not see. The checks in this file keep that from passing for a clean result.

// The kinds of finding about what could not be checked. Any of it may hide a way
// around the rings, so their class is [Bypass].
const (
	unseen         = "unseen-"
	unseenAccounts = unseen + "accounts"
	unseenGrants   = unseen + "grants"
	unseenPassword = unseen + "password"
	unseenRoutines = unseen + "routines"
	unseenTables   = unseen + "tables"
	unseenTriggers = unseen + "triggers"
	unseenViews    = unseen + "views"
)

const readGrantTables = "SELECT ON mysql.*"

// reportUnseen reports something that the administrator lacks a right to see.
func (v *verifier) reportUnseen(kind string, subject any, what, right string) {
	v.report(Bypass, kind, subject, "the administrator cannot see "+what, "run verify as an account that has "+right)
}

// checkVisibility reports the kinds of object in a database that the server does not list for the administrator.
func (v *verifier) checkVisibility(database string) {
	target := v.dialect.DatabaseTarget(database)
	holds := func(privilege string) bool { return v.administrator.Holds(privilege, target) }
	if !holds("SELECT") {
		v.reportUnseen(unseenTables, database, "all of its tables, views, columns and keys", "SELECT ON "+target)
	}
	if !holds("TRIGGER") {
		v.reportUnseen(unseenTriggers, database, "all of its triggers", "TRIGGER ON "+target)
	}
	listsRoutines := slices.ContainsFunc([]string{"EXECUTE", "ALTER ROUTINE", "CREATE ROUTINE", "SHOW_ROUTINE"}, holds) ||
		v.administrator.Holds("SELECT", rights.Everywhere) ||
		v.dialect.Has(dialect.RoutinesInTable) && v.administrator.Holds("SELECT", "`mysql`.`proc`")
	if !listsRoutines {
		v.reportUnseen(unseenRoutines, database, "all of its routines", "SELECT ON *.*")
	}
}

// checkPatternsAreSeen reports the patterns whose databases the server may not all list for the administrator.
func (v *verifier) checkPatternsAreSeen(context.Context) error {
	for _, pattern := range v.patterns {
		target := v.dialect.CoveringTarget(pattern)
		if !v.administrator.Holds("SELECT", target) && !v.administrator.Holds("SHOW DATABASES", rights.Everywhere) {
			v.reportUnseen(unseenTables, policy.SpellName(pattern), "all the databases that it matches", "SELECT ON "+target)
		}
	}
	return nil
}

// checkBodyIsSeen reports a program that is listed without its definition.
func (v *verifier) checkBodyIsSeen(p program, body string) {
	if body != "" {
		return
	}
	target := v.dialect.DatabaseTarget(p.object.Database)
	switch p.kind {
	case viewKind:
		v.reportUnseen(unseenViews, p.label, "its query", "SELECT, SHOW VIEW ON "+target)
	case triggerKind:
		v.reportUnseen(unseenTriggers, p.label, "its body", "TRIGGER ON "+target)
	default:
		v.reportUnseen(unseenRoutines, p.label, "its body", "SELECT ON *.*, or on MySQL SHOW_ROUTINE")
	}
}

var qualifiedTable = regexp.MustCompile(`(?i)\b(?:from|join|into|update|call|table|truncate)[\s(]+(` + anyName + `)\.`)

// checkDatabasesAreSeen reports a program that seems to use a database which is not among the listed ones.
func (v *verifier) checkDatabasesAreSeen(p program, body string, listed []string) {
	if v.administrator.Holds("SHOW DATABASES", rights.Everywhere) || v.administrator.Holds("SELECT", rights.Everywhere) {
		return
	}
	for _, m := range qualifiedTable.FindAllStringSubmatch(body, -1) {
		database, _ := sqltext.UnquoteName(m[1])
		if !slices.ContainsFunc(listed, func(name string) bool { return strings.EqualFold(name, database) }) {
			v.reportUnseen(unseenTables, p.label, "database "+database+", which it names", "SELECT ON *.*")
			return
		}
	}
}
