package accounts

import (
	"context"
	"fmt"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
)

// Survey is a policy compared with the objects that one server has.
type Survey struct {
	// Faults are the rules that must not or cannot be granted on this server.
	Faults []policy.Fault
	// Missing are the rules that cannot be granted until their object exists.
	Missing []policy.Fault
	// Early are the rules that can be granted although their object does not exist yet.
	Early []policy.Fault

	dialect rights.Dialect
	catalog *catalog
	byUser  map[string]*sortedRules
	// absentTables are the targets of the early rules on tables.
	absentTables map[string]bool
}

// sortedRules are the rules of one user, by what a GRANT can do with them.
type sortedRules struct {
	grantable []policy.Rule
	missing   []policy.Rule
	// expanded has a rule for each existing object of a pattern that no GRANT can express.
	expanded []policy.Rule
}

// TakeSurvey reads what the server has of the objects that the policy names or matches.
func TakeSurvey(ctx context.Context, conn *admin.Conn, p *policy.Policy, host string) (*Survey, error) {
	existing, err := readCatalog(ctx, conn, p)
	if err != nil {
		return nil, err
	}
	sv := &Survey{dialect: DialectOf(conn), catalog: existing, byUser: map[string]*sortedRules{}, absentTables: map[string]bool{}}
	lookup := func(o policy.Object) (*policy.Routine, error) { return readRoutine(ctx, conn, o) }
	for _, s := range policy.Sections(p) {
		routines, err := policy.ReviewRoutines(p, s, host, lookup)
		if err != nil {
			return nil, err
		}
		sv.sortRules(p, s, routines.Absent)
		sv.Missing = append(sv.Missing, routines.Missing...)
		sv.Faults = slices.Concat(sv.Faults, routines.Faults, futureDatabaseFaults(sv.dialect, p, s))
	}
	// A line with several columns lacks its table only once.
	sv.Missing = slices.Compact(sv.Missing)
	return sv, nil
}

func (sv *Survey) sortRules(p *policy.Policy, s *policy.Section, absentRoutines map[policy.Object]bool) {
	rules := &sortedRules{}
	sv.byUser[s.User] = rules
	creators := leastCreators(s)
	for _, r := range s.Rules {
		switch {
		case !sv.dialect.Expresses(r.Object):
			for _, o := range sv.catalog.matches(r.Object) {
				r.Object = o
				rules.expanded = append(rules.expanded, r)
			}
		case absentRoutines[r.Object]:
			rules.missing = append(rules.missing, r)
		case policy.IsRoutine(r.Object) || policy.HasPattern(r.Object) || sv.checkExists(p, r, creators):
			rules.grantable = append(rules.grantable, r)
		default:
			rules.missing = append(rules.missing, r)
		}
	}
}

// leastCreators returns, for each table that a rule gives CREATE on, the least privileged ring that has it so.
func leastCreators(s *policy.Section) map[policy.Object]int {
	creators := map[policy.Object]int{}
	for _, r := range s.Rules {
		if r.Scope == policy.OnTable && r.Operation&policy.Create != 0 {
			creators[r.Object] = max(creators[r.Object], r.UpTo)
		}
	}
	return creators
}

// checkExists notes a rule whose object is absent, and reports whether the rule can be granted.
// The servers take any GRANT on an absent database, and one on an absent table if it includes CREATE.
func (sv *Survey) checkExists(p *policy.Policy, r policy.Rule, creators map[policy.Object]int) (grantable bool) {
	missing, isMissing := sv.catalog.firstMissing(r.Object)
	if !isMissing {
		return true
	}
	fault := policy.Fault{Place: p.Place(r.Line), Kind: "missing-object", Problem: describeMissing(missing), Remedy: "create it, or correct the rule"}
	creator, hasCreator := creators[r.Object]
	if r.Scope != policy.OnDatabase && (!hasCreator || creator < r.UpTo) {
		sv.Missing = append(sv.Missing, fault)
		return false
	}
	if r.Scope == policy.OnTable {
		sv.absentTables[sv.dialect.Target(r.Object)] = true
	}
	fault.Kind = "future-object"
	fault.Problem += " yet"
	fault.Remedy = "the rule holds once it is created, so check its spelling"
	sv.Early = append(sv.Early, fault)
	return true
}

func describeMissing(o policy.Object) string {
	switch o.Scope {
	case policy.OnDatabase:
		return fmt.Sprintf("database %s does not exist", o.Database)
	case policy.OnTable:
		return fmt.Sprintf("table %v does not exist", o)
	default:
		return fmt.Sprintf("table %v has no column %s", policy.Parent(o), o.Column)
	}
}

// Databases lists those that exist, and that the policy names or matches.
func (sv *Survey) Databases() []string { return sv.catalog.databases }

// Grantable returns what a ring's account should hold now.
func (sv *Survey) Grantable(s *policy.Section, ring int) rights.Set {
	return sv.rightsOf(s, ring, nil)
}

// Given is [Survey.Grantable] with the rules that are [Survey.Missing].
func (sv *Survey) Given(s *policy.Section, ring int) rights.Set {
	return sv.rightsOf(s, ring, sv.byUser[s.User].missing)
}

func (sv *Survey) rightsOf(s *policy.Section, ring int, more []policy.Rule) rights.Set {
	sorted := sv.byUser[s.User]
	rules := slices.Concat(sorted.grantable, more)
	for _, r := range sorted.expanded {
		// A ring that holds the whole database needs no new grant for each new table.
		if r.UpTo >= ring && (r.Scope == policy.OnDatabase || !holdsInDatabase(s, ring, r.Access)) {
			rules = append(rules, r)
		}
	}
	return sv.dialect.OfRing(rules, ring, sv.catalog.databases)
}

func holdsInDatabase(s *policy.Section, ring int, a policy.Access) bool {
	for operation := range policy.Each(a.Operation) {
		if s.Least(operation, wholeDatabase(a.Database)) < ring {
			return false
		}
	}
	return true
}
