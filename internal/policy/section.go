package policy

// Rule gives operations on one object. A line with several columns is several rules.
type Rule struct {
	Access
	Line int // of the ring file, from 1
	Ring int // the ring that the line starts with; a routine runs at it
	UpTo int // the least privileged ring that holds the right: Ring, or a gate's W
}

// Section holds the rules under one [USER] heading.
type Section struct {
	User  string
	Last  int // the last ring; -1 in a section without rules
	Rules []Rule

	// holders has an entry for the Key of each object that a rule names, and
	// OnAnyColumn and OnAnyObject entries that sum up what lies below them.
	holders map[Object]*[len(operationNames)]holder
}

// holder is the least privileged ring that holds an operation, and the line that says so.
type holder struct {
	ring int8
	line int32 // 0 if no ring holds it
}

// NewSection returns a section with a copy of the rules.
func NewSection(user string, rules []Rule) *Section {
	s := &Section{User: user, Last: -1, Rules: make([]Rule, 0, len(rules)), holders: map[Object]*[len(operationNames)]holder{}}
	for _, r := range rules {
		s.Add(r)
	}
	return s
}

// Add appends a rule to a section that is not part of a [Policy].
func (s *Section) Add(r Rule) {
	s.Rules = append(s.Rules, r)
	s.Last = max(s.Last, r.UpTo)
	s.index(Key(r.Object), r)
	s.index(Object{Scope: OnAnyObject, Database: r.Database}, r)
	if r.Scope == OnColumn {
		s.index(AnyColumnOf(r.Object), r)
	}
}

func (s *Section) index(key Object, r Rule) {
	holders := s.holders[key]
	if holders == nil {
		holders = new([len(operationNames)]holder)
		s.holders[key] = holders
	}
	for i := range r.Operation.indexes() {
		if holders[i].line == 0 || int(holders[i].ring) < r.UpTo {
			holders[i] = holder{ring: int8(r.UpTo), line: int32(r.Line)} //nolint:gosec // the parser bounds both
		}
	}
}

// Lists reports whether a rule names the object itself, and not only its table or database.
func (s *Section) Lists(o Object) bool { return s.holders[Key(o)] != nil }

// Least returns the least privileged ring that has any of the operations on the object, or -1.
func (s *Section) Least(operations Operation, o Object) int {
	ring, _ := s.decide(Access{operations, o})
	return ring
}

func (s *Section) decide(a Access) (ring, line int) {
	ring = -1
	for key := Key(a.Object); ; key = Parent(key) {
		if holders := s.holders[key]; holders != nil {
			for i := range a.Operation.indexes() {
				if h := holders[i]; h.line != 0 && int(h.ring) > ring {
					ring, line = int(h.ring), int(h.line)
				}
			}
		}
		if key.Scope == OnDatabase {
			return ring, line
		}
	}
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
