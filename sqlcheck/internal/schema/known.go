package schema

import (
	"math"
	"reflect"
	"strings"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

// MaxAge is how long a reading of the server counts, and so how long DDL that
// does not pass through the proxy can go unnoticed.
const MaxAge = 2 * time.Second

// RefreshAge is the age from which a reading that is in use is worth making again ahead of time.
const RefreshAge = MaxAge * 7 / 10

// The memory for what has been read, in bytes.
const (
	maxTablesSize   = 32 << 20
	maxRoutinesSize = 8 << 20
)

// Moment is a time on the monotonic clock.
type Moment int64

// Forever is when something that cannot change was read.
const Forever Moment = math.MaxInt64

var start = time.Now()

// Now returns the present moment.
func Now() Moment { return Moment(time.Since(start)) }

// Reading is what the server said, and when it was asked.
type Reading[T any] struct {
	Value T
	At    Moment
}

// Known is what is known of one server. It is safe for concurrent use.
type Known struct {
	Server dialect.Server
	// LowerCase says that the server has lower_case_table_names.
	LowerCase bool

	dump      *Dump // if set, it is all there is to know
	tables    *otter.Cache[analysis.TableName, Reading[*analysis.Table]]
	routines  *otter.Cache[string, Reading[*Routines]]
	expiredAt atomic.Int64
}

// New returns the knowledge of a server of which nothing has been read yet.
func New(server dialect.Server, lowerCase bool) *Known {
	k := &Known{Server: server, LowerCase: lowerCase}
	k.expiredAt.Store(math.MinInt64)
	k.tables = otter.Must(&otter.Options[analysis.TableName, Reading[*analysis.Table]]{
		MaximumWeight: maxTablesSize,
		Weigher: func(name analysis.TableName, r Reading[*analysis.Table]) uint32 {
			return uint32(name.Size() + r.Value.Size())
		},
	})
	k.routines = otter.Must(&otter.Options[string, Reading[*Routines]]{
		MaximumWeight: maxRoutinesSize,
		Weigher:       func(database string, r Reading[*Routines]) uint32 { return uint32(len(database) + r.Value.size) },
	})
	return k
}

// Fold spells the name of a database or table as the server compares it.
func (k *Known) Fold(name string) string {
	if k.LowerCase {
		return strings.ToLower(name)
	}
	return name
}

// Expire makes all that was read up to now too old.
func (k *Known) Expire() {
	now := int64(Now())
	for {
		was := k.expiredAt.Load()
		if was >= now || k.expiredAt.CompareAndSwap(was, now) {
			return
		}
	}
}

// FreshAfter returns the moment after which a reading must have been made to count now.
func (k *Known) FreshAfter(now Moment) Moment {
	return max(Moment(k.expiredAt.Load()), now-Moment(MaxAge))
}

// Table returns a reading that was made after a moment, if there is one.
// Its value is nil for a table that does not exist.
func (k *Known) Table(name analysis.TableName, after Moment) (Reading[*analysis.Table], bool) {
	if k.dump != nil {
		return Reading[*analysis.Table]{k.dump.tables[name], Forever}, true
	}
	r, found := k.tables.GetIfPresent(name)
	return r, found && r.At > after
}

// Routines is [Known.Table] for the routines of a database.
func (k *Known) Routines(database string, after Moment) (Reading[*Routines], bool) {
	if k.dump != nil {
		return Reading[*Routines]{k.dump.routines, Forever}, true
	}
	r, found := k.routines.GetIfPresent(database)
	return r, found && r.At > after
}

// AddTable remembers a reading, unless it has a later one, and returns what it remembers. If the table
// has not changed it keeps its address, so comparing pointers tells whether it has.
func (k *Known) AddTable(name analysis.TableName, r Reading[*analysis.Table]) Reading[*analysis.Table] {
	k.tables.Compute(name.Clone(), func(old Reading[*analysis.Table], found bool) (Reading[*analysis.Table], otter.ComputeOp) {
		switch {
		case found && old.At > r.At:
			r = old
		case found && reflect.DeepEqual(old.Value, r.Value):
			r.Value = old.Value
		}
		return r, otter.WriteOp
	})
	return r
}

// AddRoutines remembers a reading.
func (k *Known) AddRoutines(database string, r Reading[*Routines]) {
	k.routines.Set(strings.Clone(database), r)
}
