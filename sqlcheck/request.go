package sqlcheck

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/traits"
)

// intent is why a text is being checked.
type intent uint8

const (
	executing intent = iota
	preparing
	explaining // for the audit log: as if the checker judged everything
)

// request walks through the statements of one text. Each is read in the state
// that the ones before it will leave.
type request struct {
	*Session
	intent intent
	floor  int // the most privileged ring that the text may run at, besides the session's
	// prepared says that the text is a prepared statement's, and inner that SQL prepared it.
	prepared, inner bool

	mode     lex.Mode
	database string
	// What earlier statements of the request may have done that cannot be followed.
	unsure         lex.Flags
	unsureDatabase bool
	schemaChanged  bool
	called         bool
	compound       bool

	index int
	// lastSet is the statement before, if it was only SET @variable = 'string'.
	lastSet struct{ variable, value lex.Token }

	shape      []byte
	wantsState bool // the request must be judged again once the state is learnt
	stopped    bool
}

// level is the ring that the text is judged at.
func (r *request) level() int { return max(r.ring, r.floor) }

// judgesAll reports whether the server's own verdict is not the right one.
func (r *request) judgesAll() bool {
	return r.checker.config.Shared != nil || r.level() > r.ring || r.distrusts || r.intent == explaining
}

// covered reports whether the ring holds all that the shared account does, so
// that the server may be left to judge what the checker cannot.
func (r *request) covered() bool { return r.checker.covers&(1<<r.level()) != 0 }

func (r *request) deny(d *Denial) {
	if held := r.verdict.Denial; held == nil || d.Final && !held.Final {
		d.Shape = redact(r.shape)
		r.verdict.Denial = d
	}
	r.stopped = r.stopped || d.Final || !r.checker.config.Lenient
}

func (r *request) refuse(kind analysis.RefusalKind, final bool, format string, args ...any) {
	refusal := &analysis.Refusal{Kind: kind, Reason: fmt.Sprintf(format, args...)}
	d := r.checker.refusalDenial(refusal, r.level())
	d.Final = final
	r.deny(d)
	if observe := r.checker.config.Observe; observe != nil && r.intent != explaining {
		observe(Observation{Ring: r.level(), Unanalysed: describeRefusal(refusal), Shape: redact(r.shape)})
	}
}

func (r *request) fail(err error) {
	if errors.Is(err, errPanic) {
		r.refuse(analysis.Uncheckable, false, "%v", err)
		return
	}
	r.deny(&Denial{Code: mysql.ER_UNKNOWN_ERROR, Message: "scuta-dbproxy could not check the statement: " + err.Error()})
}

// needState stops the request if it depends on something stale, and reports whether it did.
func (r *request) needState(stale bool) bool {
	if stale {
		r.wantsState, r.stopped = true, true
	}
	return stale
}

// statements checks each statement of a text.
func (r *request) statements(text []byte) {
	scanner := lex.NewScanner(text, r.checker.config.Schema.server, r.mode)
	for more := true; more && !r.stopped; r.index++ {
		scanner.Mode, scanner.Flags = r.mode, 0
		start := scanner
		statement := r.shaper.Next(&scanner)
		more, r.shape = statement.More, statement.Shape

		r.floor = max(r.floor, scanner.Ring)
		r.verdict.Ring = max(r.verdict.Ring, min(r.level(), r.checker.lastRing))
		r.verdict.AsksID = r.verdict.AsksID || statement.AsksID
		if r.intent == explaining && r.effects.firstShape == "" {
			r.effects.firstShape = redact(r.shape)
		}
		// Asking the server clears the warnings and counts of the last statement. That is
		// best done right after the SET, unless it is those that the client wants.
		if r.needState(r.stale != 0 && r.intent == executing && !statement.First.IsAny("SHOW", "GET")) {
			return
		}
		if !r.wasRead(&scanner) || statement.First.Kind == lex.End || statement.First.Is(";") {
			continue
		}
		if statement.Plain {
			r.lastSet.variable = lex.Token{}
			r.access(statement, scanner.Flags, false)
		} else {
			r.special(statement, start, scanner)
		}
	}
}

// wasRead reports whether the statement was read as the server will read it.
func (r *request) wasRead(scanner *lex.Scanner) bool {
	depends := scanner.Flags & traits.Settings
	r.effects.depends |= depends
	switch {
	case r.needState(depends&r.stale != 0):
	case depends&r.unsure != 0:
		r.shape = nil // what was taken for a name may be a literal
		r.refuse(analysis.Uncheckable, true, "an earlier statement of the request changes how this one is read; send it in a request of its own")
	case scanner.Err != nil:
		r.refuse(analysis.Unparsed, true, "%v", scanner.Err)
	case scanner.Ring > r.checker.lastRing:
		r.floor = r.checker.lastRing
		r.refuse(analysis.Unparsed, true, "its scuta: comment names ring %d, which is beyond the last", scanner.Ring)
	default:
		return true
	}
	return false
}

// special checks a statement that is neither a query nor DML.
func (r *request) special(statement *lex.Statement, start, end lex.Scanner) {
	t := traits.Read(start, r.compound)
	switch {
	case t.Password:
		r.refuse(analysis.Forbidden, true, "change its account or its password")
		return
	case t.Kill != traits.NoKill:
		r.kill(&t, end)
		return
	}

	// SET STATEMENT can be judged with the statement in it, though that may open a block.
	r.compound = r.compound || t.Compound && !statement.First.Is("SET")
	restoresCharset := statement.First.Is("SET") && t.Known&lex.DependsOnCharset != 0 && !bytes.ContainsAny(statement.Shape, ",(")
	if !restoresCharset || r.mode.Charset != lex.Unreadable {
		r.access(statement, end.Flags, t.Temporary || len(r.temporary) > 0 && t.ChangesSchema)
	}
	if t.Dynamic != traits.Static && !r.stopped {
		r.dynamic(&t)
	}
	r.compound = r.compound || t.Compound
	r.follow(&t)
}

// kill hands a KILL to the caller, since the ids that clients know are the proxy's.
func (r *request) kill(t *traits.Traits, after lex.Scanner) {
	switch alone := r.index == 0 && !r.inner && !r.compound && after.Next().Kind == lex.End && after.Err == nil; {
	case t.Kill == traits.KillSelf && r.level() == r.ring:
	case alone && (t.Kill == traits.KillByID || t.Kill == traits.KillParam):
		r.verdict.Kill = &Kill{Query: t.KillQuery, ID: t.KillID, Param: t.Kill == traits.KillParam}
	default:
		r.refuse(analysis.Uncheckable, true, "KILL must name a connection by its number, in a request of its own")
	}
}

// follow carries a statement's traits on to the later statements, and to the session.
func (r *request) follow(t *traits.Traits) {
	r.lastSet.variable, r.lastSet.value = t.Variable, t.Value
	if r.intent == preparing {
		return
	}
	if r.prepared { // it is read in the mode of its PREPARE, which need not be the request's
		r.unsure |= t.Changed
	} else {
		r.mode = t.Mode
		r.unsure = r.unsure&^t.Known | t.Unknown
	}

	e := &r.effects
	e.settings |= t.Changed
	if t.ChangesDatabase {
		r.database = r.checker.config.Schema.fold(t.Database)
		r.unsureDatabase = t.Database == "" || t.Compound || r.prepared
		if e.changesDatabase, e.database = true, r.database; r.unsureDatabase {
			e.database = ""
		}
	}
	if t.Calls || t.Compound {
		r.called, e.calls = true, true
	}
	if t.ChangesSchema && !t.OnlyTemporary || t.Compound {
		r.schemaChanged, e.changesSchema = true, true
	}
	e.changesSchema = e.changesSchema || t.ChangesSchema
	e.any = e.any || e.settings != 0 || e.changesDatabase || e.calls || e.changesSchema
}
