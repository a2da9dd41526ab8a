package judge

import (
	"bytes"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// Statement is a prepared statement, kept so that each execution can be judged
// by the policy and the schema of its time.
type Statement struct {
	text     []byte
	preparer ring.Subject
	// How it was read. Of the mode, only what the text depends on need be right.
	mode             lex.Mode
	dependsOn        lex.Flags
	database         string
	readsDiagnostics bool
	// edits are those that were made to the text before the server got it.
	edits []edit

	// calls is the session's count of CALLs when it was prepared, since a
	// procedure can prepare another statement under the same name.
	calls int
	// denied says that a later PREPARE of its name was denied.
	denied bool
}

// Size is the memory that the statement holds, in bytes.
func (p *Statement) Size() int {
	const overhead = 256 // itself, its database's name, and its entry in a map
	if p == nil {
		return overhead
	}
	return overhead + len(p.text) + len(p.preparer.Compartments)
}

// keepPrepared ends the pass over a COM_STMT_PREPARE.
func (r *request) keepPrepared() {
	// A later policy may have it judged, so its database must be known now. If the
	// question would change its result, it is kept as a statement with no database.
	if len(r.Questions) > 0 || r.askStateIf(r.session.staleDatabase && !r.readsDiagnostics) {
		return
	}
	r.Prepared = &Statement{
		text: bytes.Clone(r.Request.Text), preparer: r.subject.Clone(), mode: r.session.mode,
		dependsOn: r.dependsOn, database: r.setting().database, readsDiagnostics: r.readsDiagnostics, edits: r.edits,
	}
}

// execute judges an execution, with what the preparer and the executor have in common.
func (r *request) execute(p *Statement, dynamic bool) {
	r.noteDiagnosticsOf(p)
	// The server parses the text again when a table changes, in the settings of that time.
	matters := p.dependsOn
	if !r.judge.Schema.Server.Has(dialect.RepreparesInCurrentSQLMode) {
		matters &^= lex.DependsOnSQLMode
	}
	if r.stopped || r.askStateIf(matters&r.session.stale != 0) {
		return
	}
	r.effects.executedSize += p.Size()
	switch {
	case dynamic && r.effects.executedSize > maxDynamicSize:
		r.refuseAlways(uncheckable("it executes more than the limit of %d MiB of prepared statements in one request", maxDynamicSize>>20))
	case matters&(r.unsure|differences(r.session.mode, p.mode)) != 0:
		r.refuseAlways(uncheckable("sql_mode or the character set has changed how the prepared statement may be read; prepare it again"))
	default:
		r.checkPreparedText(p, r.preparing, dynamic)
	}
}

func (r *request) noteDiagnosticsOf(p *Statement) {
	if r.index == 0 && p.readsDiagnostics {
		r.readsDiagnostics = true
	}
}

func differences(a, b lex.Mode) (differ lex.Flags) {
	if !a.SameCharset(b) {
		differ |= lex.DependsOnCharset
	}
	if a.ANSIQuotes != b.ANSIQuotes || a.NoBackslashEscapes != b.NoBackslashEscapes {
		differ |= lex.DependsOnSQLMode
	}
	return differ
}

// checkPreparedText judges the text as a request within this one, and returns that.
func (r *request) checkPreparedText(p *Statement, preparing, dynamic bool) request {
	inner := request{
		Case: r.Case, judge: r.judge, state: r.state, subject: r.subject.Common(p.preparer),
		preparing: preparing, prepared: true, dynamic: dynamic, late: r.index > 0,
		session: reading{mode: p.mode, database: p.database}, schemaChanged: r.schemaChanged, called: r.called,
	}
	inner.statements(p.text)
	inner.checkEdits(p.edits)

	r.stopped = r.stopped || inner.stopped
	r.unsure |= inner.unsure
	r.session.staleConnection = r.session.staleConnection || inner.session.staleConnection
	if inner.unsureDatabase {
		r.unsureDatabase, r.session.staleDatabase = true, true
	}
	r.schemaChanged, r.called = inner.schemaChanged, inner.called
	r.statement.Shape = nil // the inner shapes have taken its memory
	return inner
}
