package record

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/schemanote"
)

// want is an access that the learnt file must give, and why, where the record does not say so directly.
type want struct {
	entry
	remark string
}

// wants turns a user's entries into accesses that a GRANT can give on the schema as it is now.
func (l *learner) wants(entries []entry) (wants []want) {
	definers := policy.NewSection("", l.known.Written)
	for _, e := range entries {
		if e.Operation == policy.Create || e.Operation == policy.Alter {
			definers.Add(ruleFor(e))
		}
	}
	for _, e := range entries {
		switch {
		case e.unanalysed != "":
			l.warn("ring %d ran a statement that no rule can be learnt for (%s): %s", e.ring, e.unanalysed, e.shape)
		case e.note.Kind == schemanote.Listed:
			wants = append(wants, listing(e))
		case e.Operation != 0:
			wants = append(wants, l.onPresentSchema(e, definers)...)
		}
	}
	wants = append(wants, l.bookkeeping(wants)...)
	slices.SortStableFunc(wants, func(a, b want) int { return inLearningOrder(a.entry, b.entry) })
	return wants
}

// listing returns what keeps a database's tables and columns listed. The server lists them by the
// account's rights, and a compartment runs on ring 0's account.
func listing(e entry) want {
	access := policy.Access{Operation: policy.ColumnOperations, Object: e.note.Object}
	if e.compartments != "" {
		e.ring = 0
	}
	return want{entry{ring: e.ring, Access: access}, "keeps all listed by SHOW TABLES and information_schema; opens no values"}
}

// showsDefinition tells DESCRIBE, SHOW COLUMNS, SHOW INDEX and SHOW CREATE TABLE, for which any right will do.
func showsDefinition(a policy.Access) bool {
	return a.Operation == policy.TableOperations && isInTable(a.Object) && a.Scope != policy.OnColumn
}

// onPresentSchema returns what stands for an access now. definers says who may create and alter what.
func (l *learner) onPresentSchema(e entry, definers *policy.Section) (wants []want) {
	w := want{entry: e}
	if showsDefinition(e.Access) {
		// A right on some columns would do, but the server would list only those, and an ORM builds its models from the list.
		w.Access = policy.Access{Operation: policy.ColumnOperations, Object: tableOf(e.Object)}
		w.remark = "keeps every column listed, as by SHOW COLUMNS; opens no values"
	}
	if !l.objects.lacks(w.Object) {
		return []want{w}
	}
	if l.comesBack(w.entry, definers) {
		whole := w
		whole.Object, whole.remark = tableOf(w.Object), "on the whole table, as the traffic itself makes what is absent now"
		wants = append(wants, whole)
	}
	now, found := l.objects.present(w.Object)
	const ofTheRename = policy.Create | policy.Drop | policy.Alter
	if found && w.Operation&^ofTheRename != 0 {
		w.Object, w.remark = now, "follows a rename"
		wants = append(wants, w)
	}
	if len(wants) == 0 && !l.holds(e) {
		l.leaveOut(e.Object)
	}
	return wants
}

// comesBack reports whether an absent table or column is one that the entry's own ring or compartment makes.
// The servers take a grant on an absent table only together with CREATE, and none on an absent column.
func (l *learner) comesBack(e entry, definers *policy.Section) bool {
	operation := policy.Create
	if !l.objects.lacksTable(e.Object) {
		operation = policy.Alter
		if !l.objects.made[policy.Key(e.Object)] {
			return false
		}
	}
	holders := definers.Holders(policy.Access{Operation: operation, Object: tableOf(e.Object)}, "")
	return holders.Include(e.subject())
}

func (l *learner) leaveOut(o policy.Object) {
	if l.objects.lacksTable(o) {
		o = tableOf(o)
	}
	l.warn("rules on %v are left out, since it does not exist", o)
}

// bookkeepingName matches the columns that an ORM writes with an update, but only if their value has changed.
var bookkeepingName = regexp.MustCompile(`(?i)^((updated|modified)_?(at|on)|lock_version)$`)

// bookkeeping lets whoever updates a table also update its time of change. Within one
// second of the last, Rails leaves that column out, so a record may well lack it.
func (l *learner) bookkeeping(wants []want) (more []want) {
	for _, w := range wants {
		if w.Operation != policy.Update || w.Scope != policy.OnColumn || w.denied {
			continue
		}
		for _, column := range l.objects.columns[tableOf(w.Object)] {
			if bookkeepingName.MatchString(column) {
				w.Column, w.remark = column, "an ORM may write "+column+" with any update"
				more = append(more, w)
			}
		}
	}
	return more
}

// ruleFor returns the rule that gives just an entry's access, to the first of its compartments.
func ruleFor(e entry) policy.Rule {
	compartment, _, _ := strings.Cut(e.compartments, "+")
	return policy.Rule{Access: e.Access, Ring: e.ring, UpTo: e.ring, Compartment: compartment, Line: 1} // any line, to count as a rule
}

// inLearningOrder puts the least privileged ring first, since only a rule in the same or a less privileged
// ring can cover an access, and a ring before its compartments. Then the wide come before the narrow,
// and those with a choice come last. The other keys only make the order total.
func inLearningOrder(a, b entry) int {
	return cmp.Or(
		cmp.Compare(b.ring, a.ring),
		compareFlags(a.compartments != "", b.compartments != ""),
		cmp.Compare(strings.Count(a.compartments, "+"), strings.Count(b.compartments, "+")),
		cmp.Compare(leeway(a.Access), leeway(b.Access)),
		cmp.Compare(a.Scope, b.Scope),
		policy.CompareObjects(a.Object, b.Object),
		cmp.Compare(a.Operation, b.Operation),
		cmp.Compare(a.Name, b.Name),
		cmp.Compare(a.Column, b.Column),
		cmp.Compare(a.compartments, b.compartments),
		cmp.Compare(a.unanalysed, b.unanalysed),
		cmp.Compare(a.shape, b.shape),
		compareFlags(a.denied, b.denied),
	)
}

// compareFlags puts false before true.
func compareFlags(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}
