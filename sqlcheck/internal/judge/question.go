package judge

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/schema"
)

// Question is something that only the server can tell. It is one of the types below.
// The names in a question are decoded, and safe to quote for the connection that answers it.
type Question interface{ needsSession() bool }

// AskTable wants a reading of a table that was made after a moment, in [Answers.Tables].
type AskTable struct {
	Name  analysis.TableName
	After schema.Moment
}

// AskRoutines wants a reading of a database's routines, in [Answers.Routines].
type AskRoutines struct {
	Database string
	After    schema.Moment
}

// AskState wants the session's settings and database, given to [State.Learn].
type AskState struct{}

// AskVariable wants the value of a user variable, in [Answers.Variables].
type AskVariable struct{ Name string }

// AskTemporary wants to know whether a name stands for a temporary table, in [Answers.Temporary].
type AskTemporary struct{ Name analysis.TableName }

// AskPrepared wants to be sure that a name stands for a text, which only preparing it again can
// make it. The answer is [State.PreparedAgain], or [Answers.CannotPrepare].
type AskPrepared struct {
	Name string
	Text []byte
}

// AskLock wants the lock on a table's name, in [Answers.Locked], and no reading older than that.
type AskLock struct {
	Name analysis.TableName
	// Claimant is the compartment that may come to own a table of that name, or "".
	Claimant string
}

func (AskLock) needsSession() bool      { return false }
func (AskTable) needsSession() bool     { return false }
func (AskRoutines) needsSession() bool  { return false }
func (AskState) needsSession() bool     { return true }
func (AskVariable) needsSession() bool  { return true }
func (AskTemporary) needsSession() bool { return true }
func (AskPrepared) needsSession() bool  { return true }

// Answers hold for one request.
type Answers struct {
	Tables        map[analysis.TableName]schema.Reading[*analysis.Table]
	Routines      map[string]schema.Reading[*schema.Routines]
	Variables     map[string][]byte // nil for one whose value cannot be known
	Temporary     map[analysis.TableName]bool
	Locked        map[analysis.TableName]bool
	CannotPrepare bool
	// UsedSession says that a question has been put to the session's own connection.
	UsedSession bool
}

func (c *Case) asksSession() bool { return slices.ContainsFunc(c.Questions, Question.needsSession) }

// askSession stops the pass, since what follows may depend on the answer.
func (r *request) askSession(q Question) {
	r.Questions = append(r.Questions, q)
	r.stopped = true
}

// askStateIf asks for the session's state if the statement depends on
// something stale, and reports whether it did.
func (r *request) askStateIf(dependsOnStale bool) bool {
	if dependsOnStale {
		r.askSession(AskState{})
	}
	return dependsOnStale
}

// hasEnoughQuestions reports whether a pass should stop collecting questions about the schema.
// Each pass may ask as many as all before it. So a request of any length takes few passes,
// and one that is denied at its start costs the server little.
func (c *Case) hasEnoughQuestions() bool {
	return len(c.Questions) >= 16+len(c.Answers.Tables)+len(c.Answers.Routines)+len(c.Answers.Locked)
}
