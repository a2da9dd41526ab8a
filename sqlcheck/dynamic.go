package sqlcheck

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/traits"
)

// maxNamedSize bounds the text that a session keeps for PREPARE, and that one request may EXECUTE.
const maxNamedSize = 64 << 20

// dynamic checks PREPARE, EXECUTE and DEALLOCATE.
func (r *request) dynamic(t *traits.Traits) {
	if r.inner || r.intent == preparing {
		r.refuse(analysis.Uncheckable, true, "a prepared statement cannot hold dynamic SQL")
		return
	}
	if t.Dynamic == traits.Deallocate {
		r.effects.name(t.Name, nil)
		return
	}
	if r.needState(r.stale != 0 || r.staleDatabase || r.staleConnection) {
		return
	}
	if t.Compound && r.judgesAll() && !r.covered() {
		r.refuse(analysis.Uncheckable, false, "it has dynamic SQL within another statement")
	}
	if t.Compound || slices.ContainsFunc([]byte(t.Name), func(c byte) bool { return c <= ' ' || isHigh(c) }) {
		// Whether it runs, or which names the server takes for equal, cannot be known.
		r.effects.any, r.effects.forgetsNames = true, true
	}
	if t.Dynamic == traits.Execute {
		r.executeNamed(t.Name)
		return
	}

	p := r.source(t)
	switch {
	case p == nil:
		r.effects.name(t.Name, nil)
		r.unseen(t.Dynamic == traits.Immediate)
	case t.Dynamic == traits.Immediate:
		r.within(p, r.intent, true)
	case r.namedSize+p.Size() > maxNamedSize:
		r.refuse(analysis.Forbidden, true, "keep more than %d MiB of prepared statements in a session", maxNamedSize>>20)
	default:
		p.ring, p.depends = r.within(p, max(preparing, r.intent), true)
		r.effects.name(t.Name, p)
	}
	if p != nil && t.Compound && r.effects.depends != 0 {
		r.unseen(true) // the statement around it may change the mode first
	}
}

func isHigh(c byte) bool { return c >= 0x80 }

// source returns the text that PREPARE or EXECUTE IMMEDIATE will get, or nil if it cannot be known.
func (r *request) source(t *traits.Traits) *Statement {
	p := &Statement{ring: r.level(), mode: r.mode, database: r.database, calls: r.calls}
	if r.called {
		p.calls++
	}
	source := t.Source
	if source.Kind == lex.Variable && !t.Compound && r.lastSet.variable.Kind == lex.Variable &&
		bytes.Equal(source.Text, r.lastSet.variable.Text) {
		source = r.lastSet.value
	}

	switch {
	case r.unsure != 0 || r.unsureDatabase || r.connection == lex.Unreadable || r.effects.settings&lex.DependsOnCharset != 0:
		return nil
	case source.Kind == lex.String:
		p.text = source.Value(r.mode)
	case source.Kind == lex.Variable && r.index == 0 && !t.Compound:
		// The server may or may not convert the value to the connection's character set, so that must not matter.
		variable := string(source.Text)
		row, err := queryRow(r.conn, "SELECT CAST("+variable+" AS BINARY), CAST(CAST("+variable+" AS CHAR) AS BINARY) LIMIT 1", 2)
		if err != nil || row[0] != row[1] || row[0] == "" {
			return nil
		}
		p.text = []byte(row[0])
	default:
		return nil
	}
	// Beyond ASCII, a conversion between character sets could make quotes or unmake them.
	if slices.ContainsFunc(p.text, isHigh) && (r.mode.Charset > lex.Latin1 || r.connection != r.mode.Charset) {
		return nil
	}
	return p
}

// unseen deals with dynamic SQL whose text is not known. MySQL can be left to
// judge it for a ring's own account: that account cannot change its password
// without knowing it, and can kill only its own ring's connections.
func (r *request) unseen(runs bool) {
	if r.judgesAll() || r.checker.config.Schema.server.MariaDB || r.checker.hasColumnRules&(1<<r.level()) != 0 {
		r.refuse(analysis.Uncheckable, false,
			"the text of its dynamic SQL cannot be known beforehand; use a string, or a variable set by an earlier request")
	}
	if runs {
		r.anything()
	}
}

// anything follows a statement that may have done anything to the session.
func (r *request) anything() {
	r.follow(&traits.Traits{
		Mode: r.mode, Changed: traits.Settings, Unknown: traits.Settings, ChangesDatabase: true, ChangesSchema: true, Calls: true,
	})
}

func (r *request) executeNamed(name string) {
	p, pending := r.effects.named[name]
	if !pending {
		p = r.named[name]
	}
	calls := r.calls
	if r.called {
		calls++
	}
	trusting := !r.judgesAll() && (p == nil || p.ring <= r.ring)
	switch {
	case p == nil && !trusting && !r.covered():
		r.deny(&Denial{
			Code:    mysql.ER_UNKNOWN_STMT_HANDLER,
			Message: fmt.Sprintf("Unknown prepared statement handler given to EXECUTE by %s", r.checker.who(r.level())),
		})
		r.anything()
	case p == nil:
		r.anything()
	case p.calls != calls && (trusting || r.covered()):
		r.execute(p, true)
		r.anything()
	case p.calls != calls && !r.prepareAgain(name, p):
		r.refuse(analysis.Uncheckable, false, "a procedure called since may have replaced the prepared statement; prepare it again")
	default:
		r.execute(p, true)
	}
}

// prepareAgain makes sure that a name still stands for the text that was checked.
func (r *request) prepareAgain(name string, p *Statement) bool {
	if r.index > 0 || r.intent != executing || p.mode != r.mode || p.database != r.database ||
		slices.ContainsFunc(p.text, isHigh) && r.connection != r.mode.Charset {
		return false
	}
	text := bytes.ReplaceAll(p.text, []byte("'"), []byte("''"))
	if !r.mode.NoBackslashEscapes {
		text = bytes.ReplaceAll(text, []byte(`\`), []byte(`\\`))
	}
	if _, err := r.conn.Query("PREPARE " + quoteName(name) + " FROM '" + string(text) + "'"); err != nil {
		return false
	}
	p.calls = r.calls
	return true
}

// execute checks an execution, at the less privileged of the two rings that
// prepared and that execute the statement.
func (r *request) execute(p *Statement, dynamic bool) {
	// The server parses the text again when a table changes: in the character set of that
	// time, and MySQL in the sql_mode of that time too.
	changed := r.unsure
	if r.mode.Charset != p.mode.Charset {
		changed |= lex.DependsOnCharset
	}
	if r.mode.ANSIQuotes != p.mode.ANSIQuotes || r.mode.NoBackslashEscapes != p.mode.NoBackslashEscapes {
		changed |= lex.DependsOnSQLMode
	}
	if r.checker.config.Schema.server.MariaDB {
		changed &^= lex.DependsOnSQLMode
	}
	if r.stopped || r.needState(p.depends&r.stale != 0) {
		return
	}
	if r.effects.executed += len(p.text); dynamic && r.effects.executed > maxNamedSize {
		r.refuse(analysis.Uncheckable, true, "it executes more than the limit of %d MiB of prepared statements in one request", maxNamedSize>>20)
		return
	}
	if p.depends&changed != 0 {
		r.shape = nil
		r.refuse(analysis.Uncheckable, true, "sql_mode or the character set has changed how the prepared statement may be read; prepare it again")
		return
	}
	r.within(p, r.intent, dynamic)
}

// within checks a prepared text, and returns its ring and what its reading depends on.
func (r *request) within(p *Statement, why intent, dynamic bool) (int, lex.Flags) {
	inner := request{
		Session: r.Session, intent: why, floor: min(max(r.floor, p.ring), r.checker.lastRing), inner: dynamic,
		prepared: true, mode: p.mode, database: p.database, schemaChanged: r.schemaChanged, called: r.called,
	}
	outer := r.effects.depends
	r.effects.depends = 0
	inner.statements(p.text)
	depends := r.effects.depends
	r.effects.depends |= outer

	r.stopped, r.wantsState = r.stopped || inner.stopped, r.wantsState || inner.wantsState
	r.unsure |= inner.unsure
	r.unsureDatabase = r.unsureDatabase || inner.unsureDatabase
	r.schemaChanged, r.called = inner.schemaChanged, inner.called
	return inner.level(), depends
}
