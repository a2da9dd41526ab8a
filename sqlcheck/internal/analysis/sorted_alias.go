package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// sortedAlias is the second n of SELECT a AS n FROM t ORDER BY n + 1: the alias of a plain
// column, used within a sorted or aggregated expression.
//
// MySQL resolves a query's names again if it does not merge the query, and at each execution of a
// prepared statement. By a fault, it then needs SELECT on a column t.n.
type sortedAlias struct {
	table *relation
	alias string
}

// noteSortedAlias keeps a use of an alias, until it is known whether the query is resolved again.
func (a *analyser) noteSortedAlias(s *scope, alias string) {
	if s.sortedAliases == nil {
		return
	}
	for _, c := range s.selected {
		if c.origin == nil || !sameName(c.name, alias) {
			continue
		}
		for _, r := range a.innermostHaving(s, c.origin) {
			isMergedView := r.isView() && r.table.View.Merged && a.mayMerge()
			if !isMergedView {
				*s.sortedAliases = append(*s.sortedAliases, sortedAlias{r, alias})
			}
		}
	}
}

// innermostHaving returns the relations that may have a column, of the innermost scope with any.
func (a *analyser) innermostHaving(s *scope, name *ast.ColumnName) (having []*relation) {
	for ; s != nil && having == nil; s = s.outer {
		a.step(1)
		for _, r := range s.relations {
			may, _ := a.qualifies(r, name.Schema.O, name.Table.O)
			if may && a.mayHave(r, name.Name.O) {
				having = append(having, r)
			}
		}
	}
	return having
}

// inheritSortedAliases follows MySQL where a query without an order of its own takes over
// that of its one merged table, as SELECT * FROM (SELECT ... ORDER BY n + 1) d does.
func (a *analyser) inheritSortedAliases(s *scope, n *ast.SelectStmt, use queryUse) {
	if len(s.relations) != 1 || n.OrderBy != nil || n.GroupBy != nil || n.Distinct || use.operand {
		return
	}
	inherited := s.relations[0].sortedAliases
	a.step(len(inherited))
	*s.sortedAliases = slices.Clone(inherited)
	if a.Executed {
		a.needSortedAliases(inherited)
	}
}

// needSortedAliases is for a query that the server resolves again.
func (a *analyser) needSortedAliases(uses []sortedAlias) {
	if !a.Server.Has(dialect.TakesSortedAliasForColumn) {
		return
	}
	a.step(len(uses))
	for _, use := range uses {
		a.needColumn(use.table, use.alias, policy.Select)
	}
}
