package analysis

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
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
	a.expectWritable(table)
	a.needOn(table, policy.Insert, policy.OnAnyColumn)
	if replace {
		a.needOn(table, policy.Delete, policy.OnTable)
	}

	rest = skipFileOptions(rest)
	var columns []syntax.Items
	if rest.At(0).IsGroup() {
		columns = rest.Take().Inner.Split()
	}
	if len(columns) == 0 {
		a.needAllColumns(table, policy.Insert)
	}
	a.expect(len(rest) == 0 || rest.Accept("SET"))
	for _, assignment := range rest.Split() {
		target, value, _ := assignment.Cut("=", ":=")
		columns = append(columns, target)
		a.loadedValue(table, value)
	}
	for _, qualified := range columns {
		last := qualified.At(len(qualified) - 1)
		if last.IsName() { // and not a variable
			a.resolveListedColumn(table, last, policy.Insert)
		}
	}
}

// skipFileOptions skips the options that describe the file, which are words and constants.
func skipFileOptions(rest syntax.Items) syntax.Items {
	rest.Accept("PARTITION", "(")
	for len(rest) > 0 && !rest[0].IsGroup() && !rest[0].Is("SET") {
		if !rest.Accept("CHARACTER", "SET") && !rest.Accept("CHAR", "SET") {
			rest.Take()
		}
	}
	return rest
}

// loadedValue analyses the right side of an assignment in LOAD DATA ... SET.
func (a *analyser) loadedValue(table *relation, value syntax.Items) {
	a.expect(len(value) > 0)
	if len(value) == 1 && value[0].Is("DEFAULT") {
		a.needDefaultsOf(table)
		return
	}
	a.expressionsIn(scopeOf(table), value)
}
