package show

import (
	"fmt"
	"maps"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// matrix is what each ring of one user may do.
type matrix struct {
	User     string      `json:"user"`
	LastRing int         `json:"last_ring"`
	Rows     []matrixRow `json:"rows"`
}

// matrixRow is one object, with what each ring may do to it.
type matrixRow struct {
	Scope    string     `json:"scope"`
	Database string     `json:"database,omitempty"` // unless it is the default one
	Object   string     `json:"object,omitempty"`
	Column   string     `json:"column,omitempty"`
	RunsAt   *int       `json:"runs_at,omitempty"`
	Rings    [][]string `json:"rings"`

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

// matrixOf has a row for each object that a rule names, and for the table of each such column.
func matrixOf(s *policy.Section, defaultDatabase string) matrix {
	first := map[policy.Object]policy.Rule{}
	for _, r := range slices.Backward(s.Rules) {
		if r.Operation == 0 {
			continue
		}
		first[policy.Key(r.Object)] = r
		if r.Scope == policy.OnColumn {
			table := policy.Parent(r.Object)
			first[table] = policy.Rule{Access: policy.Access{Object: table}}
		}
	}
	m := matrix{User: s.User, LastRing: s.Last, Rows: []matrixRow{}}
	for _, key := range slices.SortedFunc(maps.Keys(first), policy.CompareObjects) {
		m.Rows = append(m.Rows, rowOf(s, first[key], defaultDatabase))
	}
	return m
}

// rowOf returns the row of a rule's object.
func rowOf(s *policy.Section, r policy.Rule, defaultDatabase string) matrixRow {
	row := matrixRow{
		Scope: scopes[r.Scope].name, Object: r.Name, Column: r.Column,
		label: policy.SpellObject(r.Object, defaultDatabase),
		held:  make([]policy.Operation, s.Last+1),
		all:   scopes[r.Scope].all,
	}
	if r.Database != defaultDatabase {
		row.Database = r.Database
	}
	switch {
	case r.Scope == policy.OnColumn:
		row.label += "." + policy.SpellName(r.Column)
	case policy.IsRoutine(r.Object):
		row.RunsAt = &r.Ring
		row.label += fmt.Sprintf(" (runs at %d)", r.Ring)
	}
	for operation := range policy.Each(row.all) {
		for ring := range s.Least(operation, r.Object) + 1 {
			row.held[ring] |= operation
		}
	}
	for _, held := range row.held {
		row.Rings = append(row.Rings, append([]string{}, policy.Names(held)...)) // [] in JSON, never null
	}
	return row
}
