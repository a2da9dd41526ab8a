// Package policytest makes policies and accesses for tests, by example and at random.
// Only tests import it. Of this module it imports policy and testkit.
package policytest

import (
	"flag"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/testkit"
)

// Main runs a package's tests with a fixed seed for random ones. The command line may still choose another.
func Main(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
	m.Run()
}

// Parse reads a ring file whose plain names are in the database app.
func Parse(t testkit.Failer, text string) *policy.Policy {
	t.Helper()
	p, err := policy.Parse("rings.conf", []byte(text), "app")
	if err != nil {
		t.Fatalf("%v\nin:\n%s", err, text)
	}
	return p
}

// On returns an access in the database app.
func On(o policy.Operation, scope policy.Scope, name string) policy.Access {
	return policy.Access{Operation: o, Object: policy.Object{Scope: scope, Database: "app", Name: name}}
}

// OnTable returns an access to a table in the database app.
func OnTable(o policy.Operation, table string) policy.Access { return On(o, policy.OnTable, table) }

// OnColumn returns an access to a column in the database app.
func OnColumn(o policy.Operation, table, column string) policy.Access {
	a := On(o, policy.OnColumn, table)
	a.Column = column
	return a
}
