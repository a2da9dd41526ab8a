package show

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// matrix is what each ring of one user may do.
type matrix struct {
	User     string      `json:"user"`
	LastRing int         `json:"last_ring"`
	Rows     []matrixRow `json:"rows"`
}

// matrixRow is one object, with what each ring may do to it.
type matrixRow struct {
	Scope    string `json:"scope"`
	Database string `json:"database,omitempty"` // unless it is the default one
	Object   string `json:"object,omitempty"`
	Column   string `json:"column,omitempty"`
	// Pattern says that Database and Object are spelled as in a ring file, with wildcards and backquotes.
	Pattern bool `json:"pattern,omitempty"`
	// Compartment, if set, says that Rings is for a request in it. * stands for any.
	Compartment string `json:"compartment,omitempty"`
	// Own says that the row is about the matching tables that the compartment has created.
	Own    bool       `json:"own,omitempty"`
	RunsAt *int       `json:"runs_at,omitempty"`
	Rings  [][]string `json:"rings"`

	label string
	held  []policy.Operation
	all   policy.Operation // what ALL would be
}

// scopes gives each scope that a rule can have its name in JSON, and what ALL means on it.
var scopes = map[policy.Scope]struct {
	name string
	all  policy.Operation
}{
	policy.OnDatabase:  {"database", policy.All},
	policy.OnTable:     {"table", policy.TableOperations},
	policy.OnColumn:    {"column", policy.ColumnOperations},
	policy.OnProcedure: {"procedure", policy.Execute},
	policy.OnFunction:  {"function", policy.Execute},
}

// rowKey tells rows apart.
type rowKey struct {
	policy.Object
	compartment string
	own         bool
}

// compareRows puts the rings' rows first, and then each compartment's, with what it owns last.
func compareRows(a, b rowKey) int {
	switch {
	case a.compartment != b.compartment:
		return cmp.Compare(a.compartment, b.compartment)
	case a.own == b.own:
		return policy.CompareObjects(a.Object, b.Object)
	case a.own:
		return 1
	}
	return -1
}

// matrixOf has a row for each object that a rule names, and for the table of each such column.
// What a rule gives to a compartment has a row of its own.
func matrixOf(s *policy.Section, defaultDatabase string) matrix {
	first := map[rowKey]policy.Rule{}
	for _, r := range slices.Backward(s.Written) {
		if r.Operation == 0 && !r.Own {
			continue
		}
		first[rowKey{policy.Key(r.Object), r.Compartment, r.Own}] = r
		if r.Scope == policy.OnColumn {
			table := policy.Parent(r.Object)
			first[rowKey{table, r.Compartment, false}] = policy.Rule{Access: policy.Access{Object: table}, Compartment: r.Compartment}
		}
	}
	m := matrix{User: s.User, LastRing: s.Last, Rows: []matrixRow{}}
	for _, key := range slices.SortedFunc(maps.Keys(first), compareRows) {
		m.Rows = append(m.Rows, rowOf(s, first[key], defaultDatabase))
	}
	return m
}

// rowOf returns the row of a rule's object.
func rowOf(s *policy.Section, r policy.Rule, defaultDatabase string) matrixRow {
	row := matrixRow{
		Scope: scopes[r.Scope].name, Database: r.Database, Object: r.Name, Column: r.Column,
		Pattern: policy.HasPattern(r.Object), Compartment: r.Compartment, Own: r.Own,
		label: labelOf(r, defaultDatabase),
		held:  make([]policy.Operation, s.Last+1),
		all:   scopes[r.Scope].all,
	}
	if row.Pattern {
		row.Database, row.Object = policy.SpellName(r.Database), policy.SpellName(r.Name)
	}
	if r.Database == defaultDatabase {
		row.Database = ""
	}
	if policy.IsRoutine(r.Object) {
		row.RunsAt = &r.Ring
	}
	owner := ""
	if r.Own {
		owner = r.Compartment
	}
	for operation := range policy.Each(row.all) {
		holders := s.Holders(policy.Access{Operation: operation, Object: r.Object}, owner)
		least, _ := holders.Least(ring.Compartments(r.Compartment))
		for number := range least + 1 {
			row.held[number] |= operation
		}
	}
	for _, held := range row.held {
		row.Rings = append(row.Rings, append([]string{}, policy.Names(held)...)) // [] in JSON, never null
	}
	return row
}

func labelOf(r policy.Rule, defaultDatabase string) string {
	label := policy.SpellObject(r.Object, defaultDatabase)
	switch {
	case r.Own:
		label = "OWN " + label
	case r.Scope == policy.OnColumn:
		label += "." + policy.SpellName(r.Column)
	case policy.IsRoutine(r.Object):
		label += fmt.Sprintf(" (runs at %d)", r.Ring)
	}
	switch r.Compartment {
	case "":
		return label
	case policy.EachCompartment:
		return label + " (in any compartment)"
	default:
		return label + " (in " + r.Compartment + ")"
	}
}
