package policytest

import (
	"fmt"

	"pgregory.net/rapid"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// Rule is a line of a ring file that gives one operation on one object.
type Rule struct {
	User       string
	Ring, UpTo int
	policy.Access
}

// Pick draws one of the values.
func Pick[T any](t *rapid.T, from ...T) T { return rapid.SampledFrom(from).Draw(t, "") }

// DrawObject draws an object from so few names that rules and accesses often meet.
func DrawObject(t *rapid.T, scopes ...policy.Scope) policy.Object {
	o := policy.Object{Scope: Pick(t, scopes...), Database: Pick(t, "app", "app", "other")}
	if o.Scope > policy.OnAnyObject {
		o.Name = Pick(t, "t", "T", "u")
	}
	if o.Scope == policy.OnColumn {
		o.Column = Pick(t, "a", "A", "b")
	}
	return o
}

// Rules draws the lines of a valid ring file.
var Rules = rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Rule {
	r := Rule{User: Pick(t, "u", "u", "v"), Ring: Pick(t, 0, 1, 2, 3)}
	r.UpTo, r.Object = r.Ring, DrawObject(t, policy.OnDatabase, policy.OnTable, policy.OnColumn, policy.OnColumn, policy.OnProcedure, policy.OnFunction)
	switch r.Scope {
	case policy.OnDatabase:
		r.Operation = Pick(t, policy.Select, policy.Update, policy.Delete, policy.Execute)
	case policy.OnTable:
		r.Operation = Pick(t, policy.Select, policy.Update, policy.Delete)
	case policy.OnColumn:
		r.Operation = Pick(t, policy.Select, policy.Update)
	default: // a routine has one definer
		r.User, r.Ring, r.Operation = "u", 0, policy.Execute
	}
	return r
}), 1, 12)

// RingFile writes the rules as a file, with rule i on line 2i+2.
func RingFile(rules []Rule) (text string) {
	for _, r := range rules {
		operation, table, column := r.Operation.String(), r.Database+"."+r.Name, "*"
		switch r.Scope {
		case policy.OnDatabase:
			table += "*"
		case policy.OnColumn:
			column = r.Column
		case policy.OnProcedure, policy.OnFunction:
			operation, table = fmt.Sprint("GATE ", r.UpTo), policy.RoutineKind(r.Object)+" "+table
		}
		text += fmt.Sprintf("[%s]\n%d:%s:%s:%s\n", r.User, r.Ring, operation, table, column)
	}
	return text
}
