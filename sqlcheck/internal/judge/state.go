package judge

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// reading is what decides how the server reads a statement.
type reading struct {
	mode       lex.Mode
	connection lex.Charset // character_set_connection
	database   string

	// What may have changed to a value that only the server can tell.
	stale                          lex.Flags
	staleConnection, staleDatabase bool
}

// State is what the judge knows of one session between its requests.
type State struct {
	ring int
	// grantsMayBeStale says that the session's account may still have rights that the policy has taken away.
	grantsMayBeStale bool
	reading          reading

	named     map[string]*Statement // by PREPARE, under names in upper case
	namedSize int
	// calls counts the requests that may have run a procedure.
	calls int

	temporary     map[analysis.TableName]ring.Subject // with who made each
	temporarySize int
}

// NewState returns the state of a session that has just logged in at a ring.
func NewState(ring int) State { return State{ring: ring} }

// Learn takes in the session's settings as the server reports them.
// The database must be spelled as the server compares it.
func (s *State) Learn(sqlMode, clientCharset, connectionCharset, database string) {
	// The server lists every mode that another stands for, so none need be known.
	mode, _ := lex.Mode{}.WithCharset(clientCharset).WithSQLMode(sqlMode)
	s.reading = reading{mode: mode, connection: lex.CharsetNamed(connectionCharset), database: database}
}

// PreparedAgain answers [AskPrepared].
func (s *State) PreparedAgain(name string) { s.named[name].calls = s.calls }

// Reset follows a COM_RESET_CONNECTION.
func (s *State) Reset() {
	s.reading.stale, s.reading.staleConnection = lex.DependsOnSettings, true
	s.named, s.namedSize = nil, 0
	s.temporary, s.temporarySize = nil, 0
}

// Move follows a change of policy. If that takes something from the session's ring, all its requests
// are judged from then on: the server does not apply a revoked database privilege to an open connection.
func (s *State) Move(from, to *Judge) {
	if from.Policy != nil && to.Policy != nil && to.Shared == nil && !to.Policy.Keeps(from.Policy, to.User, s.ring) {
		s.grantsMayBeStale = true
	}
}

// setNamed keeps a statement under a name, or with nil forgets the name.
func (s *State) setNamed(name string, p *Statement) {
	if old := s.named[name]; old != nil {
		s.namedSize -= len(name) + old.Size()
		delete(s.named, name)
	}
	if p == nil {
		return
	}
	if s.named == nil {
		s.named = map[string]*Statement{}
	}
	s.named[name] = p
	s.namedSize += len(name) + p.Size()
}

// addTemporary notes a temporary table. If the name has been used before, that table
// may still exist, so the more privileged maker stays its owner.
func (s *State) addTemporary(name analysis.TableName, maker ring.Subject) {
	if owner, exists := s.temporary[name]; exists && owner.Includes(maker) {
		return
	}
	s.dropTemporary(name)
	if s.temporary == nil {
		s.temporary = map[analysis.TableName]ring.Subject{}
	}
	s.temporary[name] = maker
	s.temporarySize += temporarySize(name, maker)
}

func (s *State) dropTemporary(name analysis.TableName) {
	if owner, exists := s.temporary[name]; exists {
		s.temporarySize -= temporarySize(name, owner)
		delete(s.temporary, name)
	}
}

// keepsASCII reports whether a string in ASCII reaches the server's parser as it was sent.
func (r *reading) keepsASCII() bool { return r.mode.Charset.KeepsASCII() && r.connection.KeepsASCII() }
