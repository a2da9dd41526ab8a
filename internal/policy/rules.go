package policy

import (
	"maps"
	"slices"
)

// Sections returns the policy's sections in the order of the file. The caller must not change them.
func Sections(p *Policy) []*Section { return p.sections }

// SectionOf returns a user's section, or nil. The caller must not change it.
func SectionOf(p *Policy, user string) *Section { return p.byUser[user] }

// DefaultDatabase returns the database of the names that the file does not qualify.
func DefaultDatabase(p *Policy) string { return p.database }

// Databases lists, in order, the databases that the rules name. Some may be patterns.
func Databases(p *Policy) []string {
	named := map[string]bool{}
	for _, s := range p.sections {
		for _, r := range s.Rules {
			named[r.Database] = true
		}
	}
	return slices.Sorted(maps.Keys(named))
}

// HasRule reports whether any rule of any user matches.
func HasRule(p *Policy, matches func(Rule) bool) bool {
	return slices.ContainsFunc(p.sections, func(s *Section) bool { return slices.ContainsFunc(s.Written, matches) })
}

// Renamed returns a copy of the policy in which rename has changed the object
// of each rule, and the default database.
func Renamed(p *Policy, rename func(*Object)) *Policy {
	sections := make([]*Section, len(p.sections))
	for i, s := range p.sections {
		rules := slices.Clone(s.Written)
		for j := range rules {
			rename(&rules[j].Object)
		}
		sections[i] = &Section{User: s.User, Written: rules}
	}
	own := Object{Database: p.database}
	rename(&own)
	return newPolicy(p.file, own.Database, sections, p.warnings)
}
