package record

import (
	"errors"
	"fmt"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

const (
	recordVersion = 1
	maxRecordLine = 1 << 20
)

// recordLine is one line of a record. docs/adoption.md describes the format.
type recordLine struct {
	Version int    `json:"v"`
	User    string `json:"user"`
	Ring    int    `json:"ring"`

	Operations []string `json:"operations,omitempty"` // any one of them would do
	Scope      string   `json:"scope,omitempty"`
	Database   string   `json:"database,omitempty"`
	Object     string   `json:"object,omitempty"`
	Columns    []string `json:"columns,omitempty"`

	Unanalysed string `json:"unanalysed,omitempty"`
	Shape      string `json:"shape,omitempty"`
}

var scopeNames = []string{"database", "any-object", "table", "any-column", "columns", "procedure", "function"}

// entry is one distinct thing in a record: an access, or a statement that was not analysed.
type entry struct {
	user string
	ring int
	policy.Access
	unanalysed, shape string
}

// isNameable reports whether a ring file could hold the names in the entry.
func (e entry) isNameable() bool {
	if e.Operation == 0 {
		return true
	}
	return policy.CheckName(e.Database) == nil &&
		(e.Scope <= policy.OnAnyObject || policy.CheckName(e.Name) == nil) &&
		(e.Scope != policy.OnColumn || policy.CheckName(e.Column) == nil)
}

// entries returns what a line holds: one entry, or one for each of its columns.
func (l recordLine) entries() ([]entry, error) {
	e := entry{user: l.User, ring: l.Ring, unanalysed: l.Unanalysed, shape: l.Shape}
	switch {
	case l.Version != recordVersion:
		return nil, fmt.Errorf("the line has format version %d, and this program reads version %d", l.Version, recordVersion)
	case !policy.IsUserName(l.User) || l.Ring < 0 || l.Ring > ring.Max:
		return nil, errors.New("the line has no valid user and ring")
	case l.Unanalysed != "" || l.Scope == "" && len(l.Operations) == 0:
		return []entry{e}, nil
	}
	access, err := l.access()
	if err != nil {
		return nil, err
	}
	e.Access = access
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
