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
	if database != "" && database != UnnamedDatabase {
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

// merge puts rules on as few lines as will hold them.
func (l *learner) merge(rules []policy.Rule) []learntLine {
	rules = slices.Clone(rules)
	slices.SortStableFunc(rules, func(a, b policy.Rule) int {
		return cmp.Or(cmp.Compare(a.Ring, b.Ring), cmp.Compare(a.Compartment, b.Compartment), compareFlags(a.Own, b.Own),
			policy.CompareObjects(a.Object, b.Object), cmp.Compare(a.Operation, b.Operation))
	})
	rules = slices.Compact(rules)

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

// lines returns the user's section.
func (l *learner) lines() []string {
	var text []string
	for _, line := range l.merge(l.learnt) {
		for _, remark := range l.remarksOn(line) {
			text = append(text, comment(remark))
		}
		rule := l.spell(line)
		// A ring file has no escapes in names, so the rule itself must hold such characters.
		if sqltext.Printable(rule) != rule {
			text = append(text, comment("The next rule has invisible characters. Spelled out: "+rule))
			l.warn("a rule has invisible characters: %s", rule)
		}
		text = append(text, rule)
	}
	for _, line := range l.merge(l.withheld) {
		text = append(text, comment("withheld: "+l.spell(line)))
	}
	if len(text) > 0 && l.notice != "" {
		text = slices.Insert(text, 0, comment(l.notice))
	}
	return text
}

func (l *learner) remarksOn(line learntLine) (remarks []string) {
	for _, remark := range line.remarks {
		if !slices.Contains(remarks, remark) {
			remarks = append(remarks, remark)
		}
	}
	if line.Ring == 0 || line.Operation&exposing == 0 || line.Scope != policy.OnTable || line.Own {
		return remarks
	}
	if exposed := l.sensitiveIn(line.Object, line.columns); len(exposed) > 0 {
		remark := fmt.Sprintf("SENSITIVE? ring %s gets %v on %s", holderOf(line.Rule), line.Operation&exposing, strings.Join(exposed, ", "))
		remarks = append(remarks, remark)
		l.warn("%s", remark)
	}
	return remarks
}

// holderOf returns the first field of a rule.
func holderOf(r policy.Rule) string {
	return strings.TrimSuffix(fmt.Sprintf("%d/%s", r.Ring, r.Compartment), "/")
}

// spell writes a line, in which names in the database are not qualified.
func (l *learner) spell(line learntLine) string {
	database := l.options.Database
	operations, object := line.Operation.String(), policy.SpellObject(line.Object, database)
	switch {
	case line.Operation == 0:
		operations = "USAGE"
		object = policy.SpellObject(policy.Object{Scope: policy.OnDatabase, Database: cmp.Or(database, l.anyDatabase())}, database)
	case line.UpTo > line.Ring:
		operations = fmt.Sprintf("GATE %d", line.UpTo)
	case line.Operation == policy.TableOperations && line.Scope == policy.OnTable:
		operations = "ALL"
	}
	if line.Own {
		object = "OWN " + object
	}
	return strings.Join([]string{holderOf(line.Rule), operations, object, cmp.Or(strings.Join(line.columns, ", "), "*")}, ":")
}

func (l *learner) anyDatabase() string { return l.known.Written[0].Database }
