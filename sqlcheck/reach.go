package sqlcheck

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

// reach holds the least privileged rings that have a set of needs, or -1.
type reach struct {
	allowed int // with the schema as it was
	settled int // whatever columns have come or gone since
}

func (r reach) admits(ring int) bool { return ring <= r.allowed }

// and is the reach of both sets of needs.
func (r reach) and(other reach) reach {
	return reach{min(r.allowed, other.allowed), min(r.settled, other.settled)}
}

// leastRing returns the least privileged ring that has an access.
func (c *Checker) leastRing(access grants.Access) int {
	if c.config.Policy == nil {
		return maxRing
	}
	ring, _ := c.config.Policy.Decide(c.config.User, access)
	return ring
}

// leastRingOnDatabase returns the least privileged ring that has all of the operations on the whole database.
func (c *Checker) leastRingOnDatabase(operations grants.Operation, database string) int {
	least := maxRing
	for operation := grants.Select; operation <= operations; operation <<= 1 {
		if operations&operation != 0 {
			least = min(least, c.leastRing(grants.Access{Operation: operation, Object: grants.Object{Scope: grants.OnDatabase, Database: database}}))
		}
	}
	return least
}

// leastRingByOwnRule is leastRing where a rule on the whole database counts only for SELECT.
func (c *Checker) leastRingByOwnRule(access grants.Access) int {
	least := -1
	for operation := grants.Select; operation <= access.Operation; operation <<= 1 {
		ring := c.leastRing(grants.Access{Operation: operation & access.Operation, Object: access.Object})
		if operation == grants.Select || ring > c.leastRingOnDatabase(operation, access.Database) {
			least = max(least, ring)
		}
	}
	return least
}

func (c *Checker) reachOf(need analysis.Need) reach {
	whole := c.leastRing(need.Access)
	switch {
	case need.OwnRule:
		whole = c.leastRingByOwnRule(need.Access)
	case need.Spurious:
		whole = maxRing
	}
	if !need.OrColumns {
		return reach{whole, whole}
	}
	columns := maxRing
	for _, access := range columnAccesses(need) {
		columns = min(columns, c.leastRing(access))
	}
	return reach{max(whole, columns), whole}
}

func columnAccesses(need analysis.Need) []grants.Access {
	accesses := make([]grants.Access, len(need.Columns))
	for i, column := range need.Columns {
		accesses[i] = need.Access
		accesses[i].Scope, accesses[i].Column = grants.OnColumn, column
	}
	return accesses
}
