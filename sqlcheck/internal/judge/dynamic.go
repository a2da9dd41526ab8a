package judge

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/traits"
)

// maxDynamicSize bounds the memory that a session keeps for PREPARE, and the text that one request may EXECUTE.
const maxDynamicSize = 64 << 20

// checkDynamic judges PREPARE, EXECUTE and DEALLOCATE.
func (r *request) checkDynamic(t *traits.Traits) {
	switch {
	case r.dynamic || r.preparing:
		r.refuseAlways(uncheckable("a prepared statement cannot hold dynamic SQL"))
		return
	case t.Dynamic == traits.Deallocate:
		r.setNamed(t.Name, nil)
		return
	case t.Compound && r.judgesAll() && !r.ringHasAllAccountRights():
		r.refuse(uncheckable("it has dynamic SQL within another statement"))
	}
	if t.Compound || strings.ContainsFunc(t.Name, func(c rune) bool { return c <= ' ' || c >= utf8.RuneSelf }) {
		// Whether it runs, or which names the server takes for equal, cannot be known.
		r.effects.any, r.effects.forgetsNames = true, true
	}
	if t.Dynamic == traits.Execute {
		r.executeNamed(t.Name)
	} else {
		r.prepare(t)
	}
}

func (r *request) setNamed(name string, p *Statement) {
	r.effects.setNamed(name, p)
	if r.state.namedSize+r.effects.namedSize > maxDynamicSize && (p != nil || r.effects.namedSize > maxDynamicSize) {
		r.refuseAlways(forbidden("keep more than %d MiB of prepared statements in a session", maxDynamicSize>>20))
	}
}

// prepare judges PREPARE and EXECUTE IMMEDIATE.
func (r *request) prepare(t *traits.Traits) {
	immediate := t.Dynamic == traits.Immediate
	p := r.dynamicStatement(t)
	switch {
	case r.stopped:
	case p == nil:
		r.setNamed(t.Name, nil)
		r.checkUnknownText(immediate)
	default:
		inner := r.checkPreparedText(p, !immediate, true)
		p.preparer, p.dependsOn, p.readsDiagnostics = inner.subject.Clone(), inner.dependsOn, inner.startsWithDiagnostics
		if immediate {
			r.noteDiagnosticsOf(p)
		} else {
			r.setNamed(t.Name, p)
		}
		if t.Compound && r.dependsOn|inner.dependsOn != 0 {
			r.checkUnknownText(true) // the statement around it may change the mode first
		}
	}
	if r.stopped && !immediate {
		r.effects.deniedName = t.Name
	}
}

// dynamicStatement returns what PREPARE or EXECUTE IMMEDIATE will get, or nil if that cannot be known.
func (r *request) dynamicStatement(t *traits.Traits) *Statement {
	session := &r.session
	if r.unsure != 0 || r.unsureDatabase || r.effects.changesSettings&lex.DependsOnCharset != 0 {
		return nil
	}
	if r.askStateIf(session.stale != 0 || session.staleDatabase || session.staleConnection) || !session.keepsASCII() {
		return nil
	}
	text := r.dynamicText(t)
	// Beyond ASCII, a conversion between character sets could make quotes or unmake them.
	if text == nil || !isASCII(text) && (session.mode.Charset > lex.Latin1 || session.connection != session.mode.Charset) {
		return nil
	}
	return &Statement{text: text, preparer: r.subject, mode: session.mode, database: session.database, calls: r.calls()}
}

func (r *request) dynamicText(t *traits.Traits) []byte {
	source := t.Source
	switch {
	case source.Kind == lex.String:
		return source.Value(r.session.mode)
	case source.Kind != lex.Variable || t.Compound:
		return nil
	case r.lastSet.variable.Kind == lex.Variable && bytes.Equal(source.Text, r.lastSet.variable.Text):
		return r.lastSet.value.Value(r.session.mode)
	case r.index > 0: // an earlier statement may set it
		return nil
	}
	name, known := source.VariableName()
	if !known || !r.canSpell(name) {
		return nil
	}
	value, answered := r.Answers.Variables[name]
	if !answered {
		r.askSession(AskVariable{name})
	}
	return value
}

func isASCII(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return c >= utf8.RuneSelf })
}

// canSpell reports whether a name in backquotes is certain to stay that name on the session's connection.
func (r *request) canSpell(name string) bool {
	isKnown, charset := r.state.reading.stale&lex.DependsOnCharset == 0, r.state.reading.mode.Charset
	switch {
	case isKnown && charset == lex.UTF8:
		return utf8.ValidString(name)
	case isKnown && charset.KeepsASCII():
		return isASCII([]byte(name))
	default:
		return isASCII([]byte(name)) && !lex.HasSwedishLetter([]byte(name))
	}
}

// calls is the session's count of CALLs as the statement at hand will find it.
func (r *request) calls() int {
	if r.called {
		return r.state.calls + 1
	}
	return r.state.calls
}

// checkUnknownText deals with dynamic SQL whose text is not known. The server can be left to judge it
// for a ring's own account, if that cannot change its password. It can kill only its own ring's connections.
func (r *request) checkUnknownText(runs bool) {
	couldForgeMark := r.judge.hasOwnRules && r.subject.Ring > 0
	if r.judgesAll() || r.ringHasColumnRules() || couldForgeMark || !r.judge.Schema.Server.Has(dialect.GuardsOwnPassword) {
		r.refuse(uncheckable("the text of its dynamic SQL cannot be known beforehand; use a string, or a variable set by an earlier request"))
	}
	if runs {
		r.invalidateSessionState()
	}
}

// invalidateSessionState follows a prepared statement that may have done anything.
func (r *request) invalidateSessionState() {
	r.follow(&traits.Traits{
		Mode: r.session.mode, Changed: lex.DependsOnSettings, Unknown: lex.DependsOnSettings,
		ChangesDatabase: r.judge.Schema.Server.Has(dialect.PreparesUse), ChangesSchema: true, Calls: true,
	})
}

func (r *request) executeNamed(name string) {
	p, inThisRequest := r.effects.named[name]
	if !inThisRequest {
		p = r.state.named[name]
	}
	serverJudges := r.ringHasAllAccountRights() || !r.judgesAll() && (p == nil || p.preparer.Ring <= r.state.ring)
	switch {
	case p == nil && serverJudges:
		r.invalidateSessionState()
	case p == nil || p.denied:
		r.deny(&Denial{
			Code:    mysql.ER_UNKNOWN_STMT_HANDLER,
			Message: "Unknown prepared statement handler given to EXECUTE by " + r.judge.who(r.subject),
		})
		r.invalidateSessionState()
	case p.calls == r.calls():
		r.execute(p, true)
	case serverJudges: // a procedure may have replaced the statement
		r.execute(p, true)
		r.invalidateSessionState()
	default:
		r.prepareAgain(name, p)
	}
}

// prepareAgain makes sure that no procedure has replaced the text that was judged.
func (r *request) prepareAgain(name string, p *Statement) {
	r.noteDiagnosticsOf(p)
	session := &r.session
	if r.index == 0 && r.askStateIf(session.stale != 0 || session.staleDatabase || session.staleConnection) {
		return
	}
	keepsText := session.keepsASCII() && (isASCII(p.text) || session.connection == p.mode.Charset)
	readsTheSame := keepsText && p.mode == session.mode && p.database == session.database
	if r.index > 0 || !readsTheSame || r.Answers.CannotPrepare {
		r.refuse(uncheckable("a procedure called since may have replaced the prepared statement; prepare it again"))
		return
	}
	r.askSession(AskPrepared{name, p.text})
}
