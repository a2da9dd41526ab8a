package policy

import (
	"cmp"
	"strings"
)

// IsRoutine reports whether the object is a procedure or a function.
func IsRoutine(o Object) bool { return o.Scope == OnProcedure || o.Scope == OnFunction }

// RoutineKind returns PROCEDURE or FUNCTION.
func RoutineKind(o Object) string {
	if o.Scope == OnFunction {
		return "FUNCTION"
	}
	return "PROCEDURE"
}

// Key folds the names that the servers compare without regard to case.
func Key(o Object) Object {
	o.Column = strings.ToLower(o.Column)
	if IsRoutine(o) {
		o.Name = strings.ToLower(o.Name)
	}
	return o
}

// Parent returns the table of a column, and the database of anything else.
func Parent(o Object) Object {
	if o.Scope == OnColumn || o.Scope == OnAnyColumn {
		return Object{Scope: OnTable, Database: o.Database, Name: o.Name}
	}
	return Object{Scope: OnDatabase, Database: o.Database}
}

// ColumnOf returns a column of the table that o is, or is in.
func ColumnOf(o Object, name string) Object {
	return Object{Scope: OnColumn, Database: o.Database, Name: o.Name, Column: name}
}

// AnyColumnOf returns "any column" of the table that o is, or is in.
func AnyColumnOf(o Object) Object {
	return Object{Scope: OnAnyColumn, Database: o.Database, Name: o.Name}
}

// CompareObjects orders a database before its tables, a table before its columns, and routines last.
func CompareObjects(a, b Object) int {
	kind := func(o Object) Scope {
		if o.Scope == OnColumn || o.Scope == OnAnyColumn {
			return OnTable
		}
		return o.Scope
	}
	a, b = Key(a), Key(b)
	return cmp.Or(
		cmp.Compare(a.Database, b.Database),
		cmp.Compare(kind(a), kind(b)),
		cmp.Compare(a.Name, b.Name),
		cmp.Compare(a.Scope, b.Scope),
		cmp.Compare(a.Column, b.Column),
	)
}
