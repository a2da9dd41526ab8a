package grants

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// learntLine is one line of a learnt file.
type learntLine struct {
	rule
	columns []string
	remarks []string
}

// merge puts the learnt rules on as few lines as will hold them.
func (l *learner) merge() []learntLine {
	rules := slices.Clone(l.learnt)
	slices.SortStableFunc(rules, func(a, b rule) int {
		return cmp.Or(cmp.Compare(a.ring, b.ring), compareObjects(a.Object, b.Object), cmp.Compare(a.Operation, b.Operation))
	})

	// First the columns of one operation, and then the operations that have the same columns.
	var byOperation, lines []learntLine
	type lineKey struct {
		rule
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
		line := learntLine{rule: r}
		if remark := l.remarks[r]; remark != "" {
			line.remarks = []string{remark}
		}
		if r.Scope == OnColumn {
			line.Object, line.columns = r.parent(), []string{spellName(r.Column)}
		}
		byOperation = join(byOperation, lineKey{line.rule, fmt.Sprint(r.Scope == OnColumn)}, line)
	}
	clear(index)
	for _, line := range byOperation {
		key := lineKey{line.rule, strings.Join(line.columns, ",")}
		key.Operation = 0
		lines = join(lines, key, line)
	}
	return lines
}

// lines returns the user's section, with names spelled for the policy's database.
func (l *learner) lines(p *Policy) []string {
	var text []string
	for _, line := range l.merge() {
		if exposed := l.sensitiveIn(line); len(exposed) > 0 {
			remark := fmt.Sprintf("SENSITIVE? ring %d gets %v on %s", line.ring, line.Operation&exposing, strings.Join(exposed, ", "))
			line.remarks = append(line.remarks, remark)
			l.warn("%s", remark)
		}
		for _, remark := range slices.Compact(line.remarks) {
			text = append(text, "# "+remark)
		}

		operations, table := line.Operation.String(), p.spell(line.Object)
		switch {
		case line.Operation == 0:
			operations, table = "USAGE", p.spell(Object{Database: cmp.Or(p.database, l.anyDatabase())})
		case line.upTo > line.ring:
			operations = fmt.Sprintf("GATE %d", line.upTo)
		}
		text = append(text, fmt.Sprintf("%d:%s:%s:%s", line.ring, operations, table, cmp.Or(strings.Join(line.columns, ", "), "*")))
	}
	return text
}

func (l *learner) anyDatabase() string { return l.known.rules[0].Database }

// exposing are the operations that read or set a value.
const exposing = Select | Insert | Update

// sensitiveIn lists what a line lets a ring other than 0 read or change, if its name suggests a secret.
func (l *learner) sensitiveIn(line learntLine) (exposed []string) {
	if line.ring == 0 || line.Operation&exposing == 0 || line.Scope != OnTable {
		return nil
	}
	columns := line.columns
	if columns == nil {
		columns = l.columns[line.Object]
	}
	for _, column := range columns {
		if sensitiveName.MatchString(column) {
			exposed = append(exposed, line.Name+"."+column)
		}
	}
	if exposed == nil && sensitiveName.MatchString(line.Name) {
		return []string{line.Name}
	}
	return exposed
}
