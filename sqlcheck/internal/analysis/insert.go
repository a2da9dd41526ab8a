package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// rowAlias is the "AS new (columns)" of MySQL's INSERT.
type rowAlias struct {
	name    string
	columns []string
}

// cutRowAlias takes the row alias, which the grammar lacks, out of an INSERT.
func (a *analyser) cutRowAlias(items syntax.Items) (syntax.Items, *rowAlias) {
	before, after, found := items.Cut("AS")
	if !items.At(0).Is("INSERT") || !found || before.Contains("SELECT", "WITH", "TABLE") || !after.At(0).IsName() {
		return items, nil
	}
	row := &rowAlias{name: a.fold(after.Take().Name())}
	if after.At(0).IsGroup() {
		for _, name := range after.Take().Inner.Split() {
			row.columns = append(row.columns, name.At(0).Name())
		}
	}
	return slices.Concat(before, after), row
}

// insert analyses INSERT and REPLACE, and returns the scope of their RETURNING.
func (a *analyser) insert(n *ast.InsertStmt, alias *rowAlias, returning bool) *scope {
	table := a.tables(n.Table.TableRefs, fromClause{})[0]
	a.expectWritable(table)
	a.needDefaultsOf(table)
	a.needOn(table, policy.Insert, policy.OnAnyColumn)
	if n.IsReplace {
		a.needOn(table, policy.Delete, policy.OnTable)
	}
	if len(n.OnDuplicate) > 0 {
		a.needOn(table, policy.Update, policy.OnAnyColumn)
	}

	operations := a.insertOperations(n, returning)
	firstRow := scopeOf(table)
	if a.Server.Has(dialect.InsertChecksAllOperations) {
		firstRow.readNeeds = operations
	}
	a.insertedColumns(n, firstRow, operations)
	for i, row := range n.Lists {
		if i == 0 || table.isView() {
			a.expr(firstRow, row...)
		} else {
			a.expr(scopeOf(table), row...)
		}
	}

	duplicate := a.onDuplicateScope(n, table, alias, operations)
	if n.Select != nil {
		a.insertedQuery(n.Select, duplicate)
	}
	for _, assignment := range n.OnDuplicate {
		a.onDuplicate(duplicate, assignment)
	}
	return firstRow
}

// insertOperations returns what the server needs on each column of an INSERT's list.
func (a *analyser) insertOperations(n *ast.InsertStmt, returning bool) []policy.Operation {
	operations := []policy.Operation{policy.Insert}
	if len(n.OnDuplicate) > 0 && a.Server.Has(dialect.InsertChecksAllOperations) {
		operations = append(operations, policy.Update)
	}
	if returning {
		operations = append(operations, policy.Select)
	}
	return operations
}

// insertedColumns needs the columns that an INSERT lists, or all of them if it lists none.
func (a *analyser) insertedColumns(n *ast.InsertStmt, firstRow *scope, operations []policy.Operation) {
	table := firstRow.relations[0]
	for _, name := range n.Columns {
		for _, op := range operations {
			a.resolveColumn(scopeOf(table), name, op)
		}
	}
	emptyRow := len(n.Lists) > 0 && len(n.Lists[0]) == 0
	if len(n.Columns) > 0 || emptyRow && !a.Server.Has(dialect.EmptyRowNeedsAllColumns) {
		return
	}
	a.needAllColumns(table, policy.Insert)
	for _, op := range firstRow.readNeeds {
		a.needSources(table, op)
	}
}

// onDuplicateScope returns the scope of the values in ON DUPLICATE KEY UPDATE.
func (a *analyser) onDuplicateScope(n *ast.InsertStmt, table *relation, alias *rowAlias, operations []policy.Operation) *scope {
	s := scopeOf(table)
	s.insertTarget = table
	if a.Server.Has(dialect.InsertChecksAllOperations) && table.isView() {
		s.readNeeds = append([]policy.Operation{policy.Select}, operations...)
	}
	if alias != nil {
		s.relations = append(s.relations, a.newRow(table, n.Columns, alias))
	}
	return s
}

// insertedQuery analyses the query of INSERT ... SELECT, and lets ON DUPLICATE KEY UPDATE see its tables and CTEs.
func (a *analyser) insertedQuery(query ast.ResultSetNode, duplicate *scope) {
	source := a.query(query, nil, queryUse{})
	duplicate.ctes = a.scopeAfter(nil, query).inner().ctes
	if source.scope != nil {
		duplicate.relations = append([]*relation{duplicate.insertTarget}, source.scope.relations...)
	}
	if plain, ok := query.(*ast.SelectStmt); ok && !plain.IsInBraces {
		duplicate.ctes = source.scope.ctes
	}
}

func (a *analyser) onDuplicate(duplicate *scope, assignment *ast.Assignment) {
	table := scopeOf(duplicate.insertTarget)
	if a.Server.Has(dialect.InsertChecksAllOperations) {
		a.resolveColumn(table, assignment.Column, policy.Select)
		if duplicate.insertTarget.isView() {
			a.resolveColumn(table, assignment.Column, policy.Insert)
		}
	}
	a.resolveColumn(table, assignment.Column, policy.Update) // which MariaDB fails to check
	a.expr(duplicate, assignment.Expr)
}

// newRow returns the relation of a row alias. MySQL takes reading it for reading the table.
func (a *analyser) newRow(table *relation, inserted []*ast.ColumnName, alias *rowAlias) *relation {
	if len(inserted) == 0 {
		for _, c := range table.columns {
			if !c.invisible {
				inserted = append(inserted, &ast.ColumnName{Name: ast.NewCIStr(c.name)})
			}
		}
	}
	row := &relation{alias: alias.name, hasUnknownColumns: len(inserted) == 0}
	for i, name := range inserted {
		c := column{name: name.Name.O}
		if i < len(alias.columns) {
			c.name = alias.columns[i]
		}
		c.needSource = func(op policy.Operation) {
			a.resolveColumn(scopeOf(table), name, op)
			a.needInBaseByViewsName(table, name, op)
		}
		row.columns = append(row.columns, c)
	}
	return row
}

// insertedValue resolves VALUES(column), which names a column of the INSERT's own table.
func (a *analyser) insertedValue(s *scope, name *ast.ColumnName) {
	if s.insertTarget == nil {
		a.resolveColumn(s, name, policy.Select)
		return
	}
	if a.Executed && a.Server.Has(dialect.ChecksInsertedValueByViewsName) {
		a.needInBaseByViewsName(s.insertTarget, name, policy.Select)
	}
	target := scopeOf(s.insertTarget)
	target.readNeeds = s.readNeeds
	a.resolveColumn(target, name, policy.Select)
}

// needInBaseByViewsName follows a fault of MySQL, which looks for an inserted value's
// rights in the table behind a view, under the view's name for the column.
func (a *analyser) needInBaseByViewsName(view *relation, name *ast.ColumnName, op policy.Operation) {
	if view.base != nil {
		a.needColumn(view.base, name.Name.O, op)
	}
}
