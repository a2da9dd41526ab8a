package grants

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
)

// Policy is a parsed ring file. It never changes, so goroutines may share it.
type Policy = policy.Policy

// Access is one thing that a statement needs: any one of the operations, on the object.
type Access = policy.Access

// Object is what an [Access] reaches.
type Object = policy.Object

// Scope says what kind of thing an [Access] reaches.
type Scope = policy.Scope

// The scopes. A right on a database covers all that is in it, and a right on a
// table covers its columns.
const (
	OnDatabase  = policy.OnDatabase
	OnAnyObject = policy.OnAnyObject
	OnTable     = policy.OnTable
	OnAnyColumn = policy.OnAnyColumn
	OnColumn    = policy.OnColumn
	OnProcedure = policy.OnProcedure
	OnFunction  = policy.OnFunction
)

// Operation is a set of the server's privileges.
type Operation = policy.Operation

// The operations that a ring file can name. All is what ALL means on a whole database.
const (
	Select                = policy.Select
	Insert                = policy.Insert
	Update                = policy.Update
	References            = policy.References
	Delete                = policy.Delete
	Create                = policy.Create
	Drop                  = policy.Drop
	Alter                 = policy.Alter
	Index                 = policy.Index
	CreateView            = policy.CreateView
	ShowView              = policy.ShowView
	Trigger               = policy.Trigger
	Execute               = policy.Execute
	LockTables            = policy.LockTables
	CreateTemporaryTables = policy.CreateTemporaryTables
	CreateRoutine         = policy.CreateRoutine
	AlterRoutine          = policy.AlterRoutine
	Event                 = policy.Event
	All                   = policy.All
)

// Routine is how the server runs a stored procedure or function.
type Routine = policy.Routine

// SharedAccount describes the one account that parse mode runs on.
type SharedAccount = policy.SharedAccount

// Load reads a ring file. See [Parse].
func Load(path, database string) (*Policy, error) {
	return policy.Load(path, database)
}

// Parse reads the contents of the named ring file. Names without a database
// belong to the given one, which may be empty if no rule needs it. The error
// lists every fault, one to a line, as "file:line: cause".
func Parse(file string, data []byte, database string) (*Policy, error) {
	return policy.Parse(file, data, database)
}

// IsUserName reports whether a ring file could have a section for the name.
func IsUserName(name string) bool {
	return policy.IsUserName(name)
}

// ReadSharedAccount summarises the rows of SHOW GRANTS for parse mode's account.
// A role, a wildcard or a row that cannot be read counts as global.
func ReadSharedAccount(rows []string) SharedAccount {
	return rights.ReadSharedAccount(rows)
}
