package policy

import (
	"iter"
	"math/bits"
	"slices"
	"strings"
)

// Operation is a set of the server's privileges.
type Operation uint32

// The operations that a ring file can name, in the order in which they are printed.
const (
	Select Operation = 1 << iota
	Insert
	Update
	References
	Delete
	Create
	Drop
	Alter
	Index
	CreateView
	ShowView
	Trigger
	Execute
	LockTables
	CreateTemporaryTables
	CreateRoutine
	AlterRoutine
	Event

	// All is what ALL means on a whole database.
	All = Event<<1 - 1
)

// What ALL means on columns and on a table. On columns it leaves out DELETE,
// which would destroy the columns of other rings.
const (
	ColumnOperations = Select | Insert | Update | References
	TableOperations  = Trigger<<1 - 1
)

var operationNames = [...]string{
	"SELECT", "INSERT", "UPDATE", "REFERENCES", "DELETE", "CREATE", "DROP", "ALTER", "INDEX",
	"CREATE VIEW", "SHOW VIEW", "TRIGGER", "EXECUTE", "LOCK TABLES", "CREATE TEMPORARY TABLES",
	"CREATE ROUTINE", "ALTER ROUTINE", "EVENT",
}

// String lists the operations as GRANT and the ring file spell them.
func (o Operation) String() string { return strings.Join(Names(o), ", ") }

// Names lists the operations of a set, one name each.
func Names(o Operation) []string {
	var names []string
	for i := range o.indexes() {
		names = append(names, operationNames[i])
	}
	return names
}

// Each yields the operations of a set one at a time.
func Each(o Operation) iter.Seq[Operation] {
	return func(yield func(Operation) bool) {
		for i := range o.indexes() {
			if !yield(1 << i) {
				return
			}
		}
	}
}

// indexes yields the position in operationNames of each operation in the set.
func (o Operation) indexes() iter.Seq[int] {
	return func(yield func(int) bool) {
		for rest := uint32(o & All); rest != 0; rest &= rest - 1 {
			if !yield(bits.TrailingZeros32(rest)) {
				return
			}
		}
	}
}

// OperationNamed returns the operation with this upper-case name, or 0.
func OperationNamed(name string) Operation {
	if i := slices.Index(operationNames[:], name); i >= 0 {
		return 1 << i
	}
	return 0
}
