package judge

import (
	"cmp"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

// The servers check no privilege on a temporary table. But one can hide a real table,
// and can be gone without the proxy having seen it go. So a name counts as temporary only
// if no real table has it, or the server confirms it. In doubt, the statement must pass both ways.

// maxTemporarySize bounds the memory for the names of a session's temporary tables.
const maxTemporarySize = 1 << 20

func temporarySize(name analysis.TableName, maker ring.Subject) int {
	return name.Size() + len(maker.Compartments)
}

// meaning is what the name of a session's temporary table stands for.
type meaning uint8

const (
	realTable meaning = iota
	temporaryTable
	eitherTable
)

// withTemporary analyses again a statement that may name the session's temporary tables.
// plain is its analysis without them. It returns nil if it has had to ask.
func (r *request) withTemporary(plain *needs, judged bool) *needs {
	questions := len(r.Questions)
	temporary, inDoubt := map[analysis.TableName]bool{}, false
	for name := range tablesNamed(plain) {
		owner, found := r.ownerOfTemporary(name)
		if !found {
			continue
		}
		r.checkOwnerOfTemporary(name, owner, plain)
		if m := r.meaningOf(name, plain, judged); m != realTable {
			temporary[name] = true
			inDoubt = inDoubt || m == eitherTable
		}
	}
	if len(r.Questions) > questions {
		return nil
	}

	n := plain
	if len(temporary) > 0 {
		n = r.analyse(r.setting(), r.statement.Shape, temporary)
	}
	if n == nil {
		return nil
	}
	if inDoubt && judged {
		r.weigh(plain)
	}
	r.checkNewTemporaries(n)
	return n
}

func (r *request) checkOwnerOfTemporary(name analysis.TableName, owner ring.Subject, plain *needs) {
	createsReal := slices.ContainsFunc(plain.Needs, func(need analysis.Need) bool {
		return need.Operation == policy.Create && tableOf(need.Object) == name
	})
	switch {
	case owner.Ring < r.subject.Ring:
		r.refuse(forbidden("use temporary table %s, which belongs to the more privileged ring %d", name.Name, owner.Ring))
	case !r.subject.Includes(owner):
		r.refuse(forbidden("use temporary table %s, which belongs to compartment %.140s", name.Name, owner.Compartments))
	case owner.Ring == r.state.ring:
	// What the rest of the session meant for the real table would go to the temporary one.
	case createsReal, plain.Tables[name] != nil && r.isDowngraded():
		r.refuse(forbidden("have table %s hidden by a temporary table of a less privileged ring; drop that first", name.Name))
	}
}

// hasClosedTemporary reports whether the session has a temporary table that the request may not use.
// A routine would read that in place of a real table of its name.
func (r *request) hasClosedTemporary() bool {
	for _, owner := range r.state.temporary {
		if !r.subject.Includes(owner) {
			return true
		}
	}
	return false
}

func tablesNamed(n *needs) map[analysis.TableName]bool {
	names := map[analysis.TableName]bool{}
	for name := range n.Tables {
		names[name] = true
	}
	for _, need := range n.Needs {
		names[analysis.TableName{Database: need.Database, Name: need.Name}] = true
	}
	for _, name := range n.Drops {
		names[name] = true
	}
	return names
}

// ownerOfTemporary returns who made, or tried to make, a temporary table of this name.
func (r *request) ownerOfTemporary(name analysis.TableName) (ring.Subject, bool) {
	owner, found := r.state.temporary[name]
	if !found {
		owner, found = r.effects.creates[name]
	}
	if !found && r.Answers.Temporary[name] && r.index == 0 {
		return ring.Subject{Ring: r.state.ring}, true
	}
	return owner, found
}

// askAboutAbsent asks, before a denial, whether an absent table is a temporary one that
// a routine or a trigger has made. It reports whether it did. Such a table is the session's own ring's.
func (r *request) askAboutAbsent(n *needs) bool {
	const maxAsked = 8
	if r.isDowngraded() || r.statement.ReadsDiagnostics || len(r.Answers.Temporary) >= maxAsked || n.heldBy(r.subject) {
		return false
	}
	var absent []analysis.TableName
	for name, table := range n.Tables {
		_, known := r.ownerOfTemporary(name)
		_, answered := r.Answers.Temporary[name]
		if table == nil && !known && !answered && r.mayAskAbout(name) && policy.CheckName(name.Name) == nil {
			absent = append(absent, name)
		}
	}
	if len(absent) == 0 {
		return false
	}
	// The last question shows in SHOW WARNINGS, so their order must not be left to chance.
	r.askSession(AskTemporary{slices.MinFunc(absent, func(a, b analysis.TableName) int {
		return cmp.Or(cmp.Compare(a.Database, b.Database), cmp.Compare(a.Name, b.Name))
	})})
	return true
}

func (r *request) meaningOf(name analysis.TableName, plain *needs, judged bool) meaning {
	view := r.newSchemaView()
	if view.tableJustNow(name) == nil {
		if r.schemaChanged || r.called {
			return eitherTable
		}
		return temporaryTable
	}
	passesAnyway := r.statement.Plain && plain.Refusal == nil && plain.heldBy(r.subject)
	if !judged || passesAnyway || !r.mayAskAbout(name) {
		return eitherTable
	}
	isTemporary, answered := r.Answers.Temporary[name]
	if !answered {
		r.askSession(AskTemporary{name})
	}
	if isTemporary {
		return temporaryTable
	}
	return realTable
}

// mayAskAbout reports whether the server's answer about a name would still hold for this statement.
func (r *request) mayAskAbout(name analysis.TableName) bool {
	return r.index == 0 && !r.dynamic && r.canSpell(name.Database) && r.canSpell(name.Name)
}

func (r *request) checkNewTemporaries(n *needs) {
	size := r.state.temporarySize + r.effects.createsSize
	for _, name := range n.Creates {
		if n.Tables[name] != nil && r.isDowngraded() {
			r.refuse(forbidden("hide table %s from the more privileged rings of its session", name.Name))
		}
		if _, known := r.ownerOfTemporary(name); known {
			continue
		}
		size += temporarySize(name, r.subject)
		if size > maxTemporarySize {
			r.refuseAlways(forbidden("have more temporary tables in a session than the limit of %d KiB of names", maxTemporarySize>>10))
		}
	}
}
