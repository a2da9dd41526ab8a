package grants

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// rights is what one account holds, in the server's terms: for each target of
// GRANT ... ON, spelled as in SQL, the privileges on it.
type rights map[string]*privileges

// privileges are those on one target.
type privileges struct {
	whole   map[string]bool              // privilege
	columns map[string]map[string]string // privilege -> column in lower case -> column
}

const allPrivileges = "ALL PRIVILEGES"

func (r rights) on(target string) *privileges {
	if r[target] == nil {
		r[target] = &privileges{whole: map[string]bool{}, columns: map[string]map[string]string{}}
	}
	return r[target]
}

func (p *privileges) addColumn(privilege, column string) {
	if p.columns[privilege] == nil {
		p.columns[privilege] = map[string]string{}
	}
	if key := strings.ToLower(column); p.columns[privilege][key] == "" {
		p.columns[privilege][key] = column
	}
}

// dialect is what differs between servers in how rights are written.
type dialect struct {
	// literalDatabases is MySQL's partial_revokes, under which a database
	// name in a grant is not a pattern.
	literalDatabases bool
	// What ALL includes beyond the operations that both servers have.
	extraOnTable, extraOnDatabase []string
}

func quoteName(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }

var patternEscaper = strings.NewReplacer(`\`, `\\`, `_`, `\_`, `%`, `\%`)

// target spells what follows ON in a grant on the object.
func (d dialect) target(o Object) string {
	if o.Scope == OnDatabase {
		if d.literalDatabases {
			return quoteName(o.Database) + ".*"
		}
		// Unescaped, my_app would also open myXapp.
		return quoteName(patternEscaper.Replace(o.Database)) + ".*"
	}
	name := quoteName(o.Name)
	if o.isRoutine() {
		name = quoteName(o.key().Name)
	}
	if o.Database != "" {
		name = quoteName(o.Database) + "." + name
	}
	if o.isRoutine() {
		return o.routineKind() + " " + name
	}
	return name
}

// all lists the privileges that ALL stands for on a target. On the server as a
// whole and on routines it stays one word, since no ring is given it there.
func (d dialect) all(target string) []string {
	switch {
	case !strings.HasPrefix(target, "`"):
		return []string{allPrivileges}
	case strings.HasSuffix(target, ".*"):
		return append(All.names(), d.extraOnDatabase...)
	default:
		return append(tableOperations.names(), d.extraOnTable...)
	}
}

// rightsOf gathers what the rules give to the ring: its own and those of all less privileged rings.
func (d dialect) rightsOf(s *section, ring int) rights {
	held := rights{}
	for _, r := range s.rules {
		if r.upTo < ring || r.Operation == 0 {
			continue
		}
		target, names := d.target(r.Object), r.Operation.names()
		if r.Operation == All || r.Operation == tableOperations && r.Scope == OnTable {
			names = d.all(target)
		}
		p := held.on(target)
		for _, name := range names {
			if r.Scope != OnColumn {
				p.whole[name] = true
				delete(p.columns, name)
			} else if !p.whole[name] {
				p.addColumn(name, r.Column)
			}
		}
	}
	return held
}

// minus returns what r holds and other does not hold in the same form.
func (r rights) minus(other rights) rights {
	rest := rights{}
	for target, p := range r {
		o := cmp.Or(other[target], &privileges{})
		for name := range p.whole {
			if !o.whole[name] {
				rest.on(target).whole[name] = true
			}
		}
		for name, columns := range p.columns {
			for key, column := range columns {
				if o.columns[name][key] == "" {
					rest.on(target).addColumn(name, column)
				}
			}
		}
	}
	return rest
}

// clauses yields "privileges ON target" for each target, in a stable order.
func (d dialect) clauses(r rights) []string {
	var clauses []string
	for _, target := range slices.Sorted(maps.Keys(r)) {
		clauses = append(clauses, d.list(target, r[target])+" ON "+target)
	}
	return clauses
}

func (d dialect) list(target string, p *privileges) string {
	all := d.all(target)
	if len(p.whole) == len(all) && !slices.ContainsFunc(all, func(name string) bool { return !p.whole[name] }) {
		return allPrivileges
	}
	items := inGrantOrder(p.whole)
	for _, name := range inGrantOrder(p.columns) {
		if p.whole[name] {
			continue
		}
		var columns []string
		for _, key := range slices.Sorted(maps.Keys(p.columns[name])) {
			columns = append(columns, quoteName(p.columns[name][key]))
		}
		items = append(items, name+" ("+strings.Join(columns, ", ")+")")
	}
	return strings.Join(items, ", ")
}

func inGrantOrder[V any](privileges map[string]V) []string {
	return slices.SortedFunc(maps.Keys(privileges), func(a, b string) int {
		return cmp.Or(cmp.Compare(operationNamed(a), operationNamed(b)), cmp.Compare(a, b))
	})
}
