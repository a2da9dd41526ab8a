package rights

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// Expresses reports whether one GRANT can name all that the object of a rule stands for.
func (d Dialect) Expresses(o policy.Object) bool {
	_, onlyStars := policy.Wildcard(o.Database)
	return !policy.HasPattern(o) || o.Scope == policy.OnDatabase && onlyStars && !d.LiteralDatabases
}

// OfRing gathers what the rules give to the ring: its own and those of all less privileged
// rings. It leaves out those that the dialect does not express.
//
// Of an account's grants that match a database, the servers use only one, and prefer one without
// a wildcard. So each grant on databases includes those of the patterns that cover it, and each
// of the existing databases gets a grant of its own if its patterns disagree.
func (d Dialect) OfRing(rules []policy.Rule, ring int, existing []string) Set {
	held := Set{}
	named, wildcards := byDatabase{}, byDatabase{}
	for _, r := range rules {
		switch {
		case r.UpTo < ring || r.Operation == 0 || !d.Expresses(r.Object):
		case r.Scope != policy.OnDatabase:
			d.add(held, r.Access)
		case policy.IsPattern(r.Database):
			wildcards[r.Database] |= r.Operation
		default:
			named[r.Database] |= r.Operation
		}
	}
	for pattern := range wildcards {
		wildcards[pattern] = wildcards.in(pattern)
		named[pattern] = 0
	}
	for _, database := range existing {
		if wildcards.disagreeOn(database) {
			named[database] |= wildcards.in(database)
		}
	}
	for database, operations := range named {
		d.add(held, policy.Access{Operation: operations | wildcards.in(database), Object: policy.Object{Scope: policy.OnDatabase, Database: database}})
	}
	return held
}

// byDatabase has the operations on whole databases, by name or by pattern.
type byDatabase map[string]policy.Operation

// matching lists the operations of each entry that covers a name or a pattern.
func (b byDatabase) matching(database string) []policy.Operation {
	var found []policy.Operation
	for pattern, operations := range b {
		if policy.Match(pattern, database) {
			found = append(found, operations)
		}
	}
	return found
}

func (b byDatabase) in(database string) (union policy.Operation) {
	for _, operations := range b.matching(database) {
		union |= operations
	}
	return union
}

func (b byDatabase) disagreeOn(database string) bool {
	return len(slices.Compact(b.matching(database))) > 1
}

func (d Dialect) add(held Set, a policy.Access) {
	target := d.Target(a.Object)
	names := policy.Names(a.Operation)
	if a.Operation == policy.All || a.Operation == policy.TableOperations && a.Scope == policy.OnTable {
		names = d.all(target)
	}
	p := held.On(target)
	for _, name := range names {
		if a.Scope != policy.OnColumn {
			p.Whole[name] = true
			delete(p.Columns, name)
		} else if !p.Whole[name] {
			p.addColumn(name, a.Column)
		}
	}
}
