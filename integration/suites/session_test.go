//go:build suites

package suites

import (
	"context"
	"database/sql"
	"fmt"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// state is what changes how a session reads a statement.
type state struct{ sqlMode, characterSet string }

// session is a connection that is opened on first use.
type session struct {
	name  string // whose it is, for messages
	db    *sql.DB
	conn  *sql.Conn
	state state
}

func newSession(t testbed.T, name, dsn string) *session {
	db := testbed.Open(t, dsn)
	db.SetMaxIdleConns(0)
	return &session{name: name, db: db}
}

func (s *session) open() (err error) {
	if s.conn == nil {
		s.conn, err = s.db.Conn(context.Background())
	}
	return err
}

func (s *session) exec(statement string) error {
	if err := s.open(); err != nil {
		return err
	}
	_, err := s.conn.ExecContext(context.Background(), statement)
	return err
}

func (s *session) query(statement string) ([][]string, error) {
	if err := s.open(); err != nil {
		return nil, err
	}
	return testbed.TryQuery(s.conn, statement)
}

// execIn brings the session into a state first.
func (s *session) execIn(want state, statement string) error {
	if s.state != want {
		if err := s.exec(fmt.Sprintf("SET NAMES '%s', sql_mode = '%s'", want.characterSet, want.sqlMode)); err != nil {
			return err
		}
		s.state = want
	}
	return s.exec(statement)
}

func (s *session) close() {
	if s.conn != nil {
		_ = s.conn.Close() // it may be broken
	}
	s.conn = nil
	s.state = state{}
}

// isDenial reports whether an error is for want of a privilege. The last three concern views.
func isDenial(err error) bool {
	return slices.Contains([]int{1044, 1045, 1142, 1143, 1227, 1370, 1345, 1356, 1449}, testbed.ErrorNumber(err))
}

// isRefusal reports whether an error is one that the proxy answers a request with.
func isRefusal(err error) bool { return isDenial(err) || testbed.ErrorNumber(err) == 1064 }

// isLost reports whether a session has ended, or waited in vain for an answer.
func isLost(err error) bool { return testbed.ErrorNumber(err) < 0 }

// timedOut reports whether the server stopped a statement for its length.
func timedOut(err error) bool {
	return slices.Contains([]int{1969, 3024}, testbed.ErrorNumber(err))
}
