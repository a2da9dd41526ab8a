package policy

import "strings"

// Scope says what kind of thing an [Access] reaches.
type Scope uint8

// The scopes. A right on a database covers all that is in it, and a right on a
// table covers its columns.
const (
	OnDatabase  Scope = iota // the database as a whole
	OnAnyObject              // anything at all in the database, as USE needs
	OnTable                  // the table as a whole
	OnAnyColumn              // at least one column, as COUNT(*) needs
	OnColumn
	OnProcedure
	OnFunction
)

// Object is what an [Access] reaches.
type Object struct {
	Scope    Scope
	Database string
	Name     string // of the table or routine
	Column   string
}

// Access is one thing that a statement needs: any one of the operations, on the object.
type Access struct {
	Operation Operation
	Object
}

// String describes the access for people, as in "SELECT on app.users.email".
func (a Access) String() string {
	operation := strings.Join(Names(a.Operation), " or ")
	if a.Operation&TableOperations == TableOperations {
		operation = "any operation"
	}
	return operation + " on " + a.Object.String()
}

// String describes the object for people.
func (o Object) String() string {
	name := o.Name
	if o.Database != "" {
		name = o.Database + "." + name
	}
	name = fromMarks.Replace(name)
	switch o.Scope {
	case OnDatabase:
		return name + "*"
	case OnAnyObject:
		return "anything in " + fromMarks.Replace(o.Database)
	case OnAnyColumn:
		return "any column of " + name
	case OnColumn:
		return name + "." + o.Column
	case OnProcedure, OnFunction:
		return RoutineKind(o) + " " + name
	default:
		return name
	}
}
