package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

var (
	inserting = use{operation: grants.Insert}
	updating  = use{operation: grants.Update}
)

// dml analyses a query, INSERT, REPLACE, UPDATE or DELETE.
func (a *analyser) dml(items syntax.Items) {
	var returning syntax.Items
	if at := items.Index("RETURNING"); at < len(items) && a.Server.MariaDB {
		items, returning = items[:at], items[at+1:]
		a.expect(len(returning) > 0)
	}
	items, newRow := a.cutRowAlias(items)

	var target *scope
	switch n := a.parse(items).(type) {
	case *ast.InsertStmt:
		target = a.insert(n, newRow)
	case *ast.UpdateStmt:
		target = a.update(n)
	case *ast.DeleteStmt:
		target = a.delete(n)
	default:
		a.query(n, nil, purpose{})
	}

	if returning != nil {
		list, ok := a.parse(selectList(returning)).(*ast.SelectStmt)
		a.expect(ok && target != nil && list.From == nil && list.OrderBy == nil)
		for _, r := range target.relations {
			a.needOn(r, grants.Select, grants.OnAnyColumn)
		}
		a.fields(target, list.Fields.Fields, purpose{})
	}
}

// cutRowAlias takes "AS new (columns)" out of MySQL's INSERT, and returns it as a relation.
func (a *analyser) cutRowAlias(items syntax.Items) (syntax.Items, *relation) {
	at := items.Index("AS")
	if !items.At(0).Is("INSERT") || at == len(items) || items.Index("SELECT", "WITH", "TABLE") < at || !items.At(at+1).IsName() {
		return items, nil
	}
	row, end := &relation{alias: a.fold(items[at+1].Name()), open: true}, at+2
	if items.At(end).IsGroup() {
		for _, name := range items[end].Inner.Split() {
			row.columns = append(row.columns, output{name: name.At(0).Name()})
		}
		end++
	}
	return slices.Concat(items[:at], items[end:]), row
}

func (a *analyser) insert(n *ast.InsertStmt, newRow *relation) *scope {
	s := &scope{relations: a.tables(n.Table.TableRefs, nil)}
	table := s.relations[0]
	a.writable(table)
	a.needOn(table, grants.Insert, grants.OnAnyColumn)
	if n.IsReplace {
		a.needOn(table, grants.Delete, grants.OnTable)
	}
	if len(n.OnDuplicate) > 0 {
		a.needOn(table, grants.Update, grants.OnAnyColumn)
	}

	for _, name := range n.Columns {
		a.column(s, name, inserting)
	}
	allDefaults := len(n.Lists) > 0 && len(n.Lists[0]) == 0
	if len(n.Columns) == 0 && (!allDefaults || !a.Server.MariaDB) {
		a.needAllColumns(table, inserting)
	}

	values := *s
	values.inserted = table
	for _, row := range n.Lists {
		a.expr(&values, row...)
	}

	duplicate := *s
	if newRow != nil {
		duplicate.relations = append(slices.Clone(s.relations), newRow)
	}
	if n.Select != nil {
		// ON DUPLICATE KEY UPDATE sees the tables of the SELECT too.
		if source := a.query(n.Select, nil, purpose{}); source.scope != nil {
			duplicate.relations, duplicate.ctes = slices.Concat(s.relations, source.scope.relations), source.scope.ctes
		}
	}
	duplicate.target = table
	for _, assignment := range n.OnDuplicate {
		if a.Server.MariaDB && n.Select == nil {
			a.column(s, assignment.Column, inserting) // so it checks, though it updates
		} else {
			a.column(s, assignment.Column, updating)
		}
		a.expr(&duplicate, assignment.Expr)
		if duplicate.ctes != nil { // whether it sees the CTEs of the SELECT is not certain
			plain := duplicate
			plain.ctes = nil
			a.expr(&plain, assignment.Expr)
		}
	}
	return s
}

// insertedValue resolves VALUES(column), which names a column of the INSERT's own table.
func (a *analyser) insertedValue(s *scope, name *ast.ColumnName) {
	if s.target != nil {
		s = &scope{relations: []*relation{s.target}}
	}
	a.column(s, name, reading)
}

func (a *analyser) update(n *ast.UpdateStmt) *scope {
	outer := a.with(n.With, nil)
	s := outer.inner()
	s.relations = a.tables(n.TableRefs.TableRefs, outer)

	written := map[*relation]bool{}
	for _, assignment := range n.List {
		name := assignment.Column
		candidates := slices.DeleteFunc(slices.Clone(s.relations), func(r *relation) bool {
			may, _ := a.qualifies(r, name.Schema.O, name.Table.O)
			return !may
		})
		known := slices.ContainsFunc(candidates, func(r *relation) bool { return r.hasSimilar(name.Name.O) })
		for _, r := range candidates {
			written[r] = written[r] || !known && r.checked || r.hasSimilar(name.Name.O)
		}
	}
	for _, r := range s.relations {
		if written[r] || len(s.relations) == 1 {
			a.writable(r)
			a.needOn(r, grants.Update, grants.OnAnyColumn)
		} else {
			a.needOn(r, grants.Select, grants.OnAnyColumn)
		}
	}
	for _, assignment := range n.List {
		a.column(s, assignment.Column, updating)
		a.expr(s, assignment.Expr)
	}
	a.expr(s, n.Where)
	a.orderBy(s, n.Order)
	return s
}

func (a *analyser) delete(n *ast.DeleteStmt) *scope {
	outer := a.with(n.With, nil)
	s := outer.inner()
	s.relations = a.tables(n.TableRefs.TableRefs, outer)

	for _, r := range s.relations {
		if n.Tables != nil {
			a.needOn(r, grants.Select, grants.OnAnyColumn)
		}
		if n.Tables == nil || slices.ContainsFunc(n.Tables.Tables, func(t *ast.TableName) bool { return a.fold(t.Name.O) == r.alias }) {
			a.writable(r)
			a.needOn(r, grants.Delete, grants.OnTable)
		}
	}
	a.expr(s, n.Where)
	a.orderBy(s, n.Order)
	return s
}

// load analyses LOAD DATA and LOAD XML, after the first word.
func (a *analyser) load(rest syntax.Items) {
	a.expect(rest.AcceptAny("DATA", "XML"))
	rest.AcceptAny("LOW_PRIORITY", "CONCURRENT")
	if !rest.Accept("LOCAL") {
		a.refuse(Door, "read files on the server")
	}
	a.expect(rest.Accept("INFILE"))
	rest.Take()
	replace := rest.Accept("REPLACE")
	rest.Accept("IGNORE")
	a.expect(rest.Accept("INTO", "TABLE"))
	name := a.takeTableName(&rest)
	table := a.storedRelation(name, name.Name)
	s := &scope{relations: []*relation{table}}
	a.writable(table)
	a.needOn(table, grants.Insert, grants.OnAnyColumn)
	if replace {
		a.needOn(table, grants.Delete, grants.OnTable)
	}

	// The options that describe the file are words and constants.
	rest.Accept("PARTITION", "(")
	for len(rest) > 0 && !rest[0].IsGroup() && !rest[0].Is("SET") {
		if !rest.Accept("CHARACTER", "SET") && !rest.Accept("CHAR", "SET") {
			rest.Take()
		}
	}
	var columns []syntax.Items
	if rest.At(0).IsGroup() {
		columns = rest.Take().Inner.Split()
	}
	if len(columns) == 0 {
		a.needAllColumns(table, inserting)
	}
	if rest.Accept("SET") {
		for _, assignment := range rest.Split() {
			equals := assignment.Index("=", ":=")
			a.expect(equals+1 < len(assignment))
			columns = append(columns, assignment[:equals])
			list, ok := a.parse(selectList(assignment[equals+1:])).(*ast.SelectStmt)
			a.expect(ok && list.From == nil && list.OrderBy == nil)
			a.fields(s, list.Fields.Fields, purpose{})
		}
	} else {
		a.expect(len(rest) == 0)
	}
	for _, column := range columns {
		if last := column.At(len(column) - 1); last.IsName() {
			a.column(s, &ast.ColumnName{Name: ast.NewCIStr(last.Name())}, inserting)
		}
	}
}
