package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// rowAlias is the "AS new (columns)" of MySQL's INSERT.
type rowAlias struct {
	name    string
	columns []string
}

// cutRowAlias takes the row alias, which the grammar lacks, out of an INSERT.
func (a *analyser) cutRowAlias(items syntax.Items) (syntax.Items, *rowAlias) {
	at := items.Index("AS")
	if !items.At(0).Is("INSERT") || at == len(items) || items.Index("SELECT", "WITH", "TABLE") < at || !items.At(at+1).IsName() {
		return items, nil
	}
	row, end := &rowAlias{name: a.fold(items[at+1].Name())}, at+2
	if items.At(end).IsGroup() {
		for _, name := range items[end].Inner.Split() {
			row.columns = append(row.columns, name.At(0).Name())
		}
		end++
	}
	return slices.Concat(items[:at], items[end:]), row
}

// insert analyses INSERT and REPLACE, and returns the scope of their RETURNING.
func (a *analyser) insert(n *ast.InsertStmt, alias *rowAlias, returning bool) *scope {
	s := &scope{relations: a.tables(n.Table.TableRefs, fromClause{})}
	table := s.relations[0]
	a.writable(table)
	a.needDefaultsOf(table)
	a.needOn(table, grants.Insert, grants.OnAnyColumn)
	writes := grants.Insert
	if n.IsReplace {
		writes |= grants.Delete
		a.needOn(table, grants.Delete, grants.OnTable)
	}

	// MariaDB asks for all of the statement's operations on each column that it names,
	// whatever is done with the column, except after the first row.
	named := []grants.Operation{grants.Insert}
	if len(n.OnDuplicate) > 0 {
		writes |= grants.Update
		a.needOn(table, grants.Update, grants.OnAnyColumn)
		if a.Server.MariaDB {
			named = append(named, grants.Update)
		}
	}
	if returning {
		named = append(named, grants.Select)
	}
	values := *s
	if a.Server.MariaDB {
		values.readAs = named
	}

	for _, name := range n.Columns {
		for _, op := range named {
			a.column(s, name, op)
		}
	}
	if allDefaults := len(n.Lists) > 0 && len(n.Lists[0]) == 0; len(n.Columns) == 0 && (!allDefaults || !a.Server.MariaDB) {
		a.needAllColumns(table, grants.Insert)
		for _, op := range values.readAs {
			a.needBehind(table, op)
		}
	}
	for i, row := range n.Lists {
		if i == 0 || table.isView() {
			a.expr(&values, row...)
		} else {
			a.expr(s, row...)
		}
	}

	duplicate := &scope{relations: s.relations, target: table}
	if a.Server.MariaDB && table.isView() {
		duplicate.readAs = append([]grants.Operation{grants.Select}, named...)
	}
	if alias != nil {
		duplicate.relations = append(slices.Clone(s.relations), a.newRow(s, n.Columns, alias))
	}
	if n.Select != nil {
		// ON DUPLICATE KEY UPDATE sees the tables and the CTEs of the SELECT too.
		source := a.query(n.Select, nil, purpose{})
		if duplicate.ctes = a.after(nil, n.Select).inner().ctes; source.scope != nil {
			duplicate.relations = slices.Concat(s.relations, source.scope.relations)
		}
		if plain, ok := n.Select.(*ast.SelectStmt); ok && !plain.IsInBraces {
			duplicate.ctes = source.scope.ctes
		}
	}
	for _, assignment := range n.OnDuplicate {
		a.onDuplicate(s, duplicate, assignment)
	}
	a.openedThrough(table, writes)
	values.writes = writes
	return &values
}

func (a *analyser) onDuplicate(table, duplicate *scope, assignment *ast.Assignment) {
	if a.Server.MariaDB { // it checks that the column may be read, and not that it may be updated
		a.column(table, assignment.Column, grants.Select)
		if duplicate.target.isView() {
			a.column(table, assignment.Column, grants.Insert)
		}
	}
	a.column(table, assignment.Column, grants.Update)
	a.expr(duplicate, assignment.Expr)
}

// newRow returns the relation of a row alias. MySQL takes reading it for reading the table.
func (a *analyser) newRow(table *scope, inserted []*ast.ColumnName, alias *rowAlias) *relation {
	if len(inserted) == 0 {
		for _, c := range table.relations[0].columns {
			if !c.invisible {
				inserted = append(inserted, &ast.ColumnName{Name: ast.NewCIStr(c.name)})
			}
		}
	}
	row := &relation{alias: alias.name, open: len(inserted) == 0}
	for i, name := range inserted {
		column := output{name: name.Name.O, through: func(op grants.Operation) {
			a.column(table, name, op)
			a.needViewsName(table.relations[0], name, op)
		}}
		if i < len(alias.columns) {
			column.name = alias.columns[i]
		}
		row.columns = append(row.columns, column)
	}
	return row
}

// insertedValue resolves VALUES(column), which names a column of the INSERT's own table.
func (a *analyser) insertedValue(s *scope, name *ast.ColumnName) {
	if s.target != nil {
		s = &scope{relations: []*relation{s.target}, readAs: s.readAs}
		if a.Executed && !a.Server.MariaDB {
			a.needViewsName(s.relations[0], name, grants.Select)
		}
	}
	a.column(s, name, grants.Select)
}

// needViewsName follows a fault of MySQL, which looks for an inserted value's
// rights in the table behind a view, under the view's name for the column.
func (a *analyser) needViewsName(view *relation, name *ast.ColumnName, op grants.Operation) {
	if view.base != nil {
		a.needColumn(view.base, name.Name.O, op)
	}
}
