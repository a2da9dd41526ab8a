package grants

import (
	"cmp"
	"fmt"
	"strings"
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
	faults, err := p.routineFaults(s, "", lookup)
	return cmp.Or(err, joinFaults(faults))
}

// routineFaults also compares the definer's host, unless host is empty.
func (p *Policy) routineFaults(s *section, host string, lookup func(Object) (*Routine, error)) (faults []fault, err error) {
	for _, r := range s.rules {
		if !r.isRoutine() {
			continue
		}
		found, err := lookup(r.Object)
		if err != nil {
			return nil, err
		}
		if problem, remedy := routineProblem(r, account{s.user, r.ring, host}, found); problem != "" {
			faults = append(faults, fault{p.file, r.line, "routine", r.Object.String() + " " + problem, remedy})
		}
	}
	return faults, nil
}

func routineProblem(r rule, want account, found *Routine) (problem, remedy string) {
	if found == nil {
		return "does not exist, or this account cannot see it", "create it, and " + runApply
	}
	at := max(strings.LastIndexByte(found.Definer, '@'), 0)
	name, host := found.Definer[:at], strings.TrimPrefix(found.Definer[at:], "@")
	switch {
	case name != want.name() || want.host != "" && !strings.EqualFold(host, want.host):
		want.host = cmp.Or(want.host, "%")
		return fmt.Sprintf("has definer %s, so it would not run at ring %d", found.Definer, r.ring),
			fmt.Sprintf("drop it and create it again as CREATE DEFINER=%v %s %s ... SQL SECURITY DEFINER", want, r.routineKind(), quoteName(r.Name))
	case found.Invoker:
		return fmt.Sprintf("is SQL SECURITY INVOKER, so it would run at its caller's ring and not at ring %d", r.ring),
			"run ALTER " + dialect{}.target(r.Object) + " SQL SECURITY DEFINER"
	}
	return "", ""
}
