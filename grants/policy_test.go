package grants

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// modelRule is a line of a ring file that gives one operation on one object.
type modelRule struct {
	user       string
	ring, upTo int
	Access
}

func pick[T any](t *rapid.T, from ...T) T { return rapid.SampledFrom(from).Draw(t, "") }

func drawObject(t *rapid.T, scopes ...Scope) Object {
	o := Object{Scope: pick(t, scopes...), Database: pick(t, "app", "app", "other")}
	if o.Scope > OnAnyObject {
		o.Name = pick(t, "t", "T", "u")
	}
	if o.Scope == OnColumn {
		o.Column = pick(t, "a", "A", "b")
	}
	return o
}

var modelRules = rapid.SliceOfN(rapid.Custom(func(t *rapid.T) modelRule {
	r := modelRule{user: pick(t, "u", "u", "v"), ring: pick(t, 0, 1, 2, 3)}
	r.upTo, r.Object = r.ring, drawObject(t, OnDatabase, OnTable, OnColumn, OnColumn, OnProcedure, OnFunction)
	switch r.Scope {
	case OnDatabase:
		r.Operation = pick(t, Select, Update, Delete, Execute)
	case OnTable:
		r.Operation = pick(t, Select, Update, Delete)
	case OnColumn:
		r.Operation = pick(t, Select, Update)
	default: // a routine has one definer
		r.user, r.ring, r.Operation = "u", 0, Execute
	}
	return r
}), 1, 12)

// ringFile puts rule i on line 2i+2.
func ringFile(rules []modelRule) (text string) {
	for _, r := range rules {
		operation, table, column := r.Operation.String(), r.Database+"."+r.Name, "*"
		switch r.Scope {
		case OnDatabase:
			table += "*"
		case OnColumn:
			column = r.Column
		case OnProcedure, OnFunction:
			operation, table = fmt.Sprint("GATE ", r.upTo), r.routineKind()+" "+table
		}
		text += fmt.Sprintf("[%s]\n%d:%s:%s:%s\n", r.user, r.ring, operation, table, column)
	}
	return text
}

func (r modelRule) gives(user string, a Access) bool {
	switch {
	case r.user != user || r.Operation&a.Operation == 0 || r.Database != a.Database:
		return false
	case r.Scope == OnDatabase || a.Scope == OnAnyObject:
		return true
	case r.Scope == OnTable:
		return r.Name == a.Name && (a.Scope == OnTable || a.Scope == OnAnyColumn || a.Scope == OnColumn)
	case r.Scope == OnColumn:
		return r.Name == a.Name && (a.Scope == OnAnyColumn || a.Scope == OnColumn && strings.EqualFold(r.Column, a.Column))
	}
	return r.Scope == a.Scope && strings.EqualFold(r.Name, a.Name)
}

func modelRing(rules []modelRule, user string, a Access) int {
	ring := -1
	for _, r := range rules {
		if r.gives(user, a) {
			ring = max(ring, r.upTo)
		}
	}
	return ring
}

func TestDecideAgreesWithAScanOfTheRules(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rules := modelRules.Draw(t, "rules")
		p := mustParse(t, ringFile(rules))
		for range 100 {
			user := pick(t, "u", "u", "v", "nobody")
			a := Access{pick(t, Select, Update, Delete, Execute, Select|Update, All),
				drawObject(t, OnDatabase, OnAnyObject, OnTable, OnAnyColumn, OnColumn, OnProcedure, OnFunction)}
			ring, line := p.Decide(user, a)
			if want := modelRing(rules, user, a); ring != want || (line == 0) != (ring < 0) {
				t.Fatalf("%s, %v: got ring %d at line %d, want ring %d, from\n%s", user, a, ring, line, want, ringFile(rules))
			}
			if ring >= 0 && modelRing(rules[line/2-1:line/2], user, a) != ring {
				t.Fatalf("line %d does not give %v to ring %d in\n%s", line, a, ring, ringFile(rules))
			}
		}
	})
}

func TestKeepsAgreesWithAScanOfTheRules(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		old, ring := modelRules.Draw(t, "old"), pick(t, 0, 1, 2, 3)
		next := append(modelRules.Draw(t, "added"), old[pick(t, 0, 1):]...)
		next = append(next, modelRule{user: "u", Access: onTable(Select, "unrelated")})
		want := !slices.ContainsFunc(old, func(r modelRule) bool {
			return r.user == "u" && r.upTo >= ring && modelRing(next, "u", r.Access) < ring
		})
		if got := mustParse(t, ringFile(next)).Keeps(mustParse(t, ringFile(old)), "u", ring); got != want {
			t.Fatalf("Keeps is %v for ring %d, from\n%s\nto\n%s", got, ring, ringFile(old), ringFile(next))
		}
	})
}

func TestUsersAndTheirLastRings(t *testing.T) {
	p := mustParse(t, "[b]\n0:GATE 4:PROCEDURE p:*\n[a]\n0:ALL:*:*\n[empty]\n[a]\n7:USAGE:*:*")
	same(t, fmt.Sprint(p.Users(), p.LastRing("a"), p.LastRing("b"), p.LastRing("empty"), p.LastRing("A")), "[b a empty] 7 4 -1 -1")
	if ring, _ := p.Decide("a", on(All, OnAnyObject, "")); ring != 0 {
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
		if got := mustParse(t, "[u]\n"+rules).HasColumnRules("u", 1); got != want {
			t.Errorf("%q: got %v", rules, got)
		}
	}
}

func TestLowerCaseLeavesTheOriginalAlone(t *testing.T) {
	p := mustParse(t, "[u]\n1:SELECT:App.Users:Name")
	lower, _ := p.LowerCase().Decide("u", onColumn(Select, "users", "NAME"))
	original, _ := p.Decide("u", onColumn(Select, "users", "NAME"))
	if lower != 1 || original != -1 {
		t.Errorf("got rings %d and %d", lower, original)
	}
}

func TestCheckRoutines(t *testing.T) {
	p := mustParse(t, "[u]\n1:GATE 2:PROCEDURE p:*")
	check := func(r *Routine, err error) error {
		return p.CheckRoutines("u", func(Object) (*Routine, error) { return r, err })
	}
	must(t, check(&Routine{Definer: "u_1@localhost"}, nil))
	wantError(t, check(nil, nil), "rings.conf:2: PROCEDURE app.p does not exist")
	wantError(t, check(&Routine{Definer: "u_10@%"}, nil), "has definer u_10@%, so it would not run at ring 1; drop it and create it again as CREATE DEFINER='u_1'@'%' PROCEDURE `p`")
	wantError(t, check(&Routine{Definer: "u_1@%", Invoker: true}, nil), "run ALTER PROCEDURE `app`.`p` SQL SECURITY DEFINER")
	wantError(t, check(nil, errors.New("lost")), "lost")
}
