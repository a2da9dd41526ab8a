package sqlcheck

import (
	"cmp"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

// maxCachedNames bounds the tables, and the databases' routine lists, that a schema remembers.
const maxCachedNames = 16384

// Schema is the tables, views and routines that names are resolved against. It
// reads each when it is first named. It is safe for concurrent use.
type Schema struct {
	server    dialect.Server
	lowerCase bool
	source    source

	// clock orders events: what was read at or after validFrom is current.
	clock, validFrom atomic.Uint64
	tables           memo[analysis.TableName, *analysis.Table]
	routines         memo[string, routineSet]
}

// source is where a schema reads from.
type source interface {
	table(analysis.TableName) (*analysis.Table, error)
	routines(database string) (routineSet, error)
}

// routineSet is keyed by names in lower case.
type routineSet map[grants.Object]*grants.Routine

// Expire makes the schema read again whatever it is next asked about. Sessions
// call it after DDL; call it now and then to follow changes made elsewhere.
func (s *Schema) Expire() { s.validFrom.Store(s.now()) }

func (s *Schema) now() uint64 { return s.clock.Add(1) }

// Routine returns how the server runs a procedure or function, or nil if there is none.
func (s *Schema) Routine(object grants.Object) (*grants.Routine, error) {
	object.Database, object.Name = s.fold(object.Database), strings.ToLower(object.Name)
	return s.since(s.now()).Routine(object)
}

func (s *Schema) fold(name string) string {
	if s.lowerCase {
		return strings.ToLower(name)
	}
	return name
}

// snapshot is the schema as read no earlier than some moment.
type snapshot struct {
	*Schema
	notBefore uint64
}

func (s *Schema) since(moment uint64) snapshot { return snapshot{s, moment} }

func (s snapshot) Table(name analysis.TableName) (*analysis.Table, error) {
	return s.tables.get(name, s, s.source.table)
}

func (s snapshot) Routine(object grants.Object) (*grants.Routine, error) {
	set, err := s.routines.get(object.Database, s, s.source.routines)
	found := set[object]
	for other, routine := range set { // the servers find a routine by its name without accents too
		if set[object] == nil && other.Scope == object.Scope && (found == nil || routine.Invoker) &&
			analysis.Skeleton(other.Name) == analysis.Skeleton(object.Name) {
			found = routine
		}
	}
	return found, err
}

// memo remembers what was read, and when. Callers that want the same thing at
// the same time share one read.
type memo[K comparable, V any] struct {
	mu    sync.Mutex
	slots map[K]*slot[V]
}

type slot[V any] struct {
	mu     sync.Mutex
	value  V
	readAt uint64
}

// get keeps the old value when a new read equals it, so that a pointer tells whether anything changed.
func (m *memo[K, V]) get(key K, s snapshot, read func(K) (V, error)) (V, error) {
	m.mu.Lock()
	entry := m.slots[key]
	if entry == nil {
		if m.slots == nil || len(m.slots) >= maxCachedNames {
			m.slots = map[K]*slot[V]{}
		}
		entry = &slot[V]{}
		m.slots[key] = entry
	}
	m.mu.Unlock()

	entry.mu.Lock()
	defer entry.mu.Unlock()
	if entry.readAt == 0 || entry.readAt < s.notBefore {
		started := s.now()
		value, err := read(key)
		if err != nil {
			return value, err
		}
		if entry.readAt = started; !reflect.DeepEqual(value, entry.value) {
			entry.value = value
		}
	}
	return entry.value, nil
}

// reader gives the analysis a snapshot, and remembers its first failure.
type reader struct {
	snapshot snapshot
	err      error
}

func (r *reader) Table(name analysis.TableName) *analysis.Table {
	table, err := r.snapshot.Table(name)
	r.err = cmp.Or(r.err, err)
	return table
}

func (r *reader) Routine(object grants.Object) *grants.Routine {
	routine, err := r.snapshot.Routine(object)
	r.err = cmp.Or(r.err, err)
	return routine
}
