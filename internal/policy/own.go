package policy

import (
	"errors"
	"iter"
	"net/url"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// Owner is the compartment that owns a table. It is kept at the start of the table's comment:
//
//	[scuta-owner dbuser/shop] the comment that its creator gave it
//
// So it is the same for every replica, follows a rename and a dump, and goes with a drop.
// Servers store this form, so it must never change.
type Owner struct{ User, Compartment string }

// MarkStart is how the mark of every owner starts.
const MarkStart = "[scuta-owner "

// Mark returns the text that makes a comment say so. It is ASCII, and needs no escape in a string.
func (o Owner) Mark() string { return MarkStart + url.QueryEscape(o.User) + "/" + o.Compartment + "]" }

// CutOwner returns the owner that a table's comment names, which may be none, and the rest of the comment.
func CutOwner(comment string) (owner Owner, rest string) {
	marked, isMarked := strings.CutPrefix(comment, MarkStart)
	names, rest, closed := strings.Cut(marked, "]")
	escapedUser, compartment, _ := strings.Cut(names, "/")
	user, err := url.QueryUnescape(escapedUser)
	if !isMarked || !closed || err != nil || user == "" || !ring.IsCompartmentName(compartment) {
		return Owner{}, comment
	}
	return Owner{user, compartment}, strings.TrimPrefix(rest, " ")
}

// Of returns the compartment if the owner is the user's, and otherwise "".
func (o Owner) Of(user string) string {
	if o.User != user {
		return ""
	}
	return o.Compartment
}

// ownRules yields the OWN rules that match a table and apply to a compartment, or with "" to any.
func (s *Section) ownRules(compartment, database, table string) iter.Seq[Rule] {
	return func(yield func(Rule) bool) {
		for _, r := range s.own {
			applies := compartment == "" || r.Compartment == compartment || r.Compartment == EachCompartment
			if applies && Match(r.Name, table) && Match(r.Database, database) && !yield(r) {
				return
			}
		}
	}
}

// HasOwnRules reports whether any compartment of any user may own tables.
func HasOwnRules(p *Policy) bool {
	return slices.ContainsFunc(p.sections, func(s *Section) bool { return len(s.own) > 0 })
}

// MatchesOwnRule reports whether it could matter who owns a table.
func MatchesOwnRule(p *Policy, database, table string) bool {
	for _, s := range p.sections {
		for range s.ownRules("", database, table) {
			return true
		}
	}
	return false
}

// Claimant returns the first of a subject's compartments that may create a table and so
// come to own it, or "". Whether the table exists is for the caller to find out.
func Claimant(p *Policy, user string, subject ring.Subject, database, table string) string {
	s := p.byUser[user]
	for rest := subject.Compartments; s != nil && len(rest) > 0; {
		var name []byte
		name, rest = rest.Cut()
		for r := range s.ownRules(string(name), database, table) {
			if subject.Ring <= r.UpTo && ReservedBy(p, Owner{user, string(name)}, database, table) == 0 {
				return string(name)
			}
		}
	}
	return ""
}

// ReservedBy returns the line of a rule that keeps a compartment from creating a table, or 0: one of another
// compartment or of a ring, that names or matches it. Rules on a whole database do not count, nor does R/* OWN.
func ReservedBy(p *Policy, claimant Owner, database, table string) int {
	for _, s := range p.sections {
		for _, r := range s.Written {
			isClaimants := Owner{s.User, r.Compartment} == claimant
			isForAnyClaimant := r.Own && r.Compartment == EachCompartment
			onTable := r.Scope == OnTable || r.Scope == OnColumn
			if onTable && !isClaimants && !isForAnyClaimant && Match(r.Name, table) && Match(r.Database, database) {
				return r.Line
			}
		}
	}
	return 0
}

// checkRingZero fails for a compartment's rule that ring 0's account could not be given.
// A compartment has no account of its own: its requests run on that one.
func checkRingZero(p *Policy) error {
	var faults []error
	for _, s := range p.sections {
		granted := NewSection(s.User, slices.DeleteFunc(slices.Clone(s.Rules), func(r Rule) bool { return !isGrantable(r) }))
		for _, r := range s.Written {
			if r.Compartment == "" || isGrantable(r) {
				continue
			}
			cover := coverOf(r)
			if !granted.holdsAll(0, cover.Access) {
				granted.Add(cover) // one fault is enough for all that this line would mend
				faults = append(faults, errors.New(message(p.file, r.Line, "compartments run on ring 0's account, and no GRANT can give that "+
					"just these tables, present and future; add the line "+SpellRule(cover, nil, p.database))))
			}
		}
	}
	return errors.Join(faults...)
}

// coverOf returns the narrowest rule for ring 0 that a GRANT can express and that covers a compartment's.
func coverOf(r Rule) Rule {
	operations := r.Operation
	if r.Own {
		operations |= Create | Alter // the proxy alters a copied table's comment
	}
	database := Object{Scope: OnDatabase, Database: strings.ReplaceAll(r.Database, digits, anyRun)}
	return Rule{Access: Access{operations, database}, Line: r.Line}
}
