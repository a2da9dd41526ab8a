package analysis

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// Result is what a statement needs. It never changes once returned.
type Result struct {
	Needs   []Need
	Refusal *Refusal
	// Tables and Routines are what the schema said of every name that was looked
	// up, with nil for one that does not exist. The result holds while they do.
	Tables   map[TableName]*Table
	Routines map[policy.Object]*policy.Routine

	// Restricted names something that only an account with global privileges may
	// do. It is safe to pass on only if the upstream account has none.
	Restricted string
	// Invoker names a routine that it calls, which runs with the account's own rights.
	Invoker string
	// SessionWide says that the statement uses a handle that another ring of the
	// session may have opened, so it cannot be judged under a downgrade.
	SessionWide bool

	// UsesDatabase says that the result may be another in another current database.
	UsesDatabase bool

	// Temporary tables that it creates and drops. A plain DROP or a rename acts
	// on the temporary table if there is one.
	Creates, Drops []TableName
	// Renames are those of other tables, in the order in which the server makes them.
	Renames []Rename
}

// Rename is one table's change of name.
type Rename struct{ From, To TableName }

// Lacks reports whether the object was looked for in the schema, and is not there.
func (r *Result) Lacks(o policy.Object) bool {
	if routine, sought := r.Routines[o]; sought {
		return routine == nil
	}
	table, sought := r.Tables[TableName{o.Database, o.Name}]
	return sought && (table == nil || o.Scope == policy.OnColumn &&
		!slices.ContainsFunc(table.Columns, func(c Column) bool { return c.Name == o.Column }))
}

// Need is one access, with what else would do.
type Need struct {
	policy.Access
	// OrColumns says that the same operation on each of Columns would do as well,
	// for as long as the table has no new column. With no Columns, the need only
	// records that a new column could change what a name refers to.
	OrColumns bool
	Columns   []string
	// OwnRule says that an operation other than SELECT counts only if it is given on the table or
	// its columns. INSERT on the whole database does not let a ring DESCRIBE a table.
	OwnRule bool
}

// Refusal is why a statement is denied whatever the policy gives.
type Refusal struct {
	Kind   RefusalKind
	Reason string
}

// RefusalKind classes a refusal.
type RefusalKind uint8

// The kinds of refusal.
const (
	// Forbidden is something that no ring may do.
	Forbidden RefusalKind = iota
	// Uncheckable would run, or store, code that the checker cannot see into.
	Uncheckable
	// Unparsed is a statement that is wrong, or beyond the grammar.
	Unparsed
)

// TableName is a table's full name.
type TableName struct{ Database, Name string }

// Object returns the table as an object of the policy.
func (n TableName) Object(scope policy.Scope) policy.Object {
	return policy.Object{Scope: scope, Database: n.Database, Name: n.Name}
}

// Table is a table or view of the schema.
type Table struct {
	Columns []Column
	// Partial says that the table may have columns that the schema does not show.
	Partial bool
	View    *View
	// Comment is the table's own, which may name its owner.
	Comment string
	// RowStart and RowEnd are the columns of a system-versioned table's period, if it declares them.
	RowStart, RowEnd string
	// Versioned says that it is system-versioned. Unless it declares a period, it then
	// has row_start and row_end, on which no right can be given and none is needed.
	Versioned bool
	// Sequences is what its columns' defaults need.
	Sequences []policy.Access
}

// Column is a column of a table.
type Column struct {
	Name      string
	Invisible bool // left out of *
}

// View is what a view has beyond a table.
type View struct {
	Invoker bool // SQL SECURITY INVOKER
	// Merged says that the server merges it into the query that uses it.
	Merged bool
	// Definition is its query, or empty if that cannot be seen.
	Definition string
}

// Schema is what is known of the server's objects, with nil for one that does not exist.
// Asking it does no I/O.
type Schema interface {
	Table(TableName) *Table
	Routine(policy.Object) *policy.Routine
}
