package record

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/schemanote"
)

// Schema says what exists on a server, or in a dump.
type Schema interface {
	// Columns returns those of a table or view, and none if it does not exist.
	Columns(table policy.Object) ([]string, error)
	HasRoutine(routine policy.Object) (bool, error)
	// IsComplete is false for a dump, which may leave out routines and whole databases.
	IsComplete() bool
}

// inventory knows which of the recorded objects exist, and what became of the others.
// Its maps are by [policy.Key].
type inventory struct {
	// fates holds the last recorded change to each object.
	fates map[policy.Object]fate
	// made holds what recorded DDL brought into being, whether or not it is still there.
	made map[policy.Object]bool
	// exists is what the schema says of tables and routines, which counts for more than the fates.
	exists map[policy.Object]bool
	// columns lists those that each table is known to have, in order.
	columns map[policy.Object][]string
}

type fate struct {
	time   int64
	isGone bool
	to     policy.Object // if it was renamed
}

func newInventory(entries []entry, options Options) (*inventory, error) {
	v := &inventory{fates: map[policy.Object]fate{}, made: map[policy.Object]bool{}, exists: map[policy.Object]bool{}, columns: map[policy.Object][]string{}}
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.note.Kind, b.note.Kind), policy.CompareObjects(a.note.Object, b.note.Object))
	})
	named := map[policy.Object]bool{}
	for _, e := range entries {
		v.follow(e.note, e.time)
		named[e.Object], named[e.note.Object], named[e.note.To] = true, true, true
	}
	if options.Schema != nil {
		if err := v.consult(options.Schema, options.Database, named); err != nil {
			return nil, err
		}
	}
	for o := range named {
		now, found := v.present(o)
		if found && o.Scope == policy.OnColumn {
			v.columns[tableOf(now)] = append(v.columns[tableOf(now)], now.Column)
		}
	}
	for table, columns := range v.columns {
		slices.Sort(columns)
		v.columns[table] = slices.Compact(columns)
	}
	return v, nil
}

func (v *inventory) follow(note schemanote.Note, time int64) {
	if !note.IsChange() {
		return
	}
	object, to := policy.Key(note.Object), policy.Key(note.To)
	v.fates[object] = fate{time: time, isGone: note.Kind != schemanote.Created, to: note.To}
	if note.Kind == schemanote.Created {
		v.made[object] = true
	}
	if note.Kind == schemanote.Renamed {
		v.fates[to] = fate{time: time}
		v.made[to] = true
	}
}

// consult asks the schema about the named objects.
func (v *inventory) consult(schema Schema, database string, named map[policy.Object]bool) error {
	tables := map[policy.Object]bool{}
	for o := range named {
		switch {
		case isInTable(o):
			tables[tableOf(o)] = true
		case policy.IsRoutine(o) && schema.IsComplete():
			found, err := schema.HasRoutine(o)
			if err != nil {
				return err
			}
			v.exists[policy.Key(o)] = found
		}
	}
	described := map[string]bool{database: true}
	for table := range tables {
		columns, err := schema.Columns(table)
		if err != nil {
			return err
		}
		v.exists[table], v.columns[table] = len(columns) > 0, columns
		described[table.Database] = described[table.Database] || len(columns) > 0
	}
	if !schema.IsComplete() {
		maps.DeleteFunc(v.exists, func(o policy.Object, _ bool) bool { return !described[o.Database] })
	}
	return nil
}

func isInTable(o policy.Object) bool {
	return o.Scope == policy.OnTable || o.Scope == policy.OnAnyColumn || o.Scope == policy.OnColumn
}

func tableOf(o policy.Object) policy.Object {
	return policy.Object{Scope: policy.OnTable, Database: o.Database, Name: o.Name}
}

// lacksTable reports whether the table that o is, or is in, is known not to exist.
func (v *inventory) lacksTable(o policy.Object) bool {
	if !isInTable(o) {
		return false
	}
	exists, asked := v.exists[tableOf(o)]
	if asked {
		return !exists
	}
	own, database := v.fates[tableOf(o)], v.fates[policy.Parent(tableOf(o))]
	return own.isGone || database.isGone && database.time > own.time
}

// lacks reports whether an object is known not to exist.
func (v *inventory) lacks(o policy.Object) bool {
	switch {
	case policy.IsRoutine(o):
		exists, asked := v.exists[policy.Key(o)]
		return asked && !exists
	case o.Scope != policy.OnColumn || v.lacksTable(o):
		return v.lacksTable(o)
	case v.exists[tableOf(o)]:
		return !slices.ContainsFunc(v.columns[tableOf(o)], func(column string) bool { return strings.EqualFold(column, o.Column) })
	}
	return v.fates[policy.Key(o)].isGone
}

// present follows renames to the name that an object has now. It reports false if the object is gone.
func (v *inventory) present(o policy.Object) (policy.Object, bool) {
	for range len(v.fates) + 1 { // renames may run in a circle
		if !v.lacks(o) {
			return o, true
		}
		own, table := v.fates[policy.Key(o)], v.fates[tableOf(o)]
		switch {
		case o.Scope == policy.OnColumn && own.isGone:
			o = own.to
		case v.lacksTable(o):
			o.Database, o.Name = table.to.Database, table.to.Name
		default:
			return o, false
		}
		if o.Name == "" {
			break
		}
	}
	return o, false
}
