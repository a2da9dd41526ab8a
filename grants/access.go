package grants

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
	operation := strings.Join(a.Operation.names(), " or ")
	if a.Operation&tableOperations == tableOperations {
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
	switch o.Scope {
	case OnDatabase:
		return name + "*"
	case OnAnyObject:
		return "anything in " + o.Database
	case OnAnyColumn:
		return "any column of " + name
	case OnColumn:
		return name + "." + o.Column
	case OnProcedure, OnFunction:
		return o.routineKind() + " " + name
	default:
		return name
	}
}

func (o Object) isRoutine() bool { return o.Scope == OnProcedure || o.Scope == OnFunction }

func (o Object) routineKind() string {
	if o.Scope == OnFunction {
		return "FUNCTION"
	}
	return "PROCEDURE"
}

// key folds the names that the servers compare without regard to case.
func (o Object) key() Object {
	o.Column = strings.ToLower(o.Column)
	if o.isRoutine() {
		o.Name = strings.ToLower(o.Name)
	}
	return o
}

// parent is the table of a column, and the database of anything else.
func (o Object) parent() Object {
	if o.Scope == OnColumn || o.Scope == OnAnyColumn {
		return Object{Scope: OnTable, Database: o.Database, Name: o.Name}
	}
	return Object{Scope: OnDatabase, Database: o.Database}
}

func (o Object) column(name string) Object {
	return Object{Scope: OnColumn, Database: o.Database, Name: o.Name, Column: name}
}
