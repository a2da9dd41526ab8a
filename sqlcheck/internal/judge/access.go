package judge

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// checkAccess holds the statement's needs against the policy, as far as the server will not.
// With follow it is analysed in any case, for what it does to temporary and to owned tables.
func (r *request) checkAccess(flags lex.Flags, follow bool) {
	if r.session.mode.Charset == lex.Unreadable {
		if !r.askStateIf(r.session.stale&lex.DependsOnCharset != 0) {
			r.refuseAlways(uncheckable("its character set cannot be read safely; use SET NAMES utf8mb4"))
		}
		return
	}
	obstacle := r.obstacle(flags)
	r.shapes.add(r.statement.Shape, r.setting(), r.subject, obstacle == nil && !r.session.staleDatabase)

	judged := r.judgesAll() || r.statement.ServerSkipsColumnCheck && r.ringHasColumnRules()
	switch {
	case !judged && !follow, r.withoutSchema:
	case r.inCompound && r.ringHasAllAccountRights():
	case r.inCompound && judged:
		r.refuse(uncheckable("it is a compound statement, or stores code that would run with the account's own rights"))
	case obstacle == nil:
		r.checkNeeds(judged)
	case judged && !r.ringHasAllAccountRights():
		r.refuse(obstacle)
	}
}

// The reasons why a statement cannot be handed to the parser.
var (
	tooDeep        = uncheckable("its parentheses nest deeper than the limit of %d", lex.MaxDepth)
	tooLarge       = uncheckable("without its values it is larger than the limit of %d KiB", lex.MaxShape>>10)
	foreignName    = uncheckable("it has a name that cannot be decoded for certain; use SET NAMES utf8mb4")
	unsureDatabase = uncheckable("an earlier statement of the request may change the database; send it in a request of its own")
)

func (r *request) obstacle(flags lex.Flags) *analysis.Refusal {
	switch {
	case r.statement.TooDeep:
		return tooDeep
	case r.statement.TooLarge:
		return tooLarge
	case flags&lex.Foreign != 0:
		return foreignName
	case r.unsureDatabase:
		return unsureDatabase
	}
	return nil
}

// setting leaves the database out while that is stale. Many statements need none.
func (r *request) setting() setting {
	in := setting{executed: r.prepared && !r.preparing}
	if !r.session.staleDatabase {
		in.database = r.session.database
	}
	return in
}

func (r *request) checkNeeds(judged bool) {
	n := r.currentNeeds(r.setting(), r.statement.Shape)
	if n != nil && r.asksSessionAbout(n, judged) {
		return
	}
	if n != nil && len(r.state.temporary)+len(r.effects.creates)+len(r.Answers.Temporary)+len(n.Creates) > 0 {
		n = r.withTemporary(n, judged)
	}
	if n != nil && r.judge.hasOwnRules {
		n = r.withOwners(n)
	}
	if n == nil { // it has asked about the schema
		r.stopped = r.stopped || r.hasEnoughQuestions()
		return
	}
	if !r.preparing {
		r.effects.addTemporaries(n.Result, r.subject)
	}
	if judged {
		r.weigh(n)
	}
}

// asksSessionAbout asks the session for what the names of a statement depend on, and reports whether it had to.
func (r *request) asksSessionAbout(n *needs, judged bool) bool {
	if r.askStateIf(r.session.staleDatabase && n.UsesDatabase) {
		return true
	}
	return judged && n.namesAbsent && r.askAboutAbsent(n)
}

// weigh denies the statement unless the ring has all that it needs.
func (r *request) weigh(n *needs) {
	r.observe(n)
	switch {
	case n.Refusal != nil && n.Refusal.Kind == analysis.Forbidden:
		r.deny(r.judge.refusalDenial(n.Refusal, r.subject))
	case !n.heldBy(r.subject):
		r.deny(r.denialFor(n))
	case n.Refusal != nil:
		if !r.ringHasAllAccountRights() {
			r.deny(r.judge.refusalDenial(n.Refusal, r.subject))
		}
	default:
		if refusal := r.beyondThePolicy(n); refusal != nil {
			r.refuse(refusal)
		}
	}
}

// beyondThePolicy says how a statement whose needs are held could still reach more than they list.
func (r *request) beyondThePolicy(n *needs) *analysis.Refusal {
	switch {
	case n.Invoker != "" && r.judgesAll() && !r.ringHasAllAccountRights():
		return uncheckable("%s is SQL SECURITY INVOKER", n.Invoker)
	case n.misplaced != "" && !r.ringHasAllAccountRights():
		return uncheckable("%s would not run at its ring; grants verify says how to mend that", n.misplaced)
	case n.Restricted != "" && r.judge.Shared != nil && r.judge.Shared.Global:
		return forbidden("%s while the upstream account has global privileges", n.Restricted)
	case r.isDowngraded() && (n.SessionWide || n.callsRoutine && r.hasClosedTemporary()):
		return uncheckable("it uses what a more privileged ring of the session may have left")
	case r.schemaChanged && !n.heldWithAnyColumnsBy(r.subject):
		return uncheckable("an earlier statement of the request may change the columns that it reaches; send it in a request of its own")
	}
	return nil
}
