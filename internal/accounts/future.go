package accounts

import (
	"fmt"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
)

// futureDatabaseFaults lists the compartments' rules that ring 0's account, on which they run,
// would not be sure to hold in a database that is created later.
func futureDatabaseFaults(d rights.Dialect, p *policy.Policy, s *policy.Section) []policy.Fault {
	var faults []policy.Fault
	for _, r := range s.Written {
		reported := len(faults) > 0 && faults[len(faults)-1].Place == p.Place(r.Line)
		if r.Compartment == "" || !policy.IsPattern(r.Database) || reported {
			continue
		}
		problem, remedy := futureDatabaseProblem(d, p, s, r)
		if problem != "" {
			faults = append(faults, policy.Fault{
				Place: p.Place(r.Line), Kind: "ungrantable-pattern",
				Problem: "compartments run on ring 0's account, and " + problem, Remedy: remedy,
			})
		}
	}
	return faults
}

func futureDatabaseProblem(d rights.Dialect, p *policy.Policy, s *policy.Section, r policy.Rule) (problem, remedy string) {
	if d.LiteralDatabases {
		return "with partial_revokes on, no GRANT can give that the future databases of " + policy.SpellName(r.Database),
			"name each database, or turn partial_revokes off"
	}
	needed := policy.Access{Operation: r.Operation, Object: wholeDatabase(r.Database)}
	if r.Own {
		needed.Operation |= policy.Create | policy.Alter
	}
	for _, other := range s.Rules {
		isWildcard := policy.IsPattern(other.Database) && d.Expresses(other.Object) && other.Operation != 0
		instead := policy.Access{Operation: needed.Operation, Object: other.Object}
		if !isWildcard || !Overlap(r.Database, other.Database) || holdsInDatabase(s, 0, instead) || isOutranked(d, s, other.Database, needed) {
			continue
		}
		return fmt.Sprintf("in a future database that line %d matches too, the server may use only that line's grant", other.Line),
			"add the line " + policy.SpellRule(policy.Rule{Access: instead}, nil, policy.DefaultDatabase(p)) + ", or keep the patterns apart"
	}
	return "", ""
}

// isOutranked reports whether ring 0 has what is needed from a wildcard grant that the servers
// prefer to the pattern's: a narrower one, with more characters before its first wildcard.
func isOutranked(d rights.Dialect, s *policy.Section, pattern string, needed policy.Access) bool {
	start, _ := fixedEnds(pattern)
	for _, r := range s.Rules {
		if !policy.IsPattern(r.Database) || !d.Expresses(r.Object) || r.Operation == 0 {
			continue
		}
		longer, _ := fixedEnds(r.Database)
		isBetween := policy.Match(pattern, r.Database) && policy.Match(r.Database, needed.Database)
		if isBetween && len(longer) > len(start) && holdsInDatabase(s, 0, policy.Access{Operation: needed.Operation, Object: r.Object}) {
			return true
		}
	}
	return false
}

// Overlap reports whether some name may match both of two names or patterns. With {N}, it errs towards true.
func Overlap(a, b string) bool {
	if !policy.IsPattern(a) || !policy.IsPattern(b) {
		return policy.Match(a, b) || policy.Match(b, a)
	}
	startA, endA := fixedEnds(a)
	startB, endB := fixedEnds(b)
	return (strings.HasPrefix(startA, startB) || strings.HasPrefix(startB, startA)) &&
		(strings.HasSuffix(endA, endB) || strings.HasSuffix(endB, endA))
}

// fixedEnds returns what stands before a pattern's first wildcard, and after its last.
func fixedEnds(pattern string) (start, end string) {
	pieces, _ := policy.Wildcard(pattern)
	number := policy.NumberedPattern("", "")
	start, _, _ = strings.Cut(pieces[0], number)
	last := strings.Split(pieces[len(pieces)-1], number)
	return start, last[len(last)-1]
}
