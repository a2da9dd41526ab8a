package grants

import (
	"fmt"
	"slices"
	"strings"
)

// maxRing is the least privileged ring that a file may name.
const maxRing = 63

// Policy is a parsed ring file. It never changes, so goroutines may share it.
type Policy struct {
	file     string
	database string // of the names that the file does not qualify
	sections []*section
	byUser   map[string]*section
	warnings []string
}

// section holds the rules under one [USER] heading.
type section struct {
	user  string
	last  int // the last ring; -1 in a section without rules
	rules []rule
	// reach answers Decide. Besides the objects that rules name, it has
	// OnAnyColumn and OnAnyObject entries that sum up what lies below them.
	reach map[Object]*[len(operationNames)]holder
}

// rule gives operations on one object. A line with several columns is several rules.
type rule struct {
	Access
	line int
	ring int // the ring that the line starts with; a routine runs at it
	upTo int // the least privileged ring that holds the right: ring, or a gate's W
}

// holder is the least privileged ring that holds an operation, and the line that says so.
type holder struct {
	ring int8
	line int32 // 0 if no ring holds it
}

func newPolicy(file, database string, sections []*section, warnings []string) *Policy {
	p := &Policy{file: file, database: database, sections: sections, warnings: warnings, byUser: map[string]*section{}}
	for _, s := range sections {
		p.byUser[s.user] = s
		s.reindex()
	}
	return p
}

// reindex derives last and reach from the rules.
func (s *section) reindex() {
	rules := s.rules
	s.rules, s.last, s.reach = rules[:0], -1, map[Object]*[len(operationNames)]holder{}
	for _, r := range rules {
		s.add(r)
	}
}

func (s *section) add(r rule) {
	s.rules, s.last = append(s.rules, r), max(s.last, r.upTo)
	s.index(r.key(), r)
	s.index(Object{Scope: OnAnyObject, Database: r.Database}, r)
	if r.Scope == OnColumn {
		s.index(Object{Scope: OnAnyColumn, Database: r.Database, Name: r.Name}, r)
	}
}

func (s *section) index(key Object, r rule) {
	holders := s.reach[key]
	if holders == nil {
		holders = new([len(operationNames)]holder)
		s.reach[key] = holders
	}
	for i := range r.Operation.indexes() {
		if holders[i].line == 0 || int(holders[i].ring) < r.upTo {
			holders[i] = holder{ring: int8(r.upTo), line: int32(r.line)} //nolint:gosec // the parser bounds both
		}
	}
}

// Users lists the file's users in the order of their sections.
func (p *Policy) Users() []string {
	users := make([]string, len(p.sections))
	for i, s := range p.sections {
		users[i] = s.user
	}
	return users
}

// LastRing is the user's least privileged ring, or -1 for a user without rules.
func (p *Policy) LastRing(user string) int {
	if s := p.byUser[user]; s != nil {
		return s.last
	}
	return -1
}

// Warnings lists, as "file:line: warning: cause", what the file may not have meant.
func (p *Policy) Warnings() []string { return slices.Clone(p.warnings) }

// Decide returns the least privileged ring of the user that has the access, and
// the line of the file that gives it. Every more privileged ring has it too. If
// no ring has it, the result is -1, 0.
func (p *Policy) Decide(user string, a Access) (ring, line int) {
	if s := p.byUser[user]; s != nil {
		return s.decide(a)
	}
	return -1, 0
}

// Place spells a line of the ring file as "file:line".
func (p *Policy) Place(line int) string { return fmt.Sprintf("%s:%d", p.file, line) }

func (s *section) decide(a Access) (ring, line int) {
	ring = -1
	for key := a.key(); ; key = key.parent() {
		if holders := s.reach[key]; holders != nil {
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

func (s *section) least(a Access) int {
	ring, _ := s.decide(a)
	return ring
}

// holdsAll reports whether the ring has every one of the access's operations.
func (s *section) holdsAll(ring int, a Access) bool {
	for i := range a.Operation.indexes() {
		if s.least(Access{1 << i, a.Object}) < ring {
			return false
		}
	}
	return true
}

// HasColumnRules reports whether the ring can use some table without having every
// column of it. Only such a ring gains from a server's failure to check a column.
func (p *Policy) HasColumnRules(user string, ring int) bool {
	s := p.byUser[user]
	return s != nil && slices.ContainsFunc(s.rules, func(r rule) bool {
		whole := Access{Select, r.Object}
		if r.Scope == OnColumn {
			whole = Access{Select | r.Operation&Update, r.parent()}
		}
		return r.upTo >= ring && r.Operation&(Select|Insert|Update|Delete) != 0 && !s.holdsAll(ring, whole)
	})
}

// warnOfWideWrites points out a combination on which both servers deny what the GRANTs give.
func (p *Policy) warnOfWideWrites() {
	for _, s := range p.sections {
		for _, r := range s.rules {
			if r.Scope != OnDatabase || r.Operation&(Insert|Update|Delete) == 0 || s.holdsAll(r.upTo, Access{Select, r.Object}) {
				continue
			}
			if s.least(Access{Select, Object{Scope: OnAnyObject, Database: r.Database}}) >= 0 {
				p.warnings = append(p.warnings, fmt.Sprintf("%s:%d: warning: to an account that may write to a whole database but read only parts of it, "+
					"the servers wrongly deny some writes that read a column; give SELECT on * too, or the writes table by table", p.file, r.line))
			}
		}
	}
}

// Keeps reports whether the ring still has all that it had under the old policy.
func (p *Policy) Keeps(old *Policy, user string, ring int) bool {
	was, is := old.byUser[user], p.byUser[user]
	if was == nil || is == nil {
		return was == nil
	}
	return !slices.ContainsFunc(was.rules, func(r rule) bool {
		return r.upTo >= ring && !is.holdsAll(ring, r.Access)
	})
}

// LowerCase returns the policy as a server with lower_case_table_names reads it.
func (p *Policy) LowerCase() *Policy {
	return p.renamed(func(o *Object) { o.Database, o.Name = strings.ToLower(o.Database), strings.ToLower(o.Name) })
}

func (p *Policy) renamed(rename func(*Object)) *Policy {
	sections := make([]*section, len(p.sections))
	for i, s := range p.sections {
		sections[i] = &section{user: s.user, rules: slices.Clone(s.rules)}
		for j := range s.rules {
			rename(&sections[i].rules[j].Object)
		}
	}
	own := Object{Database: p.database}
	rename(&own)
	return newPolicy(p.file, own.Database, sections, p.warnings)
}
