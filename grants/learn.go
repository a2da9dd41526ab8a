package grants

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/bits"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const trustWarning = "Everything in the record was taken as legitimate. If an attack or a mistake was recorded, this file allows it: read every line."

// Learn writes the smallest ring file that allows what the records hold, with each
// access in the least privileged ring that used it. Given a base policy, it writes
// only what that lacks. Names in the database are not qualified; with none given,
// the records' own is taken if they have only one. It returns warnings for the reader.
func Learn(w io.Writer, records []string, base *Policy, database string) (warnings []string, err error) {
	seen := map[entry]bool{}
	warnings = []string{trustWarning}
	for _, path := range records {
		cut, err := readRecordFile(path, func(e entry) { seen[e] = true })
		if err != nil {
			return nil, err
		}
		if cut > 0 {
			warnings = append(warnings, fmt.Sprintf("%s: passed over %d line(s) that were cut off", path, cut))
		}
	}
	if len(seen) == 0 {
		return nil, errors.New("the record is empty; use the application through the proxy while it runs with --record")
	}

	byUser, databases := map[string][]entry{}, map[string]bool{}
	for e := range seen {
		if !e.isNameable() {
			return nil, fmt.Errorf("the record has an access that no ring file can hold: %q", e.String())
		}
		if byUser[e.user] = append(byUser[e.user], e); e.Database != "" {
			databases[e.Database] = true
		}
	}
	if database == "" && len(databases) == 1 {
		database = slices.Collect(maps.Keys(databases))[0]
	}

	if base != nil {
		if database == "" && len(databases) > 1 {
			return nil, errors.New("the record uses several databases; give --database, to say which one the ring file's plain names are in")
		}
		base = base.renamed(func(o *Object) {
			if o.Database == base.database {
				o.Database = database
			}
		})
	}

	text := "# Learnt from recorded traffic by scuta-dbproxy grants learn.\n# " + strings.Replace(trustWarning, ". ", ".\n# ", 1) + "\n"
	if database != "" {
		text += "# Names without a database are in " + spellName(database) + ".\n"
	}
	lacksNothing, owners := true, routineOwners(base)
	for _, user := range slices.Sorted(maps.Keys(byUser)) {
		l := newLearner(user, byUser[user], base, owners)
		if lines := l.lines(&Policy{database: database}); len(lines) > 0 {
			text, lacksNothing = text+"\n["+user+"]\n"+strings.Join(lines, "\n")+"\n", false
		}
		warnings = append(warnings, l.warnings...)
	}
	if lacksNothing {
		return append(warnings, "the ring file already allows all that was recorded"), nil
	}
	_, err = io.WriteString(w, text)
	return warnings, err
}

func readRecordFile(path string, visit func(entry)) (cut int, err error) {
	file, err := os.Open(path) //nolint:gosec // the operator names the file
	if err != nil {
		return 0, fmt.Errorf("record: %w", err)
	}
	defer func() { _ = file.Close() }()
	// A record that passed through PowerShell is UTF-16.
	return readRecord(path, transform.NewReader(file, unicode.BOMOverride(transform.Nop)), visit)
}

// routineOwners maps each routine that the policy lists to the user whose account it runs as.
func routineOwners(p *Policy) map[Object]string {
	owners := map[Object]string{}
	if p == nil {
		return owners
	}
	for _, s := range p.sections {
		for _, r := range s.rules {
			if r.isRoutine() {
				owners[r.key()] = s.user
			}
		}
	}
	return owners
}

// learner finds the rules of one user.
type learner struct {
	known    *section // the base's rules and the learnt ones
	learnt   []rule
	remarks  map[rule]string     // why a rule is there, where the record does not say so directly
	columns  map[Object][]string // that were seen of each table, in order
	owners   map[Object]string   // see routineOwners; shared by the learners of all users
	warnings []string
}

func newLearner(user string, entries []entry, base *Policy, owners map[Object]string) *learner {
	l := &learner{known: &section{user: user}, remarks: map[rule]string{}, columns: map[Object][]string{}, owners: owners}
	if base != nil && base.byUser[user] != nil {
		l.known.rules = slices.Clone(base.byUser[user].rules)
	}
	l.known.reindex()

	// Only a rule in the same or a less privileged ring can cover an access. Within a
	// ring, the wide come before the narrow, and those with a choice come last.
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(b.ring, a.ring), cmp.Compare(leeway(a.Access), leeway(b.Access)), cmp.Compare(a.Scope, b.Scope),
			compareObjects(a.Object, b.Object), cmp.Compare(a.Operation, b.Operation), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Column, b.Column),
			cmp.Compare(a.unanalysed, b.unanalysed), cmp.Compare(a.shape, b.shape))
	})
	for _, e := range entries {
		if e.Scope == OnColumn {
			l.columns[e.parent()] = append(l.columns[e.parent()], e.Column)
		}
	}
	for table, columns := range l.columns {
		slices.Sort(columns)
		l.columns[table] = slices.Compact(columns)
	}

	for _, e := range entries {
		if e.unanalysed != "" {
			l.warn("ring %d ran a statement that no rule can be learnt for (%s): %s", e.ring, printable(e.unanalysed), printable(e.shape))
		} else if e.Operation != 0 && l.known.least(e.Access) < e.ring {
			l.add(l.cover(e))
		}
	}
	// A rule made for an access with a choice may cover narrower ones that came before it.
	l.learnt = slices.DeleteFunc(l.learnt, func(r rule) bool {
		return r.Scope != OnDatabase && l.known.least(Access{r.Operation, r.parent()}) >= r.upTo
	})
	if last := entries[0].ring; last > l.known.last {
		l.add(rule{ring: last, upTo: last}, "")
	}
	if l.known.last == 0 {
		l.warn("all was done in ring 0, so this file confines the application but does not part it; logins that name no subsession need --default-ring 0")
	}
	return l
}

// printable keeps what a client wrote from steering the reader's terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if strconv.IsGraphic(r) {
			return r
		}
		return '?'
	}, text)
}

// leeway ranks an access by how many different rules would satisfy it.
func leeway(a Access) int {
	rank := map[Scope]int{OnAnyColumn: 1, OnAnyObject: 4}[a.Scope]
	if bits.OnesCount32(uint32(a.Operation)) > 1 {
		rank += 2
	}
	return rank
}

func (l *learner) warn(format string, args ...any) {
	l.warnings = append(l.warnings, "["+l.known.user+"] "+fmt.Sprintf(format, args...))
}

func (l *learner) add(r rule, remark string) {
	r.line = 1 // any line, to count as a rule
	l.known.add(r)
	l.learnt, l.remarks[r] = append(l.learnt, r), remark
}

// cover returns the least harmful rule that gives an access.
func (l *learner) cover(e entry) (r rule, remark string) {
	r = rule{Access: e.Access, ring: e.ring, upTo: e.ring}
	if bits.OnesCount32(uint32(e.Operation)) > 1 {
		remark = "ring " + fmt.Sprint(e.ring) + " needs " + e.String()
		choices := []Operation{ShowView, LockTables, References, Execute, e.Operation & -e.Operation}
		r.Operation = choices[slices.IndexFunc(choices, func(o Operation) bool { return e.Operation&o != 0 })]
	}
	switch {
	case r.isRoutine():
		return l.coverRoutine(r), remark
	case r.Scope == OnAnyObject || r.Operation&^tableOperations != 0:
		r.Object = Object{Scope: OnDatabase, Database: r.Database}
	case r.Scope == OnColumn && r.Operation&columnOperations == 0:
		r.Object = r.parent()
	case r.Scope == OnAnyColumn:
		remark = cmp.Or(remark, "any one column would do, as for COUNT(*)")
		r.Object = r.parent()
		if columns := l.columns[r.Object]; r.Operation&columnOperations != 0 && len(columns) > 0 {
			r.Object = r.column(slices.MinFunc(columns, func(a, b string) int { return cmp.Compare(exposure(a), exposure(b)) }))
		} else if r.Operation&exposing != 0 && r.ring > 0 {
			l.warn("ring %d gets %v on all of %v, since the record names none of its columns; one harmless column in place of * would do", r.ring, r.Operation, r.Object)
		}
	}
	return r, remark
}

func (l *learner) coverRoutine(r rule) rule {
	if r.Operation != Execute { // a ring file gives the rest only on a whole database
		r.Object = r.parent()
		return r
	}
	if owner := l.owners[r.key()]; owner != "" && owner != l.known.user {
		l.warn("%v runs as an account of %s and can be listed only there, so ring %d gets EXECUTE on its whole database", r.Object, owner, r.ring)
		r.Object = r.parent()
		return r
	}
	l.owners[r.key()] = l.known.user
	for _, listed := range l.known.rules {
		if listed.key() == r.key() {
			r.ring = listed.ring // it keeps its ring, and becomes a gate
			return r
		}
	}
	l.warn("%v will run at ring %d and needs definer %s; if it must reach more privileged data, make it a gate", r.Object, r.ring, AccountName(l.known.user, r.ring))
	return r
}

var sensitiveName = regexp.MustCompile(`(?i)passw|(^|_)(pass|pwd|pw|pin|otp|totp|ssn|cvv|cvc|iban|salt)($|_)|secret|token|hash|credential|` +
	`(api|private|access|activation|reset|auth|license|session)_?key|(credit|card)_?(card|num|no)|social_?security|passport`)

// exposure ranks a column by what giving it away would reveal.
func exposure(column string) int {
	switch lower := strings.ToLower(column); {
	case sensitiveName.MatchString(column):
		return 3
	case lower == "id":
		return 0
	case strings.HasSuffix(lower, "id"):
		return 1
	}
	return 2
}
