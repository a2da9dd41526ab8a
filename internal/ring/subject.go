package ring

import "bytes"

// Subject is who a request runs as: a ring, and the compartments that it is in.
// Ring 0 is in every compartment, so the zero value has every right that the policy gives.
type Subject struct {
	Ring         int
	Compartments Compartments
}

// Common returns the subject that has only what both have.
func (s Subject) Common(other Subject) Subject {
	switch {
	case s.Ring == 0:
		return other
	case other.Ring == 0:
		return s
	}
	return Subject{Ring: max(s.Ring, other.Ring), Compartments: s.Compartments.Intersect(other.Compartments)}
}

// Includes reports whether the subject has all that another has.
func (s Subject) Includes(other Subject) bool {
	return s.Ring == 0 || s.Ring <= other.Ring && len(other.Compartments.Intersect(s.Compartments)) == len(other.Compartments)
}

// Clone returns the subject in memory of its own.
func (s Subject) Clone() Subject { return Subject{s.Ring, bytes.Clone(s.Compartments)} }
