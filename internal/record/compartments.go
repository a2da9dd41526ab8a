package record

import (
	"maps"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// soleUser is the one compartment that uses a table.
type soleUser struct {
	compartment string
	// writesUpTo is the least privileged ring in which it changes the table, or -1.
	writesUpTo int
	creates    bool
}

const changing = policy.Insert | policy.Update | policy.Delete | policy.Create | policy.Drop | policy.Alter | policy.Index

// findSoleUsers returns the tables that one compartment uses, and nobody else: neither in the record, nor by a rule of the base.
func (l *learner) findSoleUsers(wants []want) map[policy.Object]soleUser {
	users := map[policy.Object]soleUser{}
	shared := map[policy.Object]bool{}
	for _, w := range wants {
		if !isInTable(w.Object) || w.Operation == policy.ColumnOperations { // to list a table's columns is not to use it
			continue
		}
		table := tableOf(w.Object)
		user, found := users[table]
		if !found {
			user = soleUser{compartment: w.compartments, writesUpTo: -1}
		}
		if w.Operation&changing != 0 {
			user.writesUpTo = max(user.writesUpTo, w.ring)
		}
		user.creates = user.creates || w.Operation == policy.Create
		users[table] = user
		shared[table] = shared[table] || w.denied || w.compartments != user.compartment
	}
	maps.DeleteFunc(users, func(table policy.Object, user soleUser) bool {
		return shared[table] || !ring.IsCompartmentName(user.compartment) || l.isReserved(table, user.compartment)
	})
	return users
}

// isReserved reports whether the base has a rule on the table for a ring or another compartment.
func (l *learner) isReserved(table policy.Object, compartment string) bool {
	owner := policy.Owner{User: l.known.User, Compartment: compartment}
	return l.options.Base != nil && policy.ReservedBy(l.options.Base, owner, table.Database, table.Name) != 0
}

// offerOwnership adds an OWN rule for tables like those that compartments created, so that their next ones need no rule.
// The tables that they created without such a rule have no owner, and are given by name.
func (l *learner) offerOwnership(wants []want) {
	creations := slices.DeleteFunc(slices.Clone(wants), func(w want) bool {
		return w.compartments == "" || w.denied || w.Operation != policy.Create || w.Scope != policy.OnTable
	})
	for _, w := range creations {
		r := ruleFor(w.entry)
		mayCreate := l.known.Holders(w.Access, r.Compartment)
		if mayCreate.Include(w.subject()) {
			continue
		}
		remark := "compartment " + r.Compartment + " created " + w.Name + "; with this rule it may create and own more such tables"
		r.Own, r.Operation, r.Name = true, policy.TableOperations, policy.PrefixPattern(ownPrefix(w, creations))
		isAnothers := func(other want) bool {
			return other.compartments != w.compartments && policy.MatchObject(r.Object, other.Object)
		}
		if slices.ContainsFunc(creations, isAnothers) { // a rule for one compartment would keep the names from the rest
			r.Compartment, remark = policy.EachCompartment, "several compartments created such tables; with this rule any may create and own more"
		}
		l.add(r, remark)
		l.giveRingZero(r)
	}
}

// ownPrefix returns the first words of a new table's name, as far as its compartment's others with that first word share them.
func ownPrefix(created want, creations []want) string {
	words := strings.SplitAfter(created.Name, "_")
	words = words[:max(len(words)-1, 1)]
	for _, w := range creations {
		isSibling := w.compartments == created.compartments && strings.HasPrefix(w.Name, words[0])
		for isSibling && !strings.HasPrefix(w.Name, strings.Join(words, "")) {
			words = words[:len(words)-1]
		}
	}
	return strings.Join(words, "")
}

// giveRingZero adds the rule without which a ring file may not give a compartment a pattern of tables.
func (l *learner) giveRingZero(r policy.Rule) {
	operations := r.Operation
	if operations&changing != 0 {
		operations |= policy.Select // or the servers deny some of those writes
	}
	for operation := range policy.Each(operations) {
		access := policy.Access{Operation: operation, Object: policy.Parent(tableOf(r.Object))}
		if l.known.Least(operation, access.Object) < 0 {
			l.add(policy.Rule{Access: access}, "compartments run on ring 0's account, and no GRANT can give that a pattern of tables")
		}
	}
}
