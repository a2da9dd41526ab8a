package judge

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

// Observation is what one statement needs at one ring. It shares no memory with the request.
type Observation struct {
	Ring     int
	Accesses []policy.Access
	// Unknown are accesses to what the schema does not have, which no GRANT could give.
	Unknown []policy.Access
	// Unanalysed is why the accesses may be incomplete, and Shape is then the statement's.
	Unanalysed, Shape string
}

// maxObservations bounds what is kept for one request.
const maxObservations = 8192

// mayObserve is false where the statement may yet turn out to be another.
func (r *request) mayObserve() bool {
	if !r.judge.Observes || r.guessing || len(r.Questions) > 0 {
		return false
	}
	if len(r.Observations) == maxObservations {
		r.addObservation(Observation{}, uncheckable("its request has more than %d kinds of statement, which is more than can be recorded", maxObservations))
	}
	return len(r.Observations) < maxObservations
}

func (r *request) addObservation(seen Observation, refusal *analysis.Refusal) {
	seen.Ring = r.subject.Ring
	if refusal != nil {
		seen.Unanalysed = sqltext.Printable(describeRefusal(refusal))
		seen.Shape = showShape(r.statement.Shape)
	}
	r.Observations = append(r.Observations, seen)
}

func (r *request) observeRefusal(refusal *analysis.Refusal) {
	if r.mayObserve() {
		r.addObservation(Observation{}, refusal)
	}
}

// observe reports a shape's needs, the first time that a ring meets it.
func (r *request) observe(n *needs) {
	bit := uint64(1) << r.subject.Ring
	if !r.judge.Observes || n.observed.Load()&bit != 0 || !r.mayObserve() {
		return
	}
	n.observed.Or(bit)
	var seen Observation
	for _, need := range n.Needs {
		switch {
		case need.Database == "":
		case n.Lacks(need.Object):
			seen.Unknown = append(seen.Unknown, r.observedAccesses(need)...)
		default:
			seen.Accesses = append(seen.Accesses, r.observedAccesses(need)...)
		}
	}
	r.addObservation(seen, n.Refusal)
}

// observedAccesses gives a * with its columns, and as those alone where the policy gives no more.
func (r *request) observedAccesses(need analysis.Need) []policy.Access {
	if !need.OrColumns {
		return []policy.Access{need.Access}
	}
	columns := columnAccesses(need)
	h := r.judge.holdersOf(need)
	if len(columns) == 0 || h.heldBy(r.subject) && !h.heldWithAnyColumnsBy(r.subject) {
		return columns
	}
	return append([]policy.Access{need.Access}, columns...)
}
