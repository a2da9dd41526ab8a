package judge

import (
	"sync"
	"sync/atomic"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/schema"
)

// Case is one request with all that belongs to it, from its arrival until it has run.
type Case struct {
	Request Request
	Arrived schema.Moment
	// Cancelled ends the judging with a denial once it is true.
	Cancelled *atomic.Bool
	Thread    Thread // may be nil
	Answers   Answers

	// While there are Questions, the Verdict means nothing.
	Questions []Question
	Verdict   Verdict
	// Prepared is the statement to keep, if the request prepares one.
	Prepared *Statement
	// Observations are filled in if the judge observes.
	Observations []Observation
	// Used are tables that the verdict rests on, and with only a database its routines.
	// Those of a cached verdict are left out while their readings are young.
	Used []analysis.TableName

	// Vacated are the names that an owned table may leave, with the compartment that may then go on using each.
	Vacated map[analysis.TableName]string
	// Copy is set with [Verdict.CopiesTable].
	Copy *Copy

	effects effects
	shapes  keptShapes
	shaper  lex.Shaper
	// readsDiagnostics says that the first statement asks how the last request went.
	readsDiagnostics bool
	// guessing says that the state is a guess, so the statements may not be what they seem.
	guessing bool
	// withoutSchema says that the schema cannot be had, so no statement is analysed.
	withoutSchema bool
}

// Thread is the one on which a session is judged, and which it may share with others.
type Thread interface {
	// StepAside is called before work that takes long enough for those to notice.
	StepAside()
}

// The sizes from which reading a text, and parsing a shape, take some hundred microseconds.
const (
	longText  = 16 << 10
	longShape = 512
)

func (c *Case) stepAsideIf(takesLong bool) {
	if takesLong && c.Thread != nil {
		c.Thread.StepAside()
	}
}

// Cases are pooled, so that a request allocates nothing and an idle session holds nothing.
var cases = sync.Pool{New: func() any { return new(Case) }}

// NewCase returns the case of a request that has just arrived.
func NewCase(request Request, cancelled *atomic.Bool) *Case {
	c := cases.Get().(*Case)
	c.Request, c.Arrived, c.Cancelled = request, schema.Now(), cancelled
	return c
}

// DropRequest lets go of the request's text, whose memory the caller may then reuse.
func (c *Case) DropRequest() {
	c.Request, c.Answers, c.Observations, c.Prepared = Request{}, Answers{}, nil, nil
	c.shaper.Release()
}

// Release ends the life of the case.
func (c *Case) Release() {
	c.shaper.Release()
	c.shapes.release()
	clear(c.Used)
	*c = Case{shaper: c.shaper, shapes: c.shapes, Used: c.Used[:0]}
	cases.Put(c)
}

func (c *Case) startPass(state *State) {
	c.Questions = c.Questions[:0]
	c.Verdict = Verdict{Ring: state.ring}
	c.effects, c.Vacated, c.Copy = effects{}, nil, nil
	c.shapes.clear()
	c.readsDiagnostics = false
}
