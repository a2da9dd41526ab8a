package judge

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/schemanote"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// effects are what a request will do to the session's state. A request of several
// statements can fail half-way, so what makes the judge more careful takes effect
// before it runs, and what makes it less careful only after it has succeeded.
type effects struct {
	// changes are for the record; see [Case.Changes].
	changes []schemanote.Note

	any bool // whether there is anything below

	changesSettings lex.Flags
	changesDatabase bool
	after           reading // if all of the request succeeds
	calls           bool

	named     map[string]*Statement // nil for one that is deallocated
	namedSize int
	// forgetsNames says that it may prepare a statement under any name.
	forgetsNames bool
	// deniedName is that of a PREPARE that is denied.
	deniedName string

	creates     map[analysis.TableName]ring.Subject
	createsSize int
	drops       map[analysis.TableName]bool

	// claimed are the tables that its statements so far will have given to a compartment.
	claimed owners

	// executedSize is the text of the prepared statements that it runs, in bytes.
	executedSize int
}

func (e *effects) setNamed(name string, p *Statement) {
	e.any = true
	if e.named == nil {
		e.named = map[string]*Statement{}
	}
	e.named[name] = p
	e.namedSize += len(name) + p.Size()
}

func (e *effects) addTemporaries(result *analysis.Result, maker ring.Subject) {
	if len(result.Creates)+len(result.Drops) == 0 {
		return
	}
	e.any = true
	if e.creates == nil {
		e.creates, e.drops = map[analysis.TableName]ring.Subject{}, map[analysis.TableName]bool{}
	}
	for _, name := range result.Drops {
		e.drops[name] = true
	}
	for _, name := range result.Creates {
		if _, again := e.creates[name]; !again {
			e.createsSize += temporarySize(name, maker)
		}
		e.creates[name] = maker.Clone()
		delete(e.drops, name)
	}
}

// Begin is called before a request is sent to the server.
func (s *State) Begin(c *Case) {
	e := &c.effects
	if !e.any {
		return
	}
	s.reading.stale |= e.changesSettings
	s.reading.staleConnection = s.reading.staleConnection || e.changesSettings&lex.DependsOnCharset != 0
	s.reading.staleDatabase = s.reading.staleDatabase || e.changesDatabase
	if e.calls {
		s.calls++
	}
	if e.forgetsNames {
		s.named, s.namedSize = nil, 0
	}
	for name := range e.named {
		s.setNamed(name, nil)
	}
	for name, maker := range e.creates {
		s.addTemporary(name, maker)
	}
}

// Succeed is called after all of a request has succeeded.
func (s *State) Succeed(c *Case) {
	e := &c.effects
	if !e.any {
		return
	}
	s.reading = e.after
	for name, p := range e.named {
		if !e.forgetsNames {
			s.setNamed(name, p)
		}
	}
	for name := range e.drops {
		s.dropTemporary(name)
	}
}

// Deny is called for a request that is not sent. On the server, a PREPARE that
// fails drops the name's old statement, so that one must not run here either.
func (s *State) Deny(c *Case) {
	if name := c.effects.deniedName; s.named[name] != nil {
		s.setNamed(name, &Statement{denied: true})
	}
}
