package record

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// numberedFamily returns a table's name with {N} for each word that is a number, as in wp_{N}_posts.
// It reports false if there is no such word.
func numberedFamily(o policy.Object) (policy.Object, bool) {
	words := strings.Split(o.Name, "_")
	for i, word := range words {
		if len(words) > 1 && word != "" && strings.Trim(word, "0123456789") == "" {
			words[i] = policy.NumberedPattern("", "")
		}
	}
	family := o
	family.Name = strings.Join(words, "_")
	return family, isInTable(o) && family != o
}

// foldNumberedTables puts a pattern in place of the rules that are the same for all the numbered tables
// of a family that have rules, if those are several.
func (l *learner) foldNumberedTables() {
	members := map[policy.Object]map[string]bool{}
	alike := map[policy.Rule]int{}
	var candidates []policy.Rule
	for _, r := range l.learnt {
		family, isNumbered := numberedFamily(r.Object)
		if !isNumbered || r.Own || l.objects.lacksTable(r.Object) { // apply expands a pattern over the tables that exist
			continue
		}
		if members[tableOf(family)] == nil {
			members[tableOf(family)] = map[string]bool{}
		}
		members[tableOf(family)][r.Name] = true
		r.Object = family
		alike[r]++
		if alike[r] == 2 && r.Operation&policy.Create == 0 {
			candidates = append(candidates, r)
		}
	}
	for _, pattern := range candidates {
		names := slices.Sorted(maps.Keys(members[tableOf(pattern.Object)]))
		if alike[pattern] == len(names) {
			l.fold(pattern, names)
		}
	}
}

func (l *learner) fold(pattern policy.Rule, names []string) {
	l.learnt = slices.DeleteFunc(l.learnt, func(r policy.Rule) bool {
		_, isMember := slices.BinarySearch(names, r.Name)
		r.Name = pattern.Name
		return isMember && r == pattern
	})
	family := tableOf(pattern.Object)
	var columns []string
	for _, name := range names {
		columns = append(columns, l.objects.columns[policy.Object{Scope: policy.OnTable, Database: family.Database, Name: name}]...)
	}
	slices.Sort(columns)
	l.objects.columns[family] = slices.Compact(columns)

	remark := fmt.Sprintf("PATTERN: stands for %d numbered tables, %s to %s, and gives the same on any other that matches", len(names), names[0], names[len(names)-1])
	l.add(pattern, remark)
	l.warn("%s", remark)
	if pattern.Compartment != "" {
		l.giveRingZero(pattern)
	}
}
