package rights

import (
	"regexp"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// Dialect reads and writes rights as one server does. The zero Dialect writes
// what every server accepts.
type Dialect struct {
	dialect.Server
	// LiteralDatabases is partial_revokes: a database name in a grant is not a pattern.
	LiteralDatabases bool
}

// The privileges that ALL includes only on some servers.
const (
	deleteHistory     = "DELETE HISTORY"
	showCreateRoutine = "SHOW CREATE ROUTINE"
)

var patternEscaper = strings.NewReplacer(`\`, `\\`, `_`, `\_`, `%`, `\%`)

// Target spells what follows ON in a grant on an object that the dialect expresses.
func (d Dialect) Target(o policy.Object) string {
	switch {
	case o.Scope != policy.OnDatabase:
		return policy.QuoteObject(o)
	case d.LiteralDatabases:
		return sqltext.QuoteName(o.Database) + ".*"
	default: // unescaped, my_app would also open myXapp
		pieces, _ := policy.Wildcard(o.Database)
		for i, piece := range pieces {
			pieces[i] = patternEscaper.Replace(piece)
		}
		return sqltext.QuoteName(strings.Join(pieces, "%")) + ".*"
	}
}

// DatabaseTarget is the [Dialect.Target] of a whole database.
func (d Dialect) DatabaseTarget(database string) string {
	return d.Target(policy.Object{Scope: policy.OnDatabase, Database: database})
}

var (
	firstName = regexp.MustCompile(sqltext.QuotedNamePattern)
	wildcard  = regexp.MustCompile(`(?s)^(?:[^\\%_]|\\.)*[%_]`)
	escape    = regexp.MustCompile(`(?s)\\(.)`)
)

// DatabaseIn returns the database of a grant's target, or its pattern; "" for the whole
// server. A list of privileges without columns may come before the target.
func (d Dialect) DatabaseIn(target string) (database string, isPattern bool) {
	database, _ = sqltext.UnquoteName(firstName.FindString(target))
	if d.LiteralDatabases || !strings.HasSuffix(target, ".*") {
		return database, false
	}
	if wildcard.MatchString(database) {
		return database, true
	}
	return escape.ReplaceAllString(database, "$1"), false
}

// all lists the privileges that ALL stands for on a target. On the server as a
// whole and on routines it stays one word, since no ring is given it there.
func (d Dialect) all(target string) []string {
	if !strings.HasPrefix(target, "`") {
		return []string{allPrivileges}
	}
	isDatabase := strings.HasSuffix(target, ".*")
	operations := policy.TableOperations
	if isDatabase {
		operations = policy.All
	}
	names := policy.Names(operations)
	if d.Has(dialect.DeleteHistory) {
		names = append(names, deleteHistory)
	}
	if d.Has(dialect.ShowCreateRoutine) && isDatabase {
		names = append(names, showCreateRoutine)
	}
	return names
}
