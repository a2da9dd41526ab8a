package record

import (
	"fmt"
	"slices"
)

// A login that names no ring is in ring 0 while there is no ring file, and in the last ring once there is.
// So a second observation can show all of ring 0's work as the last ring's.

// defaultRings lists, in order, the rings that logins which named none were put into.
func defaultRings(entries []entry) (rings []int) {
	for _, e := range entries {
		if e.byDefault {
			rings = append(rings, e.ring)
		}
	}
	slices.Sort(rings)
	return slices.Compact(rings)
}

// withholdDoubtful takes out the wants that may be there only because logins changed their ring.
func (l *learner) withholdDoubtful(wants []want, defaults []int) []want {
	// isNewTo finds what some rings lack, and the base gives to a more privileged one.
	isNewTo := func(rings []int, w want) bool {
		return slices.Contains(rings, w.ring) && w.compartments == "" && !l.holds(w.entry) && l.base.Least(w.Operation, w.Object) >= 0
	}
	isRingZeros := func(w want) bool { return isNewTo(defaults, w) && l.base.Least(w.Operation, w.Object) == 0 }
	switch {
	case len(defaults) > 1:
		l.notice = fmt.Sprintf("RING CHANGED: logins that name no ring were in ring %d in one observation and in ring %d in another, so that ring "+
			"seems to need what ring %[1]d does; observe again into a new record with --default-ring %[1]d", defaults[0], defaults[len(defaults)-1])
		wants = slices.DeleteFunc(wants, func(w want) bool {
			isDoubtful := isNewTo(defaults[1:], w)
			if isDoubtful && leeway(w.Access) == 0 {
				l.withheld = append(l.withheld, ruleFor(w.entry))
			}
			return isDoubtful
		})
	case slices.ContainsFunc(wants, isRingZeros):
		l.notice = fmt.Sprintf("RING CHANGED? logins that name no ring were in ring %d, and it did what the ring file gives only to ring 0; "+
			"if they were in ring 0 before, observe again into a new record with --default-ring 0", defaults[0])
	default:
		return wants
	}
	l.warn("%s", l.notice)
	return wants
}

func (l *learner) warnOfDefaultRing(defaults []int) {
	switch {
	case l.known.Last == 0:
		l.warn("all was done in ring 0, so this file confines the application but does not part it; logins that name no subsession need --default-ring 0")
	case len(defaults) == 1 && defaults[0] != l.known.Last:
		l.warn("logins that name no ring were in ring %d; serve this file with --default-ring %[1]d, or they will be in ring %d", defaults[0], l.known.Last)
	}
}
