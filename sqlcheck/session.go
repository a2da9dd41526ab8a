package sqlcheck

import (
	"sync/atomic"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/judge"
)

// Settings are the session variables that decide how the server reads a statement.
type Settings struct {
	SQLMode, ClientCharset, ConnectionCharset string
}

// Session checks the requests of one connection, in order. After running an
// allowed request, call [Session.Finish].
type Session struct {
	checker   *Checker
	conn      Querier
	thread    judge.Thread
	state     judge.State
	cancelled atomic.Bool
	// onlyReports says that no request of the session is going to run.
	onlyReports bool

	verdict Verdict
	// last is the last request that was let through, until it has succeeded or the next one comes.
	last *judge.Case
	// locks is nil unless the session has lately locked the name of a table.
	locks *nameLocks
}

// ownThread is that of a session that holds up no other.
type ownThread struct{}

func (ownThread) StepAside() {}

// NewSession starts a session at a ring, with no database selected. conn is the
// session's own upstream connection.
func (c *Checker) NewSession(ring int, settings Settings, conn Querier) *Session {
	s := &Session{checker: c, conn: conn, thread: ownThread{}, state: judge.NewState(ring)}
	if shared, ok := conn.(judge.Thread); ok {
		s.thread = shared
	}
	s.state.Learn(settings.SQLMode, settings.ClientCharset, settings.ConnectionCharset, "")
	return s
}

// Rebind moves the session under a new policy. If that takes something from its
// ring, the session is checked in full from then on: the server does not apply a
// revoked database privilege to an open connection.
func (s *Session) Rebind(c *Checker) {
	s.state.Move(s.checker.judge, c.judge)
	s.checker = c
}

// Reset follows a COM_RESET_CONNECTION.
func (s *Session) Reset() { s.state.Reset() }

// Cancel makes the check that is under way, and every later one, end soon with
// a denial. Any goroutine may call it.
func (s *Session) Cancel() { s.cancelled.Store(true) }

// Check judges the text of a query request. If one statement in it is denied, all are.
func (s *Session) Check(text []byte) *Verdict {
	s.decide(judge.Request{Text: text})
	return &s.verdict
}

// CheckUse judges selecting a database, at login or by COM_INIT_DB.
func (s *Session) CheckUse(database string) *Verdict {
	return s.Check([]byte("USE " + sqltext.QuoteName(database)))
}

// CheckFieldList judges COM_FIELD_LIST.
func (s *Session) CheckFieldList(table string) *Verdict {
	return s.Check([]byte("SELECT 1 FROM " + sqltext.QuoteName(table)))
}

// CheckPrepare judges COM_STMT_PREPARE, and returns the statement to keep.
func (s *Session) CheckPrepare(text []byte) (*Statement, *Verdict) {
	prepared := s.decide(judge.Request{Text: text, Prepares: true})
	return prepared, &s.verdict
}

// CheckExecute judges an execution of a prepared statement.
func (s *Session) CheckExecute(p *Statement) *Verdict {
	s.decide(judge.Request{Executes: p})
	return &s.verdict
}

// decide sets the verdict, and returns the statement that the request prepares.
func (s *Session) decide(request judge.Request) *Statement {
	s.unlockNames(nil)
	s.forgetLast()
	c := judge.NewCase(request, &s.cancelled)
	c.Thread = s.thread
	err := s.answerUntilDone(c, func() { s.checker.judge.Decide(&s.state, c) })
	if err != nil {
		s.checker.judge.GiveUp(&s.state, c, err)
	}
	if len(c.Used) > 0 && s.checker.config.Schema.catalog != nil {
		s.checker.config.Schema.catalog.NoteUse(c.Used)
	}
	s.report(c)
	s.verdict = c.Verdict
	prepared := c.Prepared

	denial := c.Verdict.Denial
	if denial != nil && (denial.Final || !s.checker.config.Lenient) {
		s.state.Deny(c)
		s.unlockNames(nil)
		c.Release()
		return prepared
	}
	s.state.Begin(c)
	c.DropRequest()
	s.last = c
	return prepared
}

func (s *Session) report(c *judge.Case) {
	for _, seen := range c.Observations {
		s.checker.config.Observe(seen)
	}
}

// Finish tells the session that the last request has run, and whether all of it succeeded.
func (s *Session) Finish(succeeded bool) {
	if s.last == nil {
		return
	}
	if s.last.Verdict.ChangesSchema {
		s.checker.config.Schema.Expire()
	}
	s.unlockNames(s.last.Vacated)
	if succeeded {
		if changes := s.last.Changes(); len(changes) > 0 {
			s.checker.config.Observe(Observation{Ring: s.last.Verdict.Ring, Notes: changes})
		}
		s.state.Succeed(s.last)
		s.forgetLast()
	}
}

func (s *Session) forgetLast() {
	if s.last != nil {
		s.last.Release()
		s.last = nil
	}
}

// Describe tells the audit log about the last request, after the server has denied it: the
// denial's Access, Shape, Compartments and Rules. It works on the session's own copy of the
// request's shapes, and does not use the session's connection.
func (s *Session) Describe() (d Denial) {
	if s.last == nil {
		return d
	}
	// If the schema cannot be read, there is still the shape.
	_ = s.answerUntilDone(s.last, func() { d = s.checker.judge.Explain(&s.state, s.last) })
	s.report(s.last)
	s.forgetLast()
	return d
}

// Explain returns the access and the shape of [Session.Describe]. It does not read its arguments.
func (s *Session) Explain(_ []byte, _ *Statement) (access, shape string) {
	d := s.Describe()
	return d.Access, d.Shape
}
