package judge

import (
	"bytes"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/traits"
)

// request walks through the statements of one text. Each is read in the state
// that the ones before it will leave.
type request struct {
	*Case
	judge *Judge
	state *State // as it is before the request; only read

	// subject is who the text runs as.
	subject ring.Subject
	// preparing says that the text is only being prepared.
	preparing bool
	// prepared says that the text is a prepared statement's, and dynamic that SQL prepared it.
	prepared, dynamic bool
	// late says that a later statement of another text runs this one.
	late bool

	// session is how the next statement will be read.
	session reading
	// What earlier statements of the request may have done. Asking the server is no help, as they have not run.
	unsure         lex.Flags
	unsureDatabase bool
	schemaChanged  bool
	called         bool
	inCompound     bool
	// dependsOn is what the reading of the text has depended on.
	dependsOn lex.Flags
	// startsWithDiagnostics says that the first statement asks how the one before it went.
	startsWithDiagnostics bool

	index     int // of the statement at hand
	statement lex.Statement
	start     lex.Scanner // at its first token
	// edits mark the owners of the tables that the text creates.
	edits []edit
	// forgesMark says that the statement names an owner in a comment, and that no edit has yet made that harmless.
	forgesMark bool
	// lastSet is the statement before, if it was only SET @variable = 'string'.
	lastSet struct{ variable, value lex.Token }
	stopped bool
}

// judgesAll reports whether the server's own verdict is not the right one.
func (r *request) judgesAll() bool {
	return r.judge.Shared != nil || r.isDowngraded() || r.state.grantsMayBeStale
}

func (r *request) isDowngraded() bool { return r.subject.Ring > r.state.ring }

// ringHasAllAccountRights reports whether the ring holds all that the shared account
// does, so that the server may be left to judge what the checker cannot.
func (r *request) ringHasAllAccountRights() bool {
	return r.judge.hasAllAccountRights&(1<<r.subject.Ring) != 0
}

func (r *request) ringHasColumnRules() bool { return r.judge.hasColumnRules&(1<<r.subject.Ring) != 0 }

// statements judges each statement of a text.
func (r *request) statements(text []byte) {
	r.stepAsideIf(len(text) > longText)
	scanner := lex.NewScanner(text, r.judge.Schema.Server, r.session.mode)
	for more := true; more && !r.stopped; r.index++ {
		scanner.Mode, scanner.Flags = r.session.mode, 0
		r.start = scanner
		r.statement = *r.shaper.Next(&scanner)
		more = r.statement.More

		r.noteStatement(scanner.Downgrade)
		switch {
		case r.Cancelled.Load():
			r.refuseAlways(uncheckable("its client has gone"))
		case !r.wasRead(&scanner), r.statement.First.Kind == lex.End, r.statement.First.Is(";"):
		case r.statement.Plain:
			r.lastSet.variable = lex.Token{}
			r.checkAccess(scanner.Flags, false)
		default:
			r.checkOther(scanner)
		}
	}
}

func (r *request) noteStatement(downgrade lex.Downgrade) {
	if r.index == 0 {
		r.startsWithDiagnostics = r.statement.ReadsDiagnostics
		// A tag can only take rights away, so in a session beyond ring 0 it opens no compartment.
		r.subject = r.subject.Common(ring.Subject{Ring: downgrade.Ring, Compartments: downgrade.Compartments})
		r.subject.Ring = min(r.subject.Ring, r.judge.LastRing)
		r.Verdict.Ring = max(r.Verdict.Ring, r.subject.Ring)
	}
	if r.index == 0 && !r.prepared {
		r.readsDiagnostics = r.statement.ReadsDiagnostics
	}
	r.Verdict.AsksID = r.Verdict.AsksID || r.statement.AsksID
}

// wasRead reports whether the statement was read as the server will read it.
func (r *request) wasRead(scanner *lex.Scanner) bool {
	depends := scanner.Flags & lex.DependsOnSettings
	r.dependsOn |= depends
	switch {
	case depends&r.unsure != 0:
		r.statement.Shape = nil // what was taken for a name may be a literal
		r.refuseAlways(uncheckable("an earlier statement of the request changes how this one is read; send it in a request of its own"))
	case r.askStateIf(depends&r.session.stale != 0 || r.isGoodTimeToAsk()):
	case scanner.Err != nil:
		r.refuseAlways(unparsed("%v", scanner.Err))
	case scanner.Downgrade.Ring > r.judge.LastRing:
		r.refuseAlways(unparsed("its scuta: comment names ring %d, which is beyond the last", scanner.Downgrade.Ring))
	default:
		return true
	}
	return false
}

// isGoodTimeToAsk reports whether something is stale that can be asked for unnoticed. A query of ours
// changes ROW_COUNT(), FOUND_ROWS() and the warnings, but a SELECT is about to replace those anyway.
func (r *request) isGoodTimeToAsk() bool {
	isStale := r.session.stale != 0 || r.session.staleDatabase
	return isStale && r.index == 0 && !r.preparing && !r.prepared && r.statement.First.Is("SELECT") && !r.statement.ReadsDiagnostics
}

// checkOther judges a statement that is neither a query nor DML.
func (r *request) checkOther(end lex.Scanner) {
	t := traits.Read(r.start, r.inCompound)
	switch {
	case t.Password:
		r.refuseAlways(forbidden("change its account or its password"))
		return
	case t.Kill != traits.NoKill:
		r.checkKill(&t, end)
		return
	}
	r.noteForgedMark()

	// SET STATEMENT can be judged with the statement in it, though that may open a block.
	r.inCompound = r.inCompound || t.Compound && !r.statement.First.Is("SET")
	if !r.leavesUnreadableCharset(&t) {
		r.checkAccess(end.Flags, t.Temporary || t.ChangesSchema && (len(r.state.temporary) > 0 || r.judge.hasOwnRules))
	}
	r.refuseForgedMark()
	if t.Dynamic != traits.Static && !r.stopped {
		r.checkDynamic(&t)
	}
	r.inCompound = r.inCompound || t.Compound
	r.follow(&t)
}

// leavesUnreadableCharset tells the one statement that runs in such a character set: a plain SET NAMES.
func (r *request) leavesUnreadableCharset(t *traits.Traits) bool {
	return r.session.mode.Charset == lex.Unreadable && r.statement.First.Is("SET") &&
		t.Known&lex.DependsOnCharset != 0 && !bytes.ContainsAny(r.statement.Shape, ",(")
}

// checkKill hands a KILL to the caller, since the ids that clients know are the proxy's.
func (r *request) checkKill(t *traits.Traits, after lex.Scanner) {
	alone := r.index == 0 && !r.dynamic && !r.inCompound && after.Next().Kind == lex.End && after.Err == nil
	switch {
	case t.Kill == traits.KillSelf && !r.isDowngraded():
	case alone && (t.Kill == traits.KillByID || t.Kill == traits.KillParam):
		if !r.preparing {
			r.Verdict.Kill = &Kill{Query: t.KillQuery, ID: t.KillID, Param: t.Kill == traits.KillParam}
		}
	default:
		r.refuseAlways(uncheckable("KILL must name a connection by its number, in a request of its own"))
	}
}

// follow carries a statement's traits on to the later statements, and to the session.
func (r *request) follow(t *traits.Traits) {
	r.lastSet.variable, r.lastSet.value = t.Variable, t.Value
	if r.preparing {
		return
	}
	r.followSettings(t)
	if t.ChangesDatabase {
		r.session.database = r.judge.Schema.Fold(t.Database)
		r.unsureDatabase = t.Database == "" || t.Compound || r.prepared || len(t.Database) > maxDatabaseName
		r.session.staleDatabase = r.unsureDatabase
		r.effects.changesDatabase = true
	}
	if t.Calls || t.Compound {
		r.called, r.effects.calls = true, true
	}
	if t.ChangesSchema && !t.OnlyTemporary || t.Compound {
		r.schemaChanged, r.Verdict.ChangesSchema = true, true
	}
	r.Verdict.Signals = r.Verdict.Signals || t.Signals
	r.Verdict.NetTimeout = max(r.Verdict.NetTimeout, t.NetTimeout)
	r.effects.any = r.effects.any || t.Changed != 0 || t.ChangesDatabase || r.effects.calls
}

// maxDatabaseName is 64 characters of 3 bytes. The servers have no longer names.
const maxDatabaseName = 192

func (r *request) followSettings(t *traits.Traits) {
	r.effects.changesSettings |= t.Changed
	if t.Changed&lex.DependsOnCharset != 0 {
		r.session.staleConnection = true
	}
	if r.prepared { // it is read in the mode of its PREPARE, which need not be the request's
		r.unsure |= t.Changed
		return
	}
	r.session.mode = t.Mode
	r.session.stale &^= t.Known
	r.unsure = r.unsure&^t.Known | t.Unknown
	if t.SetsNames && r.unsure&lex.DependsOnCharset == 0 {
		r.session.connection, r.session.staleConnection = t.Mode.Charset, false
	}
}
