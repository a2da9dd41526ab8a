package grants

import (
	"errors"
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
	if s := p.byUser[user]; s != nil {
		return p.checkRoutines(s, "", lookup)
	}
	return nil
}

// checkRoutines also compares the definer's host, unless host is empty.
func (p *Policy) checkRoutines(s *section, host string, lookup func(Object) (*Routine, error)) error {
	var faults []error
	for _, r := range s.rules {
		if !r.isRoutine() {
			continue
		}
		found, err := lookup(r.Object)
		if err != nil {
			return err
		}
		if fault := routineFault(r, account{s.user, r.ring, host}, found); fault != "" {
			faults = append(faults, fmt.Errorf("%s:%d: %v %s", p.file, r.line, r.Object, fault))
		}
	}
	return errors.Join(faults...)
}

func routineFault(r rule, want account, found *Routine) string {
	if found == nil {
		return "does not exist, or this account cannot see it; create it, and run scuta-dbproxy grants apply"
	}
	at := max(strings.LastIndexByte(found.Definer, '@'), 0)
	name, host := found.Definer[:at], strings.TrimPrefix(found.Definer[at:], "@")
	rightDefiner := name == want.name() && (want.host == "" || strings.EqualFold(host, want.host))
	if want.host == "" {
		want.host = "%"
	}
	mend := fmt.Sprintf("drop it and create it again as CREATE DEFINER=%v %s %s ... SQL SECURITY DEFINER", want, r.routineKind(), quoteName(r.Name))
	switch {
	case !rightDefiner:
		return fmt.Sprintf("has definer %s, so it would not run at ring %d; %s", found.Definer, r.ring, mend)
	case found.Invoker:
		return fmt.Sprintf("is SQL SECURITY INVOKER, so it would run at its caller's ring and not at ring %d; run ALTER %s SQL SECURITY DEFINER",
			r.ring, dialect{}.target(r.Object))
	}
	return ""
}
