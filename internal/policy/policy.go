package policy

import (
	"fmt"
	"slices"
	"strings"
)

// Policy is a parsed ring file. It never changes, so goroutines may share it.
type Policy struct {
	file     string
	database string // of the names that the file does not qualify
	sections []*Section
	byUser   map[string]*Section
	warnings []string
}

// newPolicy indexes the sections, of which only User and Written need be set.
func newPolicy(file, database string, sections []*Section, warnings []string) *Policy {
	p := &Policy{file: file, database: database, warnings: warnings, byUser: map[string]*Section{}}
	for _, s := range sections {
		indexed := NewSection(s.User, s.Written)
		p.sections = append(p.sections, indexed)
		p.byUser[s.User] = indexed
	}
	return p
}

// Users lists the file's users in the order of their sections.
func (p *Policy) Users() []string {
	users := make([]string, len(p.sections))
	for i, s := range p.sections {
		users[i] = s.User
	}
	return users
}

// LastRing is the user's least privileged ring, or -1 for a user without rules.
func (p *Policy) LastRing(user string) int {
	if s := p.byUser[user]; s != nil {
		return s.Last
	}
	return -1
}

// Warnings lists, as "file:line: warning: cause", what the file may not have meant.
func (p *Policy) Warnings() []string { return slices.Clone(p.warnings) }

// Decide returns the least privileged ring of the user that has the access in no compartment, and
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

// HasColumnRules reports whether the ring can use some table without having every
// column of it. Only such a ring gains from a server's failure to check a column.
func (p *Policy) HasColumnRules(user string, ring int) bool {
	s := p.byUser[user]
	return s != nil && slices.ContainsFunc(s.Rules, func(r Rule) bool {
		whole := Access{Select, r.Object}
		if r.Scope == OnColumn {
			whole = Access{Select | r.Operation&Update, Parent(r.Object)}
		}
		return r.UpTo >= ring && r.Operation&(Select|Insert|Update|Delete) != 0 && !s.holdsAll(ring, whole)
	})
}

// warnOfWideWrites points out a combination on which both servers deny what the GRANTs give.
func (p *Policy) warnOfWideWrites() {
	const warning = "warning: to an account that may write to a whole database but read only parts of it, " +
		"the servers wrongly deny some writes that read a column, in reconnect mode; give SELECT on * too, or the writes table by table"
	for _, s := range p.sections {
		for _, r := range s.Rules {
			writesAll := r.Scope == OnDatabase && r.Operation&(Insert|Update|Delete) != 0
			if !writesAll || s.holdsAll(r.UpTo, Access{Select, r.Object}) {
				continue
			}
			if s.Least(Select, Object{Scope: OnAnyObject, Database: r.Database}) >= 0 {
				p.warnings = append(p.warnings, message(p.file, r.Line, warning))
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
	return !slices.ContainsFunc(was.Rules, func(r Rule) bool {
		return r.UpTo >= ring && !is.holdsAll(ring, r.Access)
	})
}

// SharedAccount describes the one account that parse mode runs on.
type SharedAccount struct {
	// Global says that the account may hold privileges on the server as a whole.
	Global bool
	// Databases lists every database in which it holds something.
	Databases []string
}

// Covers reports whether the ring holds all that the account does, so that the
// server can give the ring nothing beyond its rules.
func (p *Policy) Covers(user string, ring int, a SharedAccount) bool {
	s := p.byUser[user]
	if s == nil || a.Global || len(a.Databases) == 0 {
		return false
	}
	for _, database := range a.Databases {
		if !s.holdsAll(ring, Access{All, Object{Scope: OnDatabase, Database: database}}) {
			return false
		}
	}
	return true
}

// LowerCase returns the policy as a server with lower_case_table_names reads it.
func (p *Policy) LowerCase() *Policy {
	return Renamed(p, func(o *Object) {
		o.Database = strings.ToLower(o.Database)
		o.Name = strings.ToLower(o.Name)
	})
}
