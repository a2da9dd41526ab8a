package verify

import (
	"fmt"
	"maps"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// caller stands for the requests of one user that are in one compartment, or in none.
type caller struct {
	section     *policy.Section
	compartment string // "" for none, and policy.EachCompartment for one that has only what R/* gives
	owners      map[policy.Object]policy.Owner
	// within is the caller whose rights this one has too, or nil.
	within *caller
}

// callersOf lists the callers that the rules and the tables' owners tell apart.
func callersOf(p *policy.Policy, owners map[policy.Object]policy.Owner) []*caller {
	var callers []*caller
	for _, s := range policy.Sections(p) {
		rings := &caller{section: s}
		each := &caller{section: s, compartment: policy.EachCompartment, within: rings}
		callers = append(callers, rings, each)
		named := map[string]bool{}
		for _, r := range s.Written {
			named[r.Compartment] = true
		}
		for _, owner := range owners {
			named[owner.Of(s.User)] = true
		}
		delete(named, "")
		delete(named, policy.EachCompartment)
		for _, name := range slices.Sorted(maps.Keys(named)) {
			callers = append(callers, &caller{section: s, compartment: name, owners: owners, within: each})
		}
	}
	return callers
}

// least returns the least privileged ring at which the caller has any of the operations on the object, or -1.
func (c *caller) least(operations policy.Operation, o policy.Object) int {
	table := policy.Object{Scope: policy.OnTable, Database: o.Database, Name: o.Name}
	holders := c.section.Holders(access(operations, o), c.owners[table].Of(c.section.User))
	least, _ := holders.Least(ring.Compartments(c.compartment))
	return least
}

// leastOfItsOwn is least, or -1 where the caller that this one is within does as much.
// That one has no more rights, so its finding says all.
func (c *caller) leastOfItsOwn(operations policy.Operation, o policy.Object) int {
	least := c.least(operations, o)
	if c.within != nil && c.within.least(operations, o) >= least {
		return -1
	}
	return least
}

// at names the caller in one ring, as in "ring 3/shop of dbuser".
func (c *caller) at(ring int) string {
	if c.compartment == "" {
		return fmt.Sprintf("ring %d of %s", ring, c.section.User)
	}
	return fmt.Sprintf("ring %d/%s of %s", ring, c.compartment, c.section.User)
}
