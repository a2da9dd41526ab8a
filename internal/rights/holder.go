package rights

import (
	"regexp"
	"slices"
	"strings"
)

// Everywhere is the target of a global grant.
const Everywhere = "*.*"

// Holder says what a set of rights amounts to, where a grant on the server or on
// a database also holds for all that is in it.
type Holder struct {
	dialect Dialect
	rights  Set
	revoked Set
	// databases has the set's grants on databases, each with a test of a database's name.
	databases []databaseGrant
}

type databaseGrant struct {
	matches    func(database string) bool
	privileges *Privileges
}

// Holder returns what the holdings amount to, leaving roles aside.
func (d Dialect) Holder(h Holdings) Holder {
	holder := Holder{dialect: d, rights: h.Rights, revoked: h.Revoked}
	for target, p := range h.Rights {
		if target != Everywhere && strings.HasSuffix(target, ".*") {
			holder.databases = append(holder.databases, databaseGrant{d.matcher(target), p})
		}
	}
	return holder
}

// patternPiece matches one character of a database pattern, with its escape.
var patternPiece = regexp.MustCompile(`(?s)\\.|.`)

// anyText stands for a wildcard where one pattern is matched against another. No name has it, so only % matches it.
const anyText = "\x00"

func (d Dialect) matcher(target string) func(database string) bool {
	name, isPattern := d.DatabaseIn(target)
	if !isPattern {
		return func(database string) bool { return database == name }
	}
	expression := patternPiece.ReplaceAllStringFunc(name, func(piece string) string {
		switch piece {
		case "%":
			return ".*"
		case "_":
			return "[^" + anyText + "]"
		}
		return regexp.QuoteMeta(strings.TrimPrefix(piece, `\`))
	})
	return regexp.MustCompile("(?s)^" + expression + "$").MatchString
}

func (p *Privileges) has(privilege string) bool {
	return p != nil && (p.Whole[privilege] || p.Whole[allPrivileges] && privilege != GrantOption)
}

// Holds reports whether the privilege is held on the whole of a target.
func (h Holder) Holds(privilege, target string) bool {
	if h.rights[target].has(privilege) {
		return true
	}
	database, isPattern := h.dialect.DatabaseIn(target)
	if h.rights[Everywhere].has(privilege) && !h.revoked[h.dialect.DatabaseTarget(database)].has(privilege) {
		return true
	}
	if isPattern {
		database = patternPiece.ReplaceAllStringFunc(database, func(piece string) string {
			if piece == "%" || piece == "_" {
				return anyText
			}
			return strings.TrimPrefix(piece, `\`)
		})
	}
	return target != Everywhere && slices.ContainsFunc(h.databases, func(g databaseGrant) bool {
		return g.privileges.has(privilege) && g.matches(database)
	})
}

// IsPartlyRevoked reports whether a database is excepted from a global privilege.
func (h Holder) IsPartlyRevoked() bool { return len(h.revoked) > 0 }

// Split divides a set into what is held on the whole of its target, and the rest.
func (h Holder) Split(s Set) (held, rest Set) {
	held = s.filter(h.Holds)
	return held, s.Minus(held)
}

// Grantable divides what a ring should have into what an administrator is to grant, and
// the privileges that only some servers' ALL includes and that the administrator lacks.
// No rule names those, and managed databases give them to nobody.
func (h Holder) Grantable(want Set) (grantable, withheld Set) {
	withheld = want.filter(func(privilege, target string) bool {
		return (privilege == deleteHistory || privilege == showCreateRoutine) && !h.Holds(privilege, target)
	})
	return want.Minus(withheld), withheld
}
