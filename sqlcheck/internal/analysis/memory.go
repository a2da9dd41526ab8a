package analysis

import (
	"strings"
	"unsafe"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// The parser's names are slices of the statement, and would keep all of it alive.
// So a result gets copies of its names, and its size is then what it really holds.

// detached returns a copy that shares no memory with the statement or the analyser.
func (r *Result) detached() *Result {
	own := *r
	own.Restricted = strings.Clone(r.Restricted)
	own.Invoker = strings.Clone(r.Invoker)
	for i := range own.Needs {
		own.Needs[i].Object = cloneObject(own.Needs[i].Object)
	}
	own.Tables = make(map[TableName]*Table, len(r.Tables))
	for name, table := range r.Tables {
		own.Tables[name.Clone()] = table
	}
	own.Routines = make(map[policy.Object]*policy.Routine, len(r.Routines))
	for object, routine := range r.Routines {
		own.Routines[cloneObject(object)] = routine
	}
	for _, names := range [][]TableName{own.Creates, own.Drops} {
		for i, name := range names {
			names[i] = name.Clone()
		}
	}
	for i, rename := range own.Renames {
		own.Renames[i] = Rename{rename.From.Clone(), rename.To.Clone()}
	}
	return &own
}

func cloneObject(o policy.Object) policy.Object {
	return policy.Object{Scope: o.Scope, Database: strings.Clone(o.Database), Name: strings.Clone(o.Name), Column: strings.Clone(o.Column)}
}

// Clone returns the name in memory of its own.
func (n TableName) Clone() TableName {
	return TableName{strings.Clone(n.Database), strings.Clone(n.Name)}
}

// entrySize is about what a map takes for an entry, and the allocator for its strings.
const entrySize = 128

// Size is about the memory that the name takes as the key of a map, in bytes.
func (n TableName) Size() int { return entrySize + len(n.Database) + len(n.Name) }

func objectSize(o policy.Object) int {
	return entrySize + len(o.Database) + len(o.Name) + len(o.Column)
}

// Size is about the memory that the table's description holds, in bytes. The table may be nil.
func (t *Table) Size() int {
	if t == nil {
		return 0
	}
	size := int(unsafe.Sizeof(*t)) + len(t.Comment)
	for _, c := range t.Columns {
		size += int(unsafe.Sizeof(c)) + len(c.Name)
	}
	for _, access := range t.Sequences {
		size += objectSize(access.Object)
	}
	if t.View != nil {
		size += len(t.View.Definition)
	}
	return size
}

// Size is about the memory that the result keeps alive, in bytes. That includes
// its tables, which the schema may have dropped or replaced since.
func (r *Result) Size() int {
	const twoMaps = 1024
	size := int(unsafe.Sizeof(*r)) + twoMaps + len(r.Restricted) + len(r.Invoker)
	if r.Refusal != nil {
		size += len(r.Refusal.Reason)
	}
	for _, need := range r.Needs {
		size += int(unsafe.Sizeof(need)) + objectSize(need.Object) + cap(need.Columns)*int(unsafe.Sizeof(""))
	}
	for name, table := range r.Tables {
		size += name.Size() + table.Size()
	}
	for object := range r.Routines {
		size += objectSize(object)
	}
	for _, names := range [][]TableName{r.Creates, r.Drops} {
		for _, name := range names {
			size += name.Size()
		}
	}
	for _, rename := range r.Renames {
		size += rename.From.Size() + rename.To.Size()
	}
	return size
}
