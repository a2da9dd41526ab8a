package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// view needs what the use of a view does beyond the rights on the view itself.
func (a *analyser) view(r *relation) {
	if a.explaining {
		a.need(policy.ShowView, r.name.Object(policy.OnTable))
	}
	switch {
	case r.table.View.Invoker: // its query runs with its user's rights
		a.linkColumns(r, a.viewQuery(r))
	case a.explaining: // EXPLAIN needs some right to read the tables behind even a definer's view
		defer setFor(&a.tablesOnly, true)()
		a.viewQuery(r)
	}
}

// viewQuery analyses the query of a view.
func (a *analyser) viewQuery(r *relation) resultSet {
	view := r.table.View
	if view.Definition == "" {
		a.refuse(Uncheckable, "the query of view %s cannot be seen", r.name.Name)
	}
	a.step(len(view.Definition))
	scanner := lex.NewScanner([]byte(view.Definition), a.Server, lex.Mode{})
	var shaper lex.Shaper
	definition := shaper.Next(&scanner)
	if scanner.Err != nil || definition.More || definition.TooDeep || definition.TooLarge {
		a.refuse(Uncheckable, "the query of view %s cannot be read", r.name.Name)
	}

	// The view's names belong to its own database, and never to temporary tables.
	defer setFor(&a.Database, r.name.Database)()
	defer setFor(&a.Temporary, nil)()
	defer setFor(&a.orUpdate, 0)()
	defer setFor(&a.inView, true)()
	defer setFor(&a.merging.inSubqueries, true)()
	query := a.parse(a.tree(definition.Shape))
	return a.query(query, nil, queryUse{view: true, merged: view.Merged && a.skipsUnusedColumns()})
}

// linkColumns makes each use of an invoker view's column a use of the column that it stands for.
func (a *analyser) linkColumns(view *relation, query resultSet) {
	view.firstTable = query.firstTable
	if len(query.columns) != len(view.columns) { // the schema has changed under the view
		for _, c := range query.columns {
			c.use(policy.Select)
		}
		return
	}
	view.columns = slices.Clone(view.columns)
	for i, c := range query.columns {
		view.columns[i].needSource = c.needSource
	}
	if query.scope != nil && len(query.scope.relations) == 1 {
		view.base = query.scope.relations[0]
	}
}

// needBehindFirstTable is for the table that an UPDATE or DELETE joins first. If that is a view,
// the servers need the write on what lies behind it, whether or not the view is written to.
func (a *analyser) needBehindFirstTable(tables *ast.Join, relations []*relation, op policy.Operation, scope policy.Scope) {
	if a.Server.Has(dialect.SwapsRightJoins) {
		relations = a.inJoinOrder(tables, relations)
	}
	behindView := false
	for r := relations[0]; r != nil; r = r.firstTable {
		if behindView && r.checked && (!r.isView() || a.Server.Has(dialect.ChecksViewsBehindFirstTable)) {
			a.need(op, r.name.Object(scope))
		}
		behindView = behindView || r.isView()
	}
}

// noteUseBehindView keeps the columns that are used of a view's table, for resolveViewAgain.
func (a *analyser) noteUseBehindView(r *relation, column string) {
	if !r.inView || a.hypothetical {
		return
	}
	a.step(len(r.usedColumns))
	if !slices.Contains(r.usedColumns, column) {
		r.usedColumns = append(r.usedColumns, column)
	}
}

// resolveViewAgain follows MariaDB, which resolves an invoker view's query again as if its columns
// were being set: to look for a key if the UPDATE has a LIMIT, and if it uses the table behind it twice.
func (a *analyser) resolveViewAgain(view *relation, limited bool) {
	base := view.base
	if base == nil {
		return
	}
	if limited {
		a.needSources(view, policy.Update)
	}
	if slices.ContainsFunc(a.storedRelations, func(r *relation) bool { return r != base && r.name == base.name }) {
		for _, column := range base.usedColumns {
			a.needColumn(base, column, policy.Update)
		}
	}
}
