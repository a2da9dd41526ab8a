package schema

import (
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

// Routines is a set of stored procedures and functions.
type Routines struct {
	byName map[policy.Object]*policy.Routine // in lower case
	// bySkeleton is there because the servers also find a routine by its name without accents.
	bySkeleton map[policy.Object]*policy.Routine
	size       int
}

const routineSize = 256 // in both maps, without its names

// NewRoutines returns an empty set.
func NewRoutines() *Routines {
	return &Routines{byName: map[policy.Object]*policy.Routine{}, bySkeleton: map[policy.Object]*policy.Routine{}, size: routineSize}
}

var routineScopes = map[string]policy.Scope{"PROCEDURE": policy.OnProcedure, "FUNCTION": policy.OnFunction}

// Add adds a routine, unless its kind is neither PROCEDURE nor FUNCTION.
func (r *Routines) Add(kind, database, name string, routine policy.Routine) {
	scope, known := routineScopes[kind]
	if !known {
		return
	}
	object := policy.Object{Scope: scope, Database: database, Name: strings.ToLower(name)}
	r.byName[object] = &routine
	object.Name = analysis.Skeleton(object.Name)
	// Of several that the server could mean, an invoker is the one that needs the most.
	if r.bySkeleton[object] == nil || routine.Invoker {
		r.bySkeleton[object] = &routine
	}
	r.size += routineSize + 2*len(name) + len(routine.Definer)
}

// Find returns the routine that the server would run for a name in lower case, or nil.
func (r *Routines) Find(object policy.Object) *policy.Routine {
	if routine := r.byName[object]; routine != nil {
		return routine
	}
	object.Name = analysis.Skeleton(object.Name)
	return r.bySkeleton[object]
}
