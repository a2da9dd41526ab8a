package rights

import (
	"regexp"
	"slices"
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
		return sqltext.QuoteName(wildcardOf(pieces)) + ".*"
	}
}

// wildcardOf returns the servers' pattern that has % between each two of the pieces.
func wildcardOf(pieces []string) string {
	escaped := make([]string, len(pieces))
	for i, piece := range pieces {
		escaped[i] = patternEscaper.Replace(piece)
	}
	return strings.Join(escaped, "%")
}

// DatabaseTarget is the [Dialect.Target] of a whole database.
func (d Dialect) DatabaseTarget(database string) string {
	return d.Target(policy.Object{Scope: policy.OnDatabase, Database: database})
}

// CoveringTarget is the narrowest target that includes every database of a pattern. It may include others.
func (d Dialect) CoveringTarget(pattern string) string {
	if d.LiteralDatabases {
		return Everywhere
	}
	return strings.ReplaceAll(d.DatabaseTarget(pattern), policy.NumberedPattern("", ""), "%")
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

// PatternIn returns the wildcard of a grant's target as a ring file's pattern, or "" if no file
// could have it: the servers' _ has no equal there, and no pattern may match their own databases.
func (d Dialect) PatternIn(target string) string {
	database, isPattern := d.DatabaseIn(target)
	pieces := patternPiece.FindAllString(database, -1)
	if !isPattern || slices.Contains(pieces, "_") {
		return ""
	}
	literals := []string{""}
	for _, piece := range pieces {
		if piece == "%" {
			literals = append(literals, "")
		} else {
			literals[len(literals)-1] += escape.ReplaceAllString(piece, "$1")
		}
	}
	for i, literal := range literals {
		literals[i] = policy.SpellName(literal)
	}
	p, err := policy.Parse("", []byte("[u]\n0:USAGE:"+strings.Join(literals, "*")+".*:*"), "")
	if err != nil {
		return ""
	}
	return policy.Databases(p)[0]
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
