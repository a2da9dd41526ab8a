package policy_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy/policytest"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/testkit"
)

func TestMain(m *testing.M) { policytest.Main(m) }

func gives(r policytest.Rule, user string, a policy.Access) bool {
	if r.User != user || r.Operation&a.Operation == 0 || r.Database != a.Database {
		return false
	}
	return r.Scope == policy.OnDatabase || a.Scope == policy.OnAnyObject || covers(r.Object, a.Object)
}

// covers reports whether a right on a table, column or routine reaches an object in the same database.
func covers(given, o policy.Object) bool {
	switch given.Scope {
	case policy.OnTable:
		return given.Name == o.Name && (o.Scope == policy.OnTable || o.Scope == policy.OnAnyColumn || o.Scope == policy.OnColumn)
	case policy.OnColumn:
		return given.Name == o.Name && (o.Scope == policy.OnAnyColumn || o.Scope == policy.OnColumn && strings.EqualFold(given.Column, o.Column))
	}
	return given.Scope == o.Scope && strings.EqualFold(given.Name, o.Name)
}

func modelRing(rules []policytest.Rule, user string, a policy.Access) int {
	ring := -1
	for _, r := range rules {
		if gives(r, user, a) {
			ring = max(ring, r.UpTo)
		}
	}
	return ring
}

func TestDecideAgreesWithAScanOfTheRules(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rules := policytest.Rules.Draw(t, "rules")
		p := policytest.Parse(t, policytest.RingFile(rules))
		for range 100 {
			user := policytest.Pick(t, "u", "u", "v", "nobody")
			a := policy.Access{Operation: policytest.Pick(t, policy.Select, policy.Update, policy.Delete, policy.Execute, policy.Select|policy.Update, policy.All),
				Object: policytest.DrawObject(t, policy.OnDatabase, policy.OnAnyObject, policy.OnTable, policy.OnAnyColumn, policy.OnColumn, policy.OnProcedure, policy.OnFunction)}
			ring, line := p.Decide(user, a)
			if want := modelRing(rules, user, a); ring != want || (line == 0) != (ring < 0) {
				t.Fatalf("%s, %v: got ring %d at line %d, want ring %d, from\n%s", user, a, ring, line, want, policytest.RingFile(rules))
			}
			if ring >= 0 && modelRing(rules[line/2-1:line/2], user, a) != ring {
				t.Fatalf("line %d does not give %v to ring %d in\n%s", line, a, ring, policytest.RingFile(rules))
			}
		}
	})
}

func TestKeepsAgreesWithAScanOfTheRules(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		old, ring := policytest.Rules.Draw(t, "old"), policytest.Pick(t, 0, 1, 2, 3)
		next := append(policytest.Rules.Draw(t, "added"), old[policytest.Pick(t, 0, 1):]...)
		next = append(next, policytest.Rule{User: "u", Access: policytest.OnTable(policy.Select, "unrelated")})
		want := !slices.ContainsFunc(old, func(r policytest.Rule) bool {
			return r.User == "u" && r.UpTo >= ring && modelRing(next, "u", r.Access) < ring
		})
		if got := policytest.Parse(t, policytest.RingFile(next)).Keeps(policytest.Parse(t, policytest.RingFile(old)), "u", ring); got != want {
			t.Fatalf("Keeps is %v for ring %d, from\n%s\nto\n%s", got, ring, policytest.RingFile(old), policytest.RingFile(next))
		}
	})
}

func TestUsersAndTheirLastRings(t *testing.T) {
	p := policytest.Parse(t, "[b]\n0:GATE 4:PROCEDURE p:*\n[a]\n0:ALL:*:*\n[empty]\n[a]\n7:USAGE:*:*")
	testkit.Same(t, fmt.Sprint(p.Users(), p.LastRing("a"), p.LastRing("b"), p.LastRing("empty"), p.LastRing("A")), "[b a empty] 7 4 -1 -1")
	if ring, _ := p.Decide("a", policytest.On(policy.All, policy.OnAnyObject, "")); ring != 0 {
		t.Errorf("USAGE opened the database to ring %d", ring)
	}
}

func TestHasColumnRules(t *testing.T) {
	for rules, want := range map[string]bool{
		"1:SELECT:t:*":               false,
		"0:SELECT:t:a\n1:USAGE:*:*":  false,
		"1:SELECT:t:*\n2:SELECT:t:a": false,
		"1:SELECT:*:*\n2:INSERT:t:a": false,
		"2:SELECT:t:a":               true,
		"1:DELETE:t:*":               true,
		"1:SELECT:t:*\n1:UPDATE:t:a": true,
	} {
		if got := policytest.Parse(t, "[u]\n"+rules).HasColumnRules("u", 1); got != want {
			t.Errorf("%q: got %v", rules, got)
		}
	}
}

func TestLowerCaseLeavesTheOriginalAlone(t *testing.T) {
	p := policytest.Parse(t, "[u]\n1:SELECT:App.Users:Name")
	lower, _ := p.LowerCase().Decide("u", policytest.OnColumn(policy.Select, "users", "NAME"))
	original, _ := p.Decide("u", policytest.OnColumn(policy.Select, "users", "NAME"))
	if lower != 1 || original != -1 {
		t.Errorf("got rings %d and %d", lower, original)
	}
}

func TestCheckRoutines(t *testing.T) {
	p := policytest.Parse(t, "[u]\n1:GATE 2:PROCEDURE p:*")
	check := func(r *policy.Routine, err error) error {
		return p.CheckRoutines("u", func(policy.Object) (*policy.Routine, error) { return r, err })
	}
	testkit.Must(t, check(&policy.Routine{Definer: "u_1@localhost"}, nil))
	testkit.WantError(t, check(nil, nil), "rings.conf:2: PROCEDURE app.p does not exist")
	testkit.WantError(t, check(&policy.Routine{Definer: "u_10@%"}, nil), "has definer u_10@%, so it would not run at ring 1; drop it and create it again as CREATE DEFINER='u_1'@'%' PROCEDURE `p`")
	testkit.WantError(t, check(&policy.Routine{Definer: "u_1@%", Invoker: true}, nil), "run ALTER PROCEDURE `app`.`p` SQL SECURITY DEFINER")
	testkit.WantError(t, check(&policy.Routine{Definer: "a\n\x1b@%"}, nil), `has definer a\n\x1b@%, so`)
	testkit.WantError(t, check(nil, errors.New("lost")), "lost")
}
