package sqlcheck

import (
	"errors"
	"fmt"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/ask"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/judge"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/schema"
)

// nameLocks is a connection that holds a session's locks on the names of tables.
// internal/judge/owned.go says what they are for.
type nameLocks struct {
	conn      Querier
	closeConn func()
	held      map[analysis.TableName]vacancy
	// keepUntil is when the last vacancy ends. closing is set while no request uses the locks.
	keepUntil time.Time
	closing   *time.Timer
}

// vacancy is the time for which some replica may still take a name for its former owner's.
type vacancy struct {
	until       time.Time
	formerOwner string
}

// maxKeptLocks bounds the names that a session's requests keep locked for each other.
const maxKeptLocks = 1024

// lockName answers [judge.AskLock].
func (s *Session) lockName(q judge.AskLock, c *judge.Case) error {
	put(&c.Answers.Locked, q.Name, true)
	if s.checker.config.Schema.catalog == nil || s.onlyReports {
		return nil // nothing is going to run
	}
	if err := s.openLocks(); err != nil {
		return fmt.Errorf("cannot lock the name of a table: %w", err)
	}
	was, held := s.locks.held[q.Name]
	if !held {
		if err := ask.LockName(s.locks.conn, q.Name, s.cancelled.Load); err != nil {
			return err
		}
		s.locks.held[q.Name.Clone()] = vacancy{}
	}
	if q.Claimant == "" || q.Claimant != was.formerOwner {
		time.Sleep(time.Until(was.until))
	}
	c.Arrived = schema.Now() // so that the tables are read again
	return nil
}

// openLocks goes on with the connection of an earlier request, if that is still open.
func (s *Session) openLocks() error {
	if l := s.locks; l != nil && (l.closing == nil || len(l.held) < maxKeptLocks && l.closing.Stop()) {
		l.closing = nil
		return nil
	}
	s.locks = nil
	if s.checker.config.Connect == nil {
		return errors.New("the checker has no way to connect")
	}
	conn, closeConn, err := s.checker.config.Connect()
	if err == nil {
		s.locks = &nameLocks{conn: conn, closeConn: closeConn, held: map[analysis.TableName]vacancy{}}
	}
	return err
}

// unlockNames ends a request's use of its locks. They are kept while a name is vacant.
func (s *Session) unlockNames(vacated map[analysis.TableName]string) {
	l := s.locks
	if l == nil || l.closing != nil {
		return
	}
	for name, formerOwner := range vacated {
		l.keepUntil = time.Now().Add(schema.MaxAge)
		l.held[name] = vacancy{l.keepUntil, formerOwner}
	}
	if time.Now().Before(l.keepUntil) {
		l.closing = time.AfterFunc(time.Until(l.keepUntil), l.closeConn)
		return
	}
	l.closeConn()
	s.locks = nil
}

// Abandon is for a request whose answer never came, and goes before [Session.Finish]. The server may still
// run the rest of it, which is safe only under its locks. So if it has any, the session's upstream connection,
// which has this id on the server, is killed before they end.
func (s *Session) Abandon(id uint64) {
	if s.locks != nil && s.locks.closing == nil {
		s.thread.StepAside()
		ask.Kill(s.locks.conn, id)
	}
}

// MarkCopy gives the table that the last request has copied its owner. Call it after a request
// with [Verdict.CopiesTable] has succeeded, before the client is told so and before [Session.Finish].
func (s *Session) MarkCopy() error {
	if s.last == nil || s.last.Copy == nil {
		return nil
	}
	s.thread.StepAside()
	if err := s.openLocks(); err != nil {
		return err
	}
	return ask.SetComment(s.locks.conn, s.last.Copy.Name, s.last.Copy.Comment)
}
