package policy

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// Holders says who holds one access. Asking it allocates nothing, and takes no longer with more compartments in the policy.
type Holders struct {
	// The least privileged ring that holds it: in no compartment, in any, and in the one that owns the table.
	rings, eachCompartment, asOwner holder
	owner                           string
	named                           []namedHolders
}

// namedHolders is an entry that gives something to compartments by name, and the operations of it that will do.
type namedHolders struct {
	*entry
	operations Operation
}

// Everyone returns the holders of what needs no rule.
func Everyone() Holders {
	return Holders{rings: holder{ring: ring.Max}, eachCompartment: nobody, asOwner: nobody}
}

// Holders returns who holds an access. owner is the compartment of this user that owns its table, or "".
func (s *Section) Holders(a Access, owner string) Holders { return s.holders(a, owner, a.Operation) }

// HoldersByOwnRule is [Section.Holders] where a rule on the whole database counts only for SELECT.
func (s *Section) HoldersByOwnRule(a Access, owner string) Holders {
	return s.holders(a, owner, a.Operation&Select)
}

func (s *Section) holders(a Access, owner string, fromDatabase Operation) Holders {
	h := Holders{rings: nobody, eachCompartment: nobody, asOwner: nobody}
	for scope, e := range s.entries(a.Object) {
		operations := a.Operation
		if scope == OnDatabase {
			operations = fromDatabase
		}
		h.rings = e.rings.least(operations, h.rings)
		h.eachCompartment = e.eachCompartment.least(operations, h.eachCompartment)
		if e.compartments != nil {
			h.named = append(h.named, namedHolders{e, operations})
		}
	}
	if owner == "" || IsRoutine(a.Object) {
		return h
	}
	for r := range s.ownRules(owner, a.Database, a.Name) {
		if (r.Operation|Create)&a.Operation != 0 && r.UpTo > int(h.asOwner.ring) {
			h.owner, h.asOwner = owner, holder{ring: int8(r.UpTo), line: int32(r.Line)} //nolint:gosec // the parser bounds both
		}
	}
	return h
}

// Rings returns the least privileged ring that holds the access in no compartment, or -1.
func (h *Holders) Rings() int { return int(h.rings.ring) }

// Least returns the least privileged ring that holds the access in some compartments,
// and the line that says so. If none does, the result is -1, 0.
func (h *Holders) Least(compartments ring.Compartments) (least, line int) {
	best := h.rings
	if len(compartments) > 0 && h.eachCompartment.ring > best.ring {
		best = h.eachCompartment
	}
	for len(compartments) > 0 {
		var name []byte
		name, compartments = compartments.Cut()
		if string(name) == h.owner && h.asOwner.ring > best.ring {
			best = h.asOwner
		}
		for _, e := range h.named {
			if held := e.compartments[string(name)]; held != nil {
				best = held.least(e.operations, best)
			}
		}
	}
	return int(best.ring), int(best.line)
}

// Include reports whether a subject holds the access.
func (h *Holders) Include(s ring.Subject) bool {
	least, _ := h.Least(s.Compartments)
	return s.Ring <= least
}

// Same reports whether two are certain to include the same subjects.
func (h *Holders) Same(other *Holders) bool {
	return h.rings.ring == other.rings.ring && h.eachCompartment.ring == other.eachCompartment.ring &&
		h.asOwner.ring == other.asOwner.ring && h.owner == other.owner &&
		slices.Equal(h.named, other.named)
}
