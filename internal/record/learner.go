package record

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// learner finds the rules of one user.
type learner struct {
	options Options
	objects *inventory
	owners  map[policy.Object]string // see routineOwners; shared by the learners of all users

	base, known *policy.Section // known has the base's rules and the learnt ones
	learnt      []policy.Rule
	remarks     map[policy.Rule]string // why a rule is there, where the record does not say so directly
	// soleUsers has the tables that just one compartment uses.
	soleUsers map[policy.Object]soleUser
	// withheld are rules that are printed only as comments.
	withheld []policy.Rule
	// notice opens the section, as a comment.
	notice   string
	warnings []string
	warned   map[string]bool
}

func newLearner(user string, options Options, objects *inventory, owners map[policy.Object]string) *learner {
	var rules []policy.Rule
	if options.Base != nil && policy.SectionOf(options.Base, user) != nil {
		rules = policy.SectionOf(options.Base, user).Written
	}
	return &learner{
		options: options, objects: objects, owners: owners, base: policy.NewSection(user, rules), known: policy.NewSection(user, rules),
		remarks: map[policy.Rule]string{}, warned: map[string]bool{},
	}
}

// learn adds the rules that the entries need. There must be at least one entry.
func (l *learner) learn(entries []entry) {
	slices.SortFunc(entries, inLearningOrder)
	defaults := defaultRings(entries)
	wants := l.withholdDoubtful(l.wants(entries), defaults)
	l.soleUsers = l.findSoleUsers(wants)
	l.offerOwnership(wants)
	for _, w := range wants {
		if !l.holds(w.entry) {
			r, remark := l.cover(w.entry)
			l.add(l.widen(r, cmp.Or(w.remark, remark)))
		}
	}
	l.foldNumberedTables()
	l.learnt = slices.DeleteFunc(l.learnt, l.isCoveredByParent)
	l.createWhatIsAbsent()

	if last := entries[0].ring; last > l.known.Last {
		l.add(policy.Rule{Ring: last, UpTo: last}, "")
	}
	l.warnOfDefaultRing(defaults)
}

// holds reports whether the known rules give an entry's access.
func (l *learner) holds(e entry) bool {
	owners := []string{""}
	if e.owned {
		owners = strings.Split(e.compartments, "+")
	}
	return slices.ContainsFunc(owners, func(owner string) bool {
		holders := l.known.Holders(e.Access, owner)
		if e.Scope == policy.OnTable && e.Operation&policy.References != 0 { // see isCoveredByParent
			holders = l.known.HoldersByOwnRule(e.Access, owner)
		}
		return holders.Include(e.subject())
	})
}

// isCoveredByParent finds a rule that a later and wider one has made needless.
func (l *learner) isCoveredByParent(r policy.Rule) bool {
	// On the whole database, REFERENCES does not let a ring DESCRIBE a table.
	if r.Scope == policy.OnDatabase || r.Own || r.Scope == policy.OnTable && r.Operation == policy.References {
		return false
	}
	for operation := range policy.Each(r.Operation) {
		holders := l.known.Holders(policy.Access{Operation: operation, Object: policy.Parent(r.Object)}, "")
		if !holders.Include(ring.Subject{Ring: r.UpTo, Compartments: ring.Compartments(r.Compartment)}) {
			return false
		}
	}
	return true
}

// createWhatIsAbsent puts CREATE on each line for an absent table, as the servers ask. Its ring holds that already.
func (l *learner) createWhatIsAbsent() {
	for _, r := range l.learnt {
		create := r
		create.Operation = policy.Create
		if !r.Own && r.Operation&policy.Create == 0 && l.objects.lacksTable(r.Object) && !slices.Contains(l.learnt, create) {
			l.add(create, l.remarks[r])
		}
	}
}

// widen makes a rule reach the whole table where one compartment alone uses that, or where the reader has asked for it.
func (l *learner) widen(r policy.Rule, remark string) (policy.Rule, string) {
	sole, isSole := l.soleUsers[tableOf(r.Object)]
	isSole = isSole && sole.compartment == r.Compartment
	if !isInTable(r.Object) || !isSole && !l.options.WholeTables {
		return r, remark
	}
	table := tableOf(r.Object)
	mayWiden := r.Ring == 0 || sole.creates || len(l.sensitiveIn(table, nil)) == 0
	switch {
	case !mayWiden:
	case isSole:
		r.Object, remark = table, "only compartment "+r.Compartment+" uses this table"
		if sole.writesUpTo >= r.UpTo {
			r.Operation = policy.TableOperations
		}
	case r.Scope == policy.OnColumn:
		r.Object, remark = table, ""
	}
	return r, remark
}

// leeway ranks an access by how many different rules would satisfy it.
func leeway(a policy.Access) int {
	rank := map[policy.Scope]int{policy.OnAnyColumn: 1, policy.OnAnyObject: 4}[a.Scope]
	if bits.OnesCount32(uint32(a.Operation)) > 1 {
		rank += 2
	}
	return rank
}

func (l *learner) warn(format string, args ...any) {
	warning := sqltext.Printable("[" + l.known.User + "] " + fmt.Sprintf(format, args...))
	if !l.warned[warning] {
		l.warned[warning] = true
		l.warnings = append(l.warnings, warning)
	}
}

func (l *learner) add(r policy.Rule, remark string) {
	r.Line = 1 // any line, to count as a rule
	l.known.Add(r)
	l.learnt = append(l.learnt, r)
	l.remarks[r] = remark
}

// cover returns the least harmful rule that gives an access.
func (l *learner) cover(e entry) (r policy.Rule, remark string) {
	r = ruleFor(e)
	if bits.OnesCount32(uint32(e.Operation)) > 1 {
		remark = "ring " + fmt.Sprint(e.ring) + " needs " + e.String()
		choices := []policy.Operation{policy.ShowView, policy.LockTables, policy.References, policy.Execute, e.Operation & -e.Operation}
		r.Operation = choices[slices.IndexFunc(choices, func(o policy.Operation) bool { return e.Operation&o != 0 })]
	}
	switch {
	case policy.IsRoutine(r.Object):
		return l.coverRoutine(r), remark
	case r.Scope == policy.OnAnyObject || r.Operation&^policy.TableOperations != 0:
		r.Object = policy.Object{Scope: policy.OnDatabase, Database: r.Database}
	case r.Scope == policy.OnColumn && r.Operation&policy.ColumnOperations == 0:
		r.Object = policy.Parent(r.Object)
	case r.Scope == policy.OnAnyColumn:
		remark = cmp.Or(remark, "any one column would do, as for COUNT(*)")
		r.Object = l.leastTellingColumn(r)
	}
	return r, remark
}

// leastTellingColumn returns the object for a rule that any one column would satisfy.
// That is the whole table if the record names none of its columns.
func (l *learner) leastTellingColumn(r policy.Rule) policy.Object {
	table := policy.Parent(r.Object)
	columns := l.objects.columns[table]
	if r.Operation&policy.ColumnOperations != 0 && len(columns) > 0 {
		return policy.ColumnOf(table, slices.MinFunc(columns, func(a, b string) int { return cmp.Compare(exposure(a), exposure(b)) }))
	}
	if r.Operation&exposing != 0 && r.Ring > 0 {
		l.warn("ring %d gets %v on all of %v, since the record names none of its columns; one harmless column in place of * would do", r.Ring, r.Operation, table)
	}
	return table
}

func (l *learner) coverRoutine(r policy.Rule) policy.Rule {
	if r.Operation != policy.Execute { // a ring file gives the rest only on a whole database
		r.Object = policy.Parent(r.Object)
		return r
	}
	if owner := l.owners[policy.Key(r.Object)]; owner != "" && owner != l.known.User {
		l.warn("%v runs as an account of %s and can be listed only there, so ring %d gets EXECUTE on its whole database", r.Object, owner, r.Ring)
		r.Object = policy.Parent(r.Object)
		return r
	}
	l.owners[policy.Key(r.Object)] = l.known.User
	for _, listed := range l.known.Written {
		if policy.Key(listed.Object) == policy.Key(r.Object) {
			r.Ring = listed.Ring // it keeps its ring, and becomes a gate
			return r
		}
	}
	l.warn("%v will run at ring %d and needs definer %s; if it must reach more privileged data, make it a gate", r.Object, r.Ring, policy.AccountName(l.known.User, r.Ring))
	return r
}
