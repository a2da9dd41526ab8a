package judge

import (
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

// maxAdvisedRules bounds the lines that a denial suggests.
const maxAdvisedRules = 32

// advice is one line of a ring file. With no columns, it is for the whole object.
type advice struct {
	policy.Access
	columns []string
	// anyColumn is a column that will do, if no other is needed.
	anyColumn string
	whole     bool
}

// rulesFor writes the narrowest lines that would give a subject what it lacks.
func (j *Judge) rulesFor(n *needs, lacking []analysis.Need, s ring.Subject) string {
	var all []*advice
	for _, need := range lacking {
		access, canBeGiven := ruleAccess(need)
		at := slices.IndexFunc(all, func(a *advice) bool { return a.Access == access })
		if !canBeGiven || at < 0 && len(all) == maxAdvisedRules {
			continue
		}
		if at < 0 {
			at = len(all)
			all = append(all, &advice{Access: access})
		}
		all[at].add(need, n.Tables[tableOf(need.Object)])
	}

	compartment, _ := s.Compartments.Cut()
	lines := make([]string, len(all))
	for i, a := range all {
		rule := policy.Rule{Access: a.Access, Ring: s.Ring}
		if s.Ring > 0 {
			rule.Compartment = string(compartment)
		}
		lines[i] = policy.SpellRule(rule, a.listed(), policy.DefaultDatabase(j.Policy))
	}
	return strings.Join(lines, "\n")
}

// ruleAccess returns the least harmful operation that will do for a need, on what a rule's third field would name.
func ruleAccess(need analysis.Need) (access policy.Access, canBeGiven bool) {
	access = policy.Access{Operation: need.Operation & -need.Operation, Object: need.Object}
	wholeDatabase := policy.Object{Scope: policy.OnDatabase, Database: need.Database}
	switch {
	case need.Scope == policy.OnAnyObject:
		access = policy.Access{Operation: policy.ShowView, Object: wholeDatabase}
	case policy.IsRoutine(need.Object) && access.Operation != policy.Execute:
		access.Object = wholeDatabase
	case showsDefinition(need):
		access = policy.Access{Operation: policy.References, Object: tableOf(need.Object).Object(policy.OnTable)}
	case need.Scope == policy.OnColumn || need.Scope == policy.OnAnyColumn:
		access.Object = policy.Parent(need.Object)
	}
	isName := func(name string) bool { return name == "" || policy.CheckName(name) == nil }
	return access, need.Database != "" && isName(need.Database) && isName(need.Name) && isName(need.Column)
}

// showsDefinition tells DESCRIBE and its like. For those, REFERENCES lists every column and opens no value.
func showsDefinition(need analysis.Need) bool { return need.Operation == policy.TableOperations }

func (a *advice) add(need analysis.Need, table *analysis.Table) {
	switch {
	case showsDefinition(need):
		a.whole = true
	case need.Scope == policy.OnColumn:
		a.columns = append(a.columns, need.Column)
	case need.Scope == policy.OnAnyColumn && table != nil && len(table.Columns) > 0:
		a.anyColumn = table.Columns[0].Name
	case need.Scope != policy.OnAnyColumn:
		a.whole = true
	}
}

func (a *advice) listed() []string {
	switch {
	case a.whole || a.Operation&policy.ColumnOperations == 0:
		return nil
	case len(a.columns) == 0 && a.anyColumn != "":
		return []string{a.anyColumn}
	}
	return a.columns
}
