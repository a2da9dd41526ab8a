package rights

import (
	"cmp"
	"strings"
)

// GrantOption is the privilege to grant one's other privileges.
const GrantOption = "GRANT OPTION"

const allPrivileges = "ALL PRIVILEGES"

// Set is what one account holds: for each target of GRANT ... ON, spelled as
// in SQL, the privileges on it.
type Set map[string]*Privileges

// Privileges are those on one target.
type Privileges struct {
	Whole   map[string]bool              // privilege
	Columns map[string]map[string]string // privilege -> column in lower case -> column
}

// On returns the privileges on a target, which it adds to the set if need be.
func (s Set) On(target string) *Privileges {
	if s[target] == nil {
		s[target] = &Privileges{Whole: map[string]bool{}, Columns: map[string]map[string]string{}}
	}
	return s[target]
}

func (p *Privileges) addColumn(privilege, column string) {
	if p.Columns[privilege] == nil {
		p.Columns[privilege] = map[string]string{}
	}
	if key := strings.ToLower(column); p.Columns[privilege][key] == "" {
		p.Columns[privilege][key] = column
	}
}

// Minus returns what s holds and other does not hold in the same form.
func (s Set) Minus(other Set) Set {
	rest := Set{}
	for target, p := range s {
		o := cmp.Or(other[target], &Privileges{})
		for name := range p.Whole {
			if !o.Whole[name] {
				rest.On(target).Whole[name] = true
			}
		}
		for name, columns := range p.Columns {
			for key, column := range columns {
				if o.Columns[name][key] == "" {
					rest.On(target).addColumn(name, column)
				}
			}
		}
	}
	return rest
}

// filter returns the privileges that keep accepts, whether on a whole target or on its columns.
func (s Set) filter(keep func(privilege, target string) bool) Set {
	kept := Set{}
	for target, p := range s {
		for name := range p.Whole {
			if keep(name, target) {
				kept.On(target).Whole[name] = true
			}
		}
		for name, columns := range p.Columns {
			if keep(name, target) {
				kept.On(target).Columns[name] = columns
			}
		}
	}
	return kept
}
