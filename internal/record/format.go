package record

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/schemanote"
)

const (
	recordVersion = 1
	// compartmentVersion is that of a line with compartments. A program that reads only
	// version 1 refuses it, where it would otherwise give the access to the whole ring.
	compartmentVersion = 2
	maxRecordLine      = 1 << 20
)

// recordLine is one line of a record. The package's comment describes the format.
// To a program that does not know ByDefault or Schema, such a line only says that the ring was used.
type recordLine struct {
	Version      int      `json:"v"`
	User         string   `json:"user"`
	Ring         int      `json:"ring"`
	Compartments []string `json:"compartments,omitempty"`

	Operations []string `json:"operations,omitempty"` // any one of them would do
	Scope      string   `json:"scope,omitempty"`
	Database   string   `json:"database,omitempty"`
	Object     string   `json:"object,omitempty"`
	Columns    []string `json:"columns,omitempty"`
	Owned      bool     `json:"owned,omitempty"`

	Unanalysed string `json:"unanalysed,omitempty"`
	Shape      string `json:"shape,omitempty"`

	ByDefault bool        `json:"by_default,omitempty"`
	Schema    *schemaLine `json:"schema,omitempty"`
}

// schemaLine is a [schemanote.Note]. A name is a list: the database, then the table, then the column.
type schemaLine struct {
	Kind schemanote.Kind `json:"kind"`
	Name []string        `json:"name"`
	To   []string        `json:"to,omitempty"`
	Time time.Time       `json:"time,omitzero"`
}

func nameList(o policy.Object) []string {
	return slices.DeleteFunc([]string{o.Database, o.Name, o.Column}, func(name string) bool { return name == "" })
}

// objectNamed undoes nameList. It reports false if no object can have the name.
func objectNamed(names []string) (policy.Object, bool) {
	scopes := []policy.Scope{policy.OnDatabase, policy.OnTable, policy.OnColumn}
	if len(names) == 0 || len(names) > len(scopes) {
		return policy.Object{}, false
	}
	all := append(slices.Clone(names), "", "")
	object := policy.Object{Scope: scopes[len(names)-1], Database: all[0], Name: all[1], Column: all[2]}
	return object, isNameable(object)
}

func (l schemaLine) note() (schemanote.Note, error) {
	object, isNamed := objectNamed(l.Name)
	to, hasTarget := objectNamed(l.To)
	note := schemanote.Note{Kind: l.Kind, Object: object, To: to}
	isKnown := note.IsChange() || l.Kind == schemanote.Has || l.Kind == schemanote.Listed && object.Scope == policy.OnDatabase
	if !isKnown || !isNamed || hasTarget != (l.Kind == schemanote.Renamed) || hasTarget && to.Scope != object.Scope {
		return note, errors.New("the line is not a whole note on the schema")
	}
	return note, nil
}

var scopeNames = []string{"database", "any-object", "table", "any-column", "columns", "procedure", "function"}

// entry is one distinct thing in a record: an access, a statement that was not analysed,
// a login that named no ring, or a note on the schema.
type entry struct {
	user         string
	ring         int
	compartments string // joined by +

	policy.Access
	owned  bool // one of the compartments owned the table
	denied bool // it is from an audit log, which tells nothing of what was allowed

	unanalysed, shape string
	byDefault         bool

	note schemanote.Note
	time int64 // of a change to the schema, in nanoseconds
}

func (e entry) subject() ring.Subject {
	return ring.Subject{Ring: e.ring, Compartments: ring.Compartments(e.compartments)}
}

// size is about the memory that the entry takes in a map.
func (e entry) size() int {
	const fixed = 400
	size := fixed + len(e.user) + len(e.compartments) + len(e.unanalysed) + len(e.shape)
	for _, o := range [...]policy.Object{e.Object, e.note.Object, e.note.To} {
		size += len(o.Database) + len(o.Name) + len(o.Column)
	}
	return size
}

// isNameable reports whether a ring file could hold the names in the entry.
func (e entry) isNameable() bool {
	if e.note.Kind != "" {
		return isNameable(e.note.Object) && (e.note.Kind != schemanote.Renamed || isNameable(e.note.To))
	}
	return e.Operation == 0 || isNameable(e.Object)
}

func isNameable(o policy.Object) bool {
	return policy.CheckName(o.Database) == nil &&
		(o.Scope <= policy.OnAnyObject || policy.CheckName(o.Name) == nil) &&
		(o.Scope != policy.OnColumn || policy.CheckName(o.Column) == nil)
}

var errNoSubject = errors.New("the line has no valid user and ring")

// checkSubject checks the fields that every line has.
func (l recordLine) checkSubject() error {
	switch {
	case l.Version != recordVersion && l.Version != compartmentVersion:
		return fmt.Errorf("the line has format version %d, and this program reads versions %d and %d", l.Version, recordVersion, compartmentVersion)
	case !policy.IsUserName(l.User) || l.Ring < 0 || l.Ring > ring.Max:
		return errNoSubject
	case (l.Version == compartmentVersion) != (len(l.Compartments) > 0):
		return fmt.Errorf("a line has format version %d if it has compartments, and only then", compartmentVersion)
	case slices.ContainsFunc(l.Compartments, func(name string) bool { return !ring.IsCompartmentName(name) }):
		return errors.New("the line has a compartment whose name is not valid")
	}
	return nil
}

// entries returns what a line holds: one entry, or one for each of its columns.
func (l recordLine) entries() ([]entry, error) {
	err := l.checkSubject()
	if err != nil {
		return nil, err
	}
	e := entry{
		user: l.User, ring: l.Ring, compartments: strings.Join(l.Compartments, "+"),
		owned: l.Owned && len(l.Compartments) > 0, unanalysed: l.Unanalysed, shape: l.Shape, byDefault: l.ByDefault,
	}
	switch {
	case l.Schema != nil:
		e.note, err = l.Schema.note()
		if e.note.IsChange() {
			e.time = l.Schema.Time.UnixNano()
		}
	case l.Unanalysed == "" && (l.Scope != "" || len(l.Operations) > 0):
		e.Access, err = l.access()
	}
	if err != nil {
		return nil, err
	}
	if e.Scope != policy.OnColumn {
		return []entry{e}, nil
	}
	var entries []entry
	for _, column := range l.Columns {
		e.Column = column
		entries = append(entries, e)
	}
	return entries, nil
}

// access returns the line's access, without its columns.
func (l recordLine) access() (policy.Access, error) {
	var a policy.Access
	for _, name := range l.Operations {
		operation := policy.OperationNamed(name)
		if operation == 0 {
			return a, fmt.Errorf("unknown operation %s", policy.Excerpt(name))
		}
		a.Operation |= operation
	}
	scope := slices.Index(scopeNames, l.Scope)
	a.Object = policy.Object{Scope: policy.Scope(max(scope, 0)), Database: l.Database, Name: l.Object} //nolint:gosec // an index of scopeNames
	columnsFit := (a.Scope == policy.OnColumn) == (len(l.Columns) > 0)
	nameFits := (a.Scope > policy.OnAnyObject) == (l.Object != "")
	if scope < 0 || a.Operation == 0 || l.Database == "" || !columnsFit || !nameFits {
		return a, errors.New("the line is not a whole access")
	}
	return a, nil
}
