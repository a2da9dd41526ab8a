package analysis

import (
	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// load analyses LOAD DATA and LOAD XML, after the first word.
func (a *analyser) load(rest syntax.Items) {
	a.expect(rest.AcceptAny("DATA", "XML"))
	rest.AcceptAny("LOW_PRIORITY", "CONCURRENT")
	if !rest.Accept("LOCAL") {
		a.refuse(Forbidden, "read files on the server")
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
	writes := grants.Insert
	if replace {
		writes |= grants.Delete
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
		a.needAllColumns(table, grants.Insert)
	}
	if rest.Accept("SET") {
		for _, assignment := range rest.Split() {
			equals := assignment.Index("=", ":=")
			a.expect(equals+1 < len(assignment))
			columns = append(columns, assignment[:equals])
			value := assignment[equals+1:]
			if len(value) == 1 && value[0].Is("DEFAULT") {
				a.needDefaultsOf(table)
				continue
			}
			list, ok := a.parse(selectList(value)).(*ast.SelectStmt)
			a.expect(ok && list.From == nil && list.OrderBy == nil)
			a.fields(s, list.Fields.Fields, purpose{})
		}
	} else {
		a.expect(len(rest) == 0)
	}
	for _, column := range columns {
		if last := column.At(len(column) - 1); last.IsName() {
			a.column(s, &ast.ColumnName{Name: ast.NewCIStr(last.Name())}, grants.Insert)
		}
	}
	a.openedThrough(table, writes)
}
