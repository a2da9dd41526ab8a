package sqlcheck

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// access holds one statement's accesses against the policy, as far as the server
// will not. With track, it is analysed in any case, to follow its temporary tables.
func (r *request) access(statement *lex.Statement, flags lex.Flags, track bool) {
	if r.mode.Charset == lex.Unreadable {
		if !r.needState(r.stale&lex.DependsOnCharset != 0) {
			r.refuse(analysis.Uncheckable, true, "its character set cannot be read safely; use SET NAMES utf8mb4")
		}
		return
	}
	ring := r.level()
	judged := r.judgesAll() || statement.Gap && r.checker.hasColumnRules&(1<<ring) != 0
	switch {
	case !judged && !track, r.needState(r.staleDatabase):
		return
	case r.compound && r.covered():
		return
	case r.compound && judged:
		r.refuse(analysis.Uncheckable, false, "it is a compound statement, or stores code that would run with the account's own rights")
		return
	}
	if format, limit := r.obstacle(statement, flags); format != "" {
		if judged && !r.covered() {
			r.refuse(analysis.Uncheckable, false, format, limit...)
		}
		return
	}

	j, err := r.checker.judge(r.setting(), statement.Shape, ring, &r.effects.freshFrom)
	if err == nil && len(r.temporary)+len(r.effects.creates)+len(j.Creates) > 0 {
		j, err = r.withTemporary(j, statement.Shape, judged)
	}
	if err != nil {
		if judged {
			r.fail(err)
		}
		return
	}
	if r.intent == executing {
		r.effects.temporaries(j.Result, ring)
	}
	if judged {
		r.weigh(j)
	}
}

func (r *request) setting() setting {
	return setting{database: r.database, executed: r.prepared && r.intent != preparing}
}

// obstacle says why a statement cannot be handed to the parser, if it cannot.
func (r *request) obstacle(statement *lex.Statement, flags lex.Flags) (format string, args []any) {
	switch {
	case statement.TooDeep:
		return "its parentheses nest deeper than the limit of %d", []any{lex.MaxDepth}
	case statement.TooLarge:
		return "without its values it is larger than the limit of %d KiB", []any{lex.MaxShape >> 10}
	case flags&lex.Foreign != 0:
		return "it has a name that is not ASCII in a character set other than UTF-8 or latin1", nil
	case r.unsureDatabase:
		return "an earlier statement of the request may change the database; send it in a request of its own", nil
	}
	return "", nil
}

// weigh denies the statement unless the ring has all that it needs.
func (r *request) weigh(j *judgement) {
	c, ring := r.checker, r.level()
	if r.intent != explaining {
		c.observe(j, r.shape, ring)
	}
	switch {
	case j.Refusal != nil && j.Refusal.Kind == analysis.Forbidden:
		r.deny(c.refusalDenial(j.Refusal, ring))
	case !j.admits(ring):
		r.deny(c.needDenial(j, ring))
	case j.Refusal != nil:
		if !r.covered() {
			r.deny(c.refusalDenial(j.Refusal, ring))
		}
	case j.Invoker != "" && r.judgesAll() && !r.covered():
		r.refuse(analysis.Uncheckable, false, "%s is SQL SECURITY INVOKER", j.Invoker)
	case j.Restricted != "" && c.config.Shared != nil && c.config.Shared.Global:
		r.refuse(analysis.Forbidden, false, "%s while the upstream account has global privileges", j.Restricted)
	case j.SessionWide && ring > r.ring:
		r.refuse(analysis.Uncheckable, false, "it uses what a more privileged ring of the session may have left")
	case ring > j.settled && r.schemaChanged:
		r.refuse(analysis.Uncheckable, false, "an earlier statement of the request may change the columns that it reaches; send it in a request of its own")
	}
}
