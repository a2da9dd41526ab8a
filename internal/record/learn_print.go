package record

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// header returns the comments that open a learnt file.
func header(database string) string {
	text := "# Learnt from recorded traffic by scuta-dbproxy grants learn.\n# " + strings.Replace(trustWarning, ". ", ".\n# ", 1) + "\n"
	if database != "" {
		text += comment("Names without a database are in "+policy.SpellName(database)+".") + "\n"
	}
	return text
}

// comment returns a comment that no name in the text can end.
func comment(text string) string { return "# " + sqltext.Printable(text) }

// learntLine is one line of a learnt file.
type learntLine struct {
	policy.Rule
	columns []string
	remarks []string
}

// merge puts the learnt rules on as few lines as will hold them.
func (l *learner) merge() []learntLine {
	rules := slices.Clone(l.learnt)
	slices.SortStableFunc(rules, func(a, b policy.Rule) int {
		return cmp.Or(cmp.Compare(a.Ring, b.Ring), policy.CompareObjects(a.Object, b.Object), cmp.Compare(a.Operation, b.Operation))
	})

	// First the columns of one operation, and then the operations that have the same columns.
	var byOperation, lines []learntLine
	type lineKey struct {
		policy.Rule
		columns string
	}
	index := map[lineKey]int{}
	join := func(into []learntLine, key lineKey, line learntLine) []learntLine {
		i, found := index[key]
		if !found {
			index[key] = len(into)
			return append(into, line)
		}
		if into[i].Operation == line.Operation {
			into[i].columns = append(into[i].columns, line.columns...)
		}
		into[i].Operation |= line.Operation
		into[i].remarks = append(into[i].remarks, line.remarks...)
		return into
	}
	for _, r := range rules {
		line := learntLine{Rule: r}
		if remark := l.remarks[r]; remark != "" {
			line.remarks = []string{remark}
		}
		if r.Scope == policy.OnColumn {
			line.Object = policy.Parent(r.Object)
			line.columns = []string{policy.SpellName(r.Column)}
		}
		byOperation = join(byOperation, lineKey{line.Rule, fmt.Sprint(r.Scope == policy.OnColumn)}, line)
	}
	clear(index)
	for _, line := range byOperation {
		key := lineKey{line.Rule, strings.Join(line.columns, ",")}
		key.Operation = 0
		lines = join(lines, key, line)
	}
	return lines
}

// lines returns the user's section, in which names in the database are not qualified.
func (l *learner) lines(database string) []string {
	var text []string
	for _, line := range l.merge() {
		if exposed := l.sensitiveIn(line); len(exposed) > 0 {
			remark := fmt.Sprintf("SENSITIVE? ring %d gets %v on %s", line.Ring, line.Operation&exposing, strings.Join(exposed, ", "))
			line.remarks = append(line.remarks, remark)
			l.warn("%s", remark)
		}
		for _, remark := range slices.Compact(line.remarks) {
			text = append(text, comment(remark))
		}

		operations := line.Operation.String()
		object := line.Object
		switch {
		case line.Operation == 0:
			operations = "USAGE"
			object = policy.Object{Scope: policy.OnDatabase, Database: cmp.Or(database, l.anyDatabase())}
		case line.UpTo > line.Ring:
			operations = fmt.Sprintf("GATE %d", line.UpTo)
		}
		columns := cmp.Or(strings.Join(line.columns, ", "), "*")
		rule := fmt.Sprintf("%d:%s:%s:%s", line.Ring, operations, policy.SpellObject(object, database), columns)
		// A ring file has no escapes in names, so the rule itself must hold such characters.
		if sqltext.Printable(rule) != rule {
			text = append(text, comment("The next rule has invisible characters. Spelled out: "+rule))
			l.warn("a rule has invisible characters: %s", rule)
		}
		text = append(text, rule)
	}
	return text
}

func (l *learner) anyDatabase() string { return l.known.Rules[0].Database }
