package judge

import (
	"hash/maphash"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/schemanote"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

// Observation is what one statement needs at one ring. It shares no memory with the request.
type Observation struct {
	Ring int
	// Compartments are those of the request, in its own order.
	Compartments []string
	Accesses     []policy.Access
	// Unknown are accesses to what the schema does not have, which no GRANT could give.
	Unknown []policy.Access
	// Owned are accesses to tables that one of the compartments owns, or is about to.
	Owned []policy.Access
	// Unanalysed is why the accesses may be incomplete, and Shape is then the statement's.
	Unanalysed, Shape string
	// Notes are for the proxy's own record.
	Notes []schemanote.Note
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
	if seen.Ring > 0 && len(r.subject.Compartments) > 0 {
		seen.Compartments = strings.Split(string(r.subject.Compartments), "+")
	}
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

// observers remembers who has been reported to need a shape.
type observers struct {
	rings atomic.Uint64 // a bit for each, in no compartment
	// inCompartments holds hashes of the latest others. One that is forgotten is reported again.
	inCompartments [4]atomic.Uint64
}

var observerSeed = maphash.MakeSeed()

func (o *observers) place(s ring.Subject) (word *atomic.Uint64, value uint64) {
	hash := maphash.Bytes(observerSeed, s.Compartments)<<8 | uint64(s.Ring)<<1 | 1
	return &o.inCompartments[hash>>8%uint64(len(o.inCompartments))], hash
}

func (o *observers) has(s ring.Subject) bool {
	if len(s.Compartments) == 0 {
		return o.rings.Load()&(1<<s.Ring) != 0
	}
	word, value := o.place(s)
	return word.Load() == value
}

func (o *observers) add(s ring.Subject) {
	if len(s.Compartments) == 0 {
		o.rings.Or(1 << s.Ring)
		return
	}
	word, value := o.place(s)
	word.Store(value)
}

// observe reports a shape's needs, the first time that a subject meets it.
func (r *request) observe(n *needs) {
	if !r.judge.Observes {
		return
	}
	r.observeChanges(n)
	if n.observed.has(r.subject) && !r.schemaChanged || !r.mayObserve() {
		return
	}
	absent := r.absentTables(n)
	if !r.mayObserve() {
		return
	}
	if len(absent) == 0 && !r.schemaChanged { // or the same needs may be told otherwise next time
		n.observed.add(r.subject)
	}
	seen := Observation{Notes: append(r.listings(n), columnNotes(n)...)}
	for _, need := range n.Needs {
		r.observeNeed(&seen, n, need, absent[tableOf(need.Object)] || n.Lacks(need.Object))
	}
	r.addObservation(seen, n.Refusal)
}

func (r *request) observeNeed(seen *Observation, n *needs, need analysis.Need, isAbsent bool) {
	accesses := r.observedAccesses(need)
	switch {
	case need.Database == "":
	case r.holdsAsOwner(n, need):
		seen.Owned = append(seen.Owned, accesses...)
	case !isAbsent || need.Operation == policy.Create || need.Operation == policy.Drop || needsOn(n, policy.Create, need.Object):
		seen.Accesses = append(seen.Accesses, accesses...)
	default:
		seen.Unknown = append(seen.Unknown, accesses...)
		if r.schemaChanged && !policy.IsRoutine(need.Object) { // as in CREATE TABLE t ...; INSERT INTO t ...
			seen.Accesses = append(seen.Accesses, policy.Access{Operation: need.Operation, Object: tableOf(need.Object).Object(policy.OnTable)})
		}
	}
}

// needsOn reports whether a statement needs an operation on the whole table that o is, or is in.
func needsOn(n *needs, operation policy.Operation, o policy.Object) bool {
	access := policy.Access{Operation: operation, Object: tableOf(o).Object(policy.OnTable)}
	return slices.ContainsFunc(n.Needs, func(need analysis.Need) bool { return need.Access == access })
}

// absentTables looks up the tables that the analysis did not have to, as that of DESCRIBE t. It may ask.
func (r *request) absentTables(n *needs) map[analysis.TableName]bool {
	var absent map[analysis.TableName]bool
	view := r.newSchemaView()
	for _, need := range n.Needs {
		name := tableOf(need.Object)
		_, sought := n.Tables[name]
		isTable := name.Database != "" && name.Name != "" && !policy.IsRoutine(need.Object)
		if isTable && !sought && need.Operation != policy.Create && need.Operation != policy.Drop && view.tableJustNow(name) == nil {
			put(&absent, name, true)
		}
	}
	return absent
}

func (r *request) holdsAsOwner(n *needs, need analysis.Need) bool {
	if r.subject.Ring == 0 || !r.subject.Compartments.Has(n.owners[tableOf(need.Object)]) {
		return false
	}
	h := r.judge.holdersOf(need, n.owners)
	return h.include(r.subject)
}

// observedAccesses gives a * with its columns, and as those alone where the policy gives no more.
func (r *request) observedAccesses(need analysis.Need) []policy.Access {
	if !need.OrColumns {
		return []policy.Access{need.Access}
	}
	columns := columnAccesses(need)
	h := r.judge.holdersOf(need, nil)
	if len(columns) == 0 || h.columnsInclude(r.subject) && !h.whole.Include(r.subject) && !r.schemaChanged {
		return columns
	}
	return append([]policy.Access{need.Access}, columns...)
}
