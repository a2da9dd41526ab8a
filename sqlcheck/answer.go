package sqlcheck

import (
	"errors"
	"fmt"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/ask"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/judge"
)

// maxPasses bounds how often a request is judged again with new answers.
// It takes a pass for each level of views, of which the servers allow about 60.
const maxPasses = 100

// answerUntilDone calls pass until that leaves no question in the case.
func (s *Session) answerUntilDone(c *judge.Case, pass func()) error {
	for range maxPasses {
		pass()
		if len(c.Questions) == 0 {
			return nil
		}
		for _, question := range c.Questions {
			if s.cancelled.Load() {
				return errors.New("its client has gone")
			}
			if err := s.answer(question, c); err != nil {
				return err
			}
		}
	}
	return fmt.Errorf("it takes more than the limit of %d rounds of questions to the server", maxPasses)
}

// answer is the one place where a question meets a connection.
func (s *Session) answer(question judge.Question, c *judge.Case) error {
	s.thread.StepAside()
	schema, answers := s.checker.config.Schema, &c.Answers
	switch q := question.(type) {
	case judge.AskLock:
		return s.lockName(q, c)
	case judge.AskTable:
		reading, err := schema.catalog.Table(q.Name, q.After)
		if err != nil {
			return fmt.Errorf("cannot read the schema: %w", err)
		}
		put(&answers.Tables, q.Name, reading)
		return nil
	case judge.AskRoutines:
		reading, err := schema.catalog.Routines(q.Database, q.After)
		if err != nil {
			return fmt.Errorf("cannot read the schema: %w", err)
		}
		put(&answers.Routines, q.Database, reading)
		return nil
	case judge.AskState:
		state, err := ask.SessionState(s.conn)
		if err != nil {
			return err
		}
		s.state.Learn(state.SQLMode, state.ClientCharset, state.ConnectionCharset, schema.known.Fold(state.Database))
	case judge.AskVariable:
		put(&answers.Variables, q.Name, ask.Variable(s.conn, q.Name))
	case judge.AskTemporary:
		put(&answers.Temporary, q.Name, ask.IsTemporary(s.conn, q.Name))
	case judge.AskPrepared:
		answers.CannotPrepare = !ask.Prepare(s.conn, q.Name, q.Text)
		if !answers.CannotPrepare {
			s.state.PreparedAgain(q.Name)
		}
	}
	answers.UsedSession = true
	return nil
}

func put[K comparable, V any](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}
