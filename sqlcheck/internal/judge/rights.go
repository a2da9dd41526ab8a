package judge

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

// holders says who holds a set of needs. Rings are ordered, so one number does:
// the least privileged ring that holds them, or -1.
type holders struct {
	// upTo is that ring with the schema as it was.
	upTo int
	// withAnyColumnsUpTo is that ring whatever columns have come or gone since. A ring
	// that may run SELECT * only because each column is listed lies between the two.
	withAnyColumnsUpTo int
}

func (h holders) heldBy(s ring.Subject) bool { return s.Ring <= h.upTo }

func (h holders) heldWithAnyColumnsBy(s ring.Subject) bool { return s.Ring <= h.withAnyColumnsUpTo }

func (j *Judge) holdersOfAll(all []analysis.Need) holders {
	common := holders{ring.Max, ring.Max}
	for _, need := range all {
		h := j.holdersOf(need)
		common = holders{min(common.upTo, h.upTo), min(common.withAnyColumnsUpTo, h.withAnyColumnsUpTo)}
	}
	return common
}

func (j *Judge) holdersOf(need analysis.Need) holders {
	whole := j.leastRing(need.Access)
	if need.OwnRule {
		whole = j.leastRingByOwnRule(need.Access)
	}
	if !need.OrColumns {
		return holders{whole, whole}
	}
	columns := ring.Max
	for _, access := range columnAccesses(need) {
		columns = min(columns, j.leastRing(access))
	}
	return holders{max(whole, columns), whole}
}

// leastRing returns the least privileged ring that has an access.
func (j *Judge) leastRing(access policy.Access) int {
	if j.Policy == nil {
		return ring.Max
	}
	least, _ := j.Policy.Decide(j.User, access)
	return least
}

// leastRingByOwnRule is leastRing where a rule on the whole database counts only for SELECT.
func (j *Judge) leastRingByOwnRule(access policy.Access) int {
	database := policy.Object{Scope: policy.OnDatabase, Database: access.Database}
	least := -1
	for operation := policy.Select; operation <= access.Operation; operation <<= 1 {
		holder := j.leastRing(policy.Access{Operation: operation & access.Operation, Object: access.Object})
		if operation == policy.Select || holder > j.leastRing(policy.Access{Operation: operation, Object: database}) {
			least = max(least, holder)
		}
	}
	return least
}

func columnAccesses(need analysis.Need) []policy.Access {
	accesses := make([]policy.Access, len(need.Columns))
	for i, column := range need.Columns {
		accesses[i] = need.Access
		accesses[i].Scope, accesses[i].Column = policy.OnColumn, column
	}
	return accesses
}
