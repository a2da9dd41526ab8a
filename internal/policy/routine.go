package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// Routine is how the server runs a stored procedure or function.
type Routine struct {
	// Definer is the account as the server reports it: user@host.
	Definer string
	// Invoker says that the routine is SQL SECURITY INVOKER.
	Invoker bool
}

// CheckRoutines fails unless every routine that the user's rules list would run
// at the ring that they give it. The lookup returns nil for a missing routine.
func (p *Policy) CheckRoutines(user string, lookup func(Object) (*Routine, error)) error {
	s := p.byUser[user]
	if s == nil {
		return nil
	}
	review, err := ReviewRoutines(p, s, "", lookup)
	return cmp.Or(err, JoinFaults(append(review.Missing, review.Faults...)))
}

// RoutineReview is how the routines that a section lists compare with the server's.
type RoutineReview struct {
	// Faults are the rules whose routines would not run at their rings.
	Faults []Fault
	// Missing are those whose routines do not exist, and Absent has their objects.
	Missing []Fault
	Absent  map[Object]bool
}

// ReviewRoutines looks up each routine that a section lists. It also compares the definer's host, unless host is empty.
func ReviewRoutines(p *Policy, s *Section, host string, lookup func(Object) (*Routine, error)) (RoutineReview, error) {
	review := RoutineReview{Absent: map[Object]bool{}}
	for _, r := range s.Rules {
		if !IsRoutine(r.Object) {
			continue
		}
		found, err := lookup(r.Object)
		if err != nil {
			return RoutineReview{}, err
		}
		problem, remedy := routineProblem(r, Account{s.User, r.Ring, host}, found)
		fault := Fault{p.Place(r.Line), "routine", r.Object.String() + " " + problem, remedy}
		if found == nil {
			review.Missing = append(review.Missing, fault)
			review.Absent[r.Object] = true
		} else if problem != "" {
			review.Faults = append(review.Faults, fault)
		}
	}
	return review, nil
}

// RunsAtAnotherRing reports whether a section lists a routine that exists and would not run at its ring.
// A routine from a dump has no known definer.
func RunsAtAnotherRing(s *Section, o Object, found *Routine) bool {
	if found == nil || found.Definer == "" || !s.Lists(o) {
		return false
	}
	return slices.ContainsFunc(s.Rules, func(r Rule) bool {
		if Key(r.Object) != Key(o) {
			return false
		}
		problem, _ := routineProblem(r, Account{User: s.User, Ring: r.Ring}, found)
		return problem != ""
	})
}

func routineProblem(r Rule, want Account, found *Routine) (problem, remedy string) {
	if found == nil {
		return "does not exist, or this account cannot see it", "create it, and " + RunApply
	}
	at := max(strings.LastIndexByte(found.Definer, '@'), 0)
	name, host := found.Definer[:at], strings.TrimPrefix(found.Definer[at:], "@")
	switch {
	case name != want.Name() || want.Host != "" && !strings.EqualFold(host, want.Host):
		want.Host = cmp.Or(want.Host, "%")
		return fmt.Sprintf("has definer %s, so it would not run at ring %d", found.Definer, r.Ring),
			fmt.Sprintf("drop it and create it again as CREATE DEFINER=%v %s %s ... SQL SECURITY DEFINER", want, RoutineKind(r.Object), sqltext.QuoteName(r.Name))
	case found.Invoker:
		return fmt.Sprintf("is SQL SECURITY INVOKER, so it would run at its caller's ring and not at ring %d", r.Ring),
			"run ALTER " + QuoteObject(r.Object) + " SQL SECURITY DEFINER"
	}
	return "", ""
}
