package rights

import (
	"maps"
	"slices"
	"strings"
)

// Change is one GRANT or REVOKE.
type Change struct {
	Revoke bool
	Clause string // "privileges ON target"
	// OnColumns says that it adds or takes away a privilege on a column.
	OnColumns bool
}

// placeholder is a privilege that is of no use on a table that exists.
const placeholder = "CREATE VIEW"

// Surplus returns what held gives and want does not. A grant on a table within a wanted
// database is no surplus: open sessions depend on it, since they read their rights on
// their database only when they select it.
func (d Dialect) Surplus(held, want Set) Set {
	_, surplus := d.Holder(Holdings{Rights: want}).Split(held.Minus(want))
	return surplus
}

// Shadows returns the clauses that take away the grants on databases which are no surplus only because
// a wanted wildcard covers them. They must go all the same, since the server would use them in its place.
func (d Dialect) Shadows(held, want Set) []string {
	covered := held.Minus(want).Minus(d.Surplus(held, want))
	return d.revocations(covered.filter(func(_, target string) bool { return strings.HasSuffix(target, ".*") }))
}

// Revocations returns the clauses that take away the [Dialect.Surplus].
func (d Dialect) Revocations(held, want Set) []string { return d.revocations(d.Surplus(held, want)) }

func (d Dialect) revocations(surplus Set) []string {
	var clauses []string
	for _, target := range slices.Sorted(maps.Keys(surplus)) {
		clauses = append(clauses, d.revocationsOn(target, surplus[target])...)
	}
	return clauses
}

// revocationsOn revokes GRANT OPTION by itself, as it cannot share a statement with
// ALL PRIVILEGES, and last, as MySQL quietly keeps a dynamic privilege that is revoked after it.
func (d Dialect) revocationsOn(target string, p *Privileges) []string {
	clauses := d.Clauses(Set{target: p}.filter(func(privilege, _ string) bool { return privilege != GrantOption }))
	if p.Whole[GrantOption] {
		clauses = append(clauses, GrantOption+" ON "+target)
	}
	return clauses
}

// Changes takes an account from held to want, of which the administrator grants what it can.
// Throughout narrow the account holds a part of held, and throughout widen a part
// of want, besides any [placeholder].
//
// It keeps what both give, with one exception. Revoking a privilege on a table also
// revokes it on the columns, so wanted columns come back with the next statement.
//
// absent has the targets of the tables that do not exist yet. Where want has one, it must have CREATE on it.
func (d Dialect) Changes(held, want Set, administrator Holder, absent map[string]bool) (narrow, widen []Change) {
	surplus := d.Surplus(held, want)
	grantable, _ := administrator.Grantable(want)
	restored := Set{}
	for target, p := range grantable {
		for name, columns := range p.Columns {
			if surplus[target].has(name) {
				restored.On(target).Columns[name] = columns
			}
		}
	}
	// Such as a table of a database that the account is about to lose.
	kept, added := d.Holder(Holdings{Rights: held}).Split(grantable.Minus(held).Minus(restored))
	addCreate(kept, added, absent)

	lasting := held.Minus(surplus).filter(func(privilege, target string) bool { return !surplus[target].has(privilege) })
	present := want.filter(func(_, target string) bool { return !absent[target] })
	holdOpen := d.placeholders(d.databasesIn(held), d.databasesIn(kept, lasting), present, administrator)
	narrow = slices.Concat(d.grants(holdOpen.Minus(held)), d.grants(kept))
	surplus = surplus.Minus(holdOpen)
	for _, target := range slices.Sorted(maps.Keys(surplus)) {
		narrow = append(narrow, d.revokes(target, surplus[target], held[target], restored[target])...)
	}
	widen = d.grants(added)
	for _, clause := range append(d.Revocations(holdOpen, want), d.Shadows(held, want)...) {
		widen = append(widen, Change{Revoke: true, Clause: clause})
	}
	return narrow, widen
}

// addCreate puts CREATE into each grant on an absent table, which the servers refuse without it.
// Such a grant is among the added ones, unless the account could create the table already.
func addCreate(kept, added Set, absent map[string]bool) {
	for target := range absent {
		if kept[target] != nil && added[target].has("CREATE") {
			maps.Copy(added[target].Whole, kept[target].Whole)
			delete(kept, target)
		}
		for _, grant := range []*Privileges{kept[target], added[target]} {
			if grant != nil {
				grant.Whole["CREATE"] = true
			}
		}
	}
}

// placeholders puts a [placeholder] on one wanted table of each database in which an account has
// rights, and none that last. With no right at all there, a login that selects the database would fail.
func (d Dialect) placeholders(held, lasting map[string]bool, want Set, administrator Holder) Set {
	placed := Set{}
	for _, target := range slices.Sorted(maps.Keys(want)) {
		database, _ := d.DatabaseIn(target)
		isTable := target[0] == '`' && !strings.HasSuffix(target, ".*")
		if isTable && held[database] && !lasting[database] && administrator.Holds(placeholder, target) {
			placed.On(target).Whole[placeholder] = true
			lasting[database] = true
		}
	}
	return placed
}

// revokes takes a target's surplus away, and then restores columns if there are any.
func (d Dialect) revokes(target string, surplus, held, restored *Privileges) []Change {
	var changes []Change
	for _, clause := range d.revocationsOn(target, surplus) {
		changes = append(changes, Change{Revoke: true, Clause: clause, OnColumns: len(held.Columns) > 0})
	}
	if restored != nil {
		changes = slices.Insert(changes, 1, d.grants(Set{target: restored})...)
	}
	return changes
}

func (d Dialect) grants(s Set) []Change {
	var changes []Change
	for _, target := range slices.Sorted(maps.Keys(s)) {
		changes = append(changes, Change{Clause: d.Clause(target, s[target]), OnColumns: len(s[target].Columns) > 0})
	}
	return changes
}

func (d Dialect) databasesIn(sets ...Set) map[string]bool {
	databases := map[string]bool{}
	for _, s := range sets {
		for target := range s {
			database, _ := d.DatabaseIn(target)
			databases[database] = true
		}
	}
	return databases
}
