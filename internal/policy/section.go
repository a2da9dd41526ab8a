package policy

import "iter"

// EachCompartment is the compartment of a rule that is written R/*.
const EachCompartment = "*"

// Rule gives operations on one object, whose names may be patterns. A line with several columns is several rules.
type Rule struct {
	Access
	Line int // of the ring file, from 1
	Ring int // the ring that the line starts with; a routine runs at it
	UpTo int // the least privileged ring that holds the right: Ring, or a gate's W
	// Compartment, if set, limits the rule to requests in that compartment, and to ring 0.
	Compartment string
	// Own says that the compartment may create such tables, and holds the operations only on those.
	Own bool
}

// Section holds the rules under one [USER] heading.
type Section struct {
	User string
	Last int // the last ring; -1 in a section without rules
	// Written are the rules as the file has them.
	Written []Rule
	// Rules are what the rings hold in no compartment, and so what their accounts need.
	// A compartment's rule stands here as one that only ring 0 holds, unless no GRANT
	// can express it; the file then has another that covers it.
	Rules []Rule

	// named has an entry for the Key of each object that a rule names, and OnAnyColumn and
	// OnAnyObject entries that sum up what lies below them. patterns lists the keys that are patterns.
	named    map[Object]*entry
	patterns []Object
	own      []Rule
}

// entry says who holds each operation on one object.
type entry struct {
	rings, eachCompartment byOperation
	compartments           map[string]*byOperation
}

type byOperation [len(operationNames)]holder

// holder is the least privileged ring that holds an operation, and the line that says so.
type holder struct {
	ring int8
	line int32 // 0 if no ring holds it
}

// NewSection returns a section with a copy of the rules, which are as written.
func NewSection(user string, rules []Rule) *Section {
	s := &Section{User: user, Last: -1, named: map[Object]*entry{}}
	for _, r := range rules {
		s.Add(r)
	}
	return s
}

// Add appends a rule to a section that is not part of a [Policy].
func (s *Section) Add(r Rule) {
	s.Written = append(s.Written, r)
	s.Last = max(s.Last, r.UpTo)
	switch {
	case r.Compartment == "":
		s.Rules = append(s.Rules, r)
	case isGrantable(r):
		ringZeros := r
		ringZeros.Compartment, ringZeros.UpTo = "", 0
		s.Rules = append(s.Rules, ringZeros)
		s.index(ringZeros)
	}
	if r.Own {
		s.own = append(s.own, r)
		s.entryOf(Object{Scope: OnAnyObject, Database: r.Database}).add(r)
	} else {
		s.index(r)
	}
}

// isGrantable reports whether a GRANT can give what a rule does, on future objects too.
// The servers have wildcards for whole databases only.
func isGrantable(r Rule) bool {
	_, onlyStars := Wildcard(r.Database)
	return !r.Own && (!HasPattern(r.Object) || r.Scope == OnDatabase && onlyStars)
}

func (s *Section) index(r Rule) {
	s.entryOf(Key(r.Object)).add(r)
	s.entryOf(Object{Scope: OnAnyObject, Database: r.Database}).add(r)
	if r.Scope == OnColumn {
		s.entryOf(AnyColumnOf(r.Object)).add(r)
	}
}

func (s *Section) entryOf(key Object) *entry {
	e := s.named[key]
	if e == nil {
		e = &entry{}
		s.named[key] = e
		if HasPattern(key) {
			s.patterns = append(s.patterns, key)
		}
	}
	return e
}

func (e *entry) add(r Rule) {
	switch r.Compartment {
	case "":
		e.rings.add(r)
	case EachCompartment:
		e.eachCompartment.add(r)
	default:
		if e.compartments == nil {
			e.compartments = map[string]*byOperation{}
		}
		if e.compartments[r.Compartment] == nil {
			e.compartments[r.Compartment] = &byOperation{}
		}
		e.compartments[r.Compartment].add(r)
	}
}

func (b *byOperation) add(r Rule) {
	for i := range r.Operation.indexes() {
		if b[i].line == 0 || int(b[i].ring) < r.UpTo {
			b[i] = holder{ring: int8(r.UpTo), line: int32(r.Line)} //nolint:gosec // the parser bounds both
		}
	}
}

// least returns the holder of any of the operations that is the least privileged, or else best.
func (b *byOperation) least(operations Operation, best holder) holder {
	for i := range operations.indexes() {
		if b[i].line != 0 && b[i].ring > best.ring {
			best = b[i]
		}
	}
	return best
}

var nobody = holder{ring: -1}

// entries yields those that bear on an object: its own, its table's and its database's, by name or by pattern.
func (s *Section) entries(o Object) iter.Seq2[Scope, *entry] {
	return func(yield func(Scope, *entry) bool) {
		for key := Key(o); ; key = Parent(key) {
			if e := s.named[key]; e != nil && !yield(key.Scope, e) {
				return
			}
			for _, pattern := range s.patterns {
				if MatchObject(pattern, key) && !yield(key.Scope, s.named[pattern]) {
					return
				}
			}
			if key.Scope == OnDatabase {
				return
			}
		}
	}
}

// Lists reports whether a rule names the object itself, and not only its table or database.
func (s *Section) Lists(o Object) bool { return s.named[Key(o)] != nil }

// Least returns the least privileged ring that has any of the operations on the object in no compartment, or -1.
func (s *Section) Least(operations Operation, o Object) int {
	ring, _ := s.decide(Access{operations, o})
	return ring
}

func (s *Section) decide(a Access) (ring, line int) {
	best := nobody
	for _, e := range s.entries(a.Object) {
		best = e.rings.least(a.Operation, best)
	}
	return int(best.ring), int(best.line)
}

// holdsAll reports whether the ring has every one of the access's operations.
func (s *Section) holdsAll(ring int, a Access) bool {
	for operation := range Each(a.Operation) {
		if s.Least(operation, a.Object) < ring {
			return false
		}
	}
	return true
}
