// Package schemanote holds what the checker tells a record about the schema, beyond accesses.
//
// Of this module it imports only policy.
package schemanote

import "github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"

// Kind says what a [Note] tells. Records store these words.
type Kind string

// The kinds of note.
const (
	Has     Kind = "has"     // the column exists
	Listed  Kind = "listed"  // the database's tables were listed, or information_schema was read while it was the current one
	Created Kind = "created" // by a statement that succeeded, like the next two
	Dropped Kind = "dropped"
	Renamed Kind = "renamed"
)

// Note is one fact about a database, a table or a column.
type Note struct {
	Kind   Kind
	Object policy.Object
	// To is the new name of what was renamed.
	To policy.Object
}

// IsChange reports whether the note tells of DDL.
func (n Note) IsChange() bool { return n.Kind == Created || n.Kind == Dropped || n.Kind == Renamed }
