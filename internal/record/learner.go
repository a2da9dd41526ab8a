package record

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// learner finds the rules of one user.
type learner struct {
	known    *policy.Section // the base's rules and the learnt ones
	learnt   []policy.Rule
	remarks  map[policy.Rule]string     // why a rule is there, where the record does not say so directly
	columns  map[policy.Object][]string // that were seen of each table, in order
	owners   map[policy.Object]string   // see routineOwners; shared by the learners of all users
	warnings []string
}

func newLearner(user string, base *policy.Policy, owners map[policy.Object]string) *learner {
	var rules []policy.Rule
	if base != nil && policy.SectionOf(base, user) != nil {
		rules = policy.SectionOf(base, user).Rules
	}
	return &learner{known: policy.NewSection(user, rules), remarks: map[policy.Rule]string{}, owners: owners}
}

// learn adds the rules that the entries need. There must be at least one entry.
func (l *learner) learn(entries []entry) {
	slices.SortFunc(entries, inLearningOrder)
	l.columns = columnsSeen(entries)
	for _, e := range entries {
		if e.unanalysed != "" {
			l.warn("ring %d ran a statement that no rule can be learnt for (%s): %s", e.ring, e.unanalysed, e.shape)
		} else if e.Operation != 0 && l.known.Least(e.Operation, e.Object) < e.ring {
			l.add(l.cover(e))
		}
	}
	// A rule made for an access with a choice may cover narrower ones that came before it.
	l.learnt = slices.DeleteFunc(l.learnt, func(r policy.Rule) bool {
		return r.Scope != policy.OnDatabase && l.known.Least(r.Operation, policy.Parent(r.Object)) >= r.UpTo
	})
	if last := entries[0].ring; last > l.known.Last {
		l.add(policy.Rule{Ring: last, UpTo: last}, "")
	}
	if l.known.Last == 0 {
		l.warn("all was done in ring 0, so this file confines the application but does not part it; logins that name no subsession need --default-ring 0")
	}
}

// inLearningOrder puts the least privileged ring first, since only a rule in the same or a
// less privileged ring can cover an access. Within a ring, the wide come before the narrow,
// and those with a choice come last. The other keys only make the order total.
func inLearningOrder(a, b entry) int {
	return cmp.Or(
		cmp.Compare(b.ring, a.ring),
		cmp.Compare(leeway(a.Access), leeway(b.Access)),
		cmp.Compare(a.Scope, b.Scope),
		policy.CompareObjects(a.Object, b.Object),
		cmp.Compare(a.Operation, b.Operation),
		cmp.Compare(a.Name, b.Name),
		cmp.Compare(a.Column, b.Column),
		cmp.Compare(a.unanalysed, b.unanalysed),
		cmp.Compare(a.shape, b.shape),
	)
}

// columnsSeen returns, for each table, the columns that the entries name, in order.
func columnsSeen(entries []entry) map[policy.Object][]string {
	seen := map[policy.Object][]string{}
	for _, e := range entries {
		if e.Scope == policy.OnColumn {
			table := policy.Parent(e.Object)
			seen[table] = append(seen[table], e.Column)
		}
	}
	for table, columns := range seen {
		slices.Sort(columns)
		seen[table] = slices.Compact(columns)
	}
	return seen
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
	l.warnings = append(l.warnings, sqltext.Printable("["+l.known.User+"] "+fmt.Sprintf(format, args...)))
}

func (l *learner) add(r policy.Rule, remark string) {
	r.Line = 1 // any line, to count as a rule
	l.known.Add(r)
	l.learnt = append(l.learnt, r)
	l.remarks[r] = remark
}

// cover returns the least harmful rule that gives an access.
func (l *learner) cover(e entry) (r policy.Rule, remark string) {
	r = policy.Rule{Access: e.Access, Ring: e.ring, UpTo: e.ring}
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
	columns := l.columns[table]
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
	for _, listed := range l.known.Rules {
		if policy.Key(listed.Object) == policy.Key(r.Object) {
			r.Ring = listed.Ring // it keeps its ring, and becomes a gate
			return r
		}
	}
	l.warn("%v will run at ring %d and needs definer %s; if it must reach more privileged data, make it a gate", r.Object, r.Ring, policy.AccountName(l.known.User, r.Ring))
	return r
}
