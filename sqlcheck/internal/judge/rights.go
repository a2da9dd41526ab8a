package judge

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

// holders says who holds all the needs of a shape.
type holders struct {
	// Rings are ordered, so without compartments one number does: the least privileged ring
	// that holds them, or -1. upTo is for the schema as it was, and withAnyColumnsUpTo whatever columns
	// have come or gone since. A ring that may run SELECT * only because each column is listed lies between the two.
	upTo, withAnyColumnsUpTo int
	// distinct has the holders of each need, once for all needs that have the same.
	distinct []needHolders
}

// needHolders says who holds one need: its access, or with orColumns all of its columns instead.
type needHolders struct {
	whole     policy.Holders
	orColumns bool
	columns   []policy.Holders
}

func (h *holders) heldBy(s ring.Subject) bool {
	return s.Ring <= h.upTo || len(s.Compartments) > 0 && h.allInclude(s, true)
}

func (h *holders) heldWithAnyColumnsBy(s ring.Subject) bool {
	return s.Ring <= h.withAnyColumnsUpTo || len(s.Compartments) > 0 && h.allInclude(s, false)
}

func (h *holders) allInclude(s ring.Subject, byColumns bool) bool {
	for i := range h.distinct {
		need := &h.distinct[i]
		if !need.whole.Include(s) && (!byColumns || !need.columnsInclude(s)) {
			return false
		}
	}
	return true
}

func (h *needHolders) include(s ring.Subject) bool { return h.whole.Include(s) || h.columnsInclude(s) }

func (h *needHolders) columnsInclude(s ring.Subject) bool {
	for i := range h.columns {
		if !h.columns[i].Include(s) {
			return false
		}
	}
	return h.orColumns
}

// upTo is the least privileged ring that holds the need in no compartment.
func (h *needHolders) upTo() int {
	if !h.orColumns {
		return h.whole.Rings()
	}
	columns := ring.Max
	for i := range h.columns {
		columns = min(columns, h.columns[i].Rings())
	}
	return max(h.whole.Rings(), columns)
}

func (h *needHolders) same(other needHolders) bool {
	return h.whole.Same(&other.whole) && h.orColumns == other.orColumns &&
		slices.EqualFunc(h.columns, other.columns, func(a, b policy.Holders) bool { return a.Same(&b) })
}

func (h *holders) size() int {
	const one = 128
	size := 0
	for _, need := range h.distinct {
		size += one * (2 + len(need.columns))
	}
	return size
}

// owners gives the compartment that owns each table, of those that have one.
type owners = map[analysis.TableName]string

func tableOf(o policy.Object) analysis.TableName {
	return analysis.TableName{Database: o.Database, Name: o.Name}
}

func (j *Judge) holdersOfAll(all []analysis.Need, owners owners) holders {
	const searched = 16 // of the latest, so that the work stays linear
	common := holders{upTo: ring.Max, withAnyColumnsUpTo: ring.Max}
	for _, need := range all {
		h := j.holdersOf(need, owners)
		common.upTo = min(common.upTo, h.upTo())
		common.withAnyColumnsUpTo = min(common.withAnyColumnsUpTo, h.whole.Rings())
		if !slices.ContainsFunc(common.distinct[max(len(common.distinct)-searched, 0):], h.same) {
			common.distinct = append(common.distinct, h)
		}
	}
	return common
}

func (j *Judge) holdersOf(need analysis.Need, owners owners) needHolders {
	if j.section == nil {
		return needHolders{whole: policy.Everyone()}
	}
	owner := owners[tableOf(need.Object)]
	if need.OwnRule {
		return needHolders{whole: j.section.HoldersByOwnRule(need.Access, owner)}
	}
	h := needHolders{whole: j.section.Holders(need.Access, owner), orColumns: need.OrColumns}
	for _, access := range columnAccesses(need) {
		column := j.section.Holders(access, owner)
		if len(h.columns) == 0 || !column.Same(&h.columns[len(h.columns)-1]) {
			h.columns = append(h.columns, column)
		}
	}
	return h
}

func columnAccesses(need analysis.Need) []policy.Access {
	accesses := make([]policy.Access, len(need.Columns))
	for i, column := range need.Columns {
		accesses[i] = policy.Access{Operation: need.Operation, Object: policy.ColumnOf(need.Object, column)}
	}
	return accesses
}

// lacking lists the needs that a subject does not hold, in the order in which
// the server would complain of them: it checks all tables before any column.
func (j *Judge) lacking(n *needs, s ring.Subject) []analysis.Need {
	var tables, columns []analysis.Need
	for _, need := range n.Needs {
		h := j.holdersOf(need, n.owners)
		switch {
		case h.include(s):
		case need.Scope == policy.OnColumn || need.OrColumns:
			columns = append(columns, need)
		default:
			tables = append(tables, need)
		}
	}
	return append(tables, columns...)
}
