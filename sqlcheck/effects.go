package sqlcheck

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// effects are what a request will do to the session's state. A request of several
// statements can fail half-way, so what makes the checker more careful takes effect
// before it runs, and what makes it less careful only after it has succeeded.
type effects struct {
	any bool // whether begin and Finish have work to do

	settings, known lex.Flags // that may change, and whose new values are in mode
	mode            lex.Mode
	changesDatabase bool
	database        string // the new one, if known
	changesSchema   bool
	calls           bool
	forgetsNames    bool
	named           map[string]*Statement // nil for one that is deallocated
	creates         map[analysis.TableName]int
	drops           map[analysis.TableName]bool

	// What the reading of the text depended on, and the first shape in it.
	depends    lex.Flags
	firstShape string
	executed   int // bytes of prepared statements
	// freshFrom is the moment from which a reading of the schema counts as made for this request.
	freshFrom uint64
}

func (e *effects) reset() { *e = effects{} }

func (e *effects) name(name string, p *Statement) {
	if e.any = true; e.named == nil {
		e.named = map[string]*Statement{}
	}
	e.named[name] = p
}

func (e *effects) temporaries(result *analysis.Result, ring int) {
	if len(result.Creates)+len(result.Drops) == 0 {
		return
	}
	if e.any = true; e.creates == nil {
		e.creates, e.drops = map[analysis.TableName]int{}, map[analysis.TableName]bool{}
	}
	for _, name := range result.Drops {
		e.drops[name] = true
	}
	for _, name := range result.Creates {
		e.creates[name] = ring
		delete(e.drops, name)
	}
}

func (s *Session) begin() {
	e := &s.effects
	if !e.any {
		return
	}
	s.stale |= e.settings
	s.staleConnection = s.staleConnection || e.settings&lex.DependsOnCharset != 0
	s.staleDatabase = s.staleDatabase || e.changesDatabase
	if e.calls {
		s.calls++
	}
	if e.forgetsNames {
		s.named, s.namedSize = nil, 0
	}
	for name := range e.named {
		if old := s.named[name]; old != nil {
			s.namedSize -= old.Size()
			delete(s.named, name)
		}
	}
	for name, ring := range e.creates {
		if s.temporary == nil {
			s.temporary = map[analysis.TableName]int{}
		}
		if owner, exists := s.temporary[name]; !exists || ring < owner {
			s.temporary[name] = ring
		}
	}
}

// Finish tells the session that the last request has run, and whether all of it succeeded.
func (s *Session) Finish(succeeded bool) {
	e := &s.effects
	if !e.any {
		return
	}
	defer e.reset()
	if e.changesSchema {
		s.checker.config.Schema.Expire()
	}
	if !succeeded {
		return
	}
	s.mode, s.stale = e.mode, s.stale&^e.known
	if e.database != "" {
		s.database, s.staleDatabase = e.database, false
	}
	for name, p := range e.named {
		if p != nil && !e.forgetsNames {
			if s.named == nil {
				s.named = map[string]*Statement{}
			}
			s.named[name] = p
			s.namedSize += p.Size()
		}
	}
	for name := range e.drops {
		delete(s.temporary, name)
	}
}
