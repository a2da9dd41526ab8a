package analysis

import (
	"slices"
	"strings"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// tree groups the tokens of a shape, and makes one pass over them for what counts
// wherever in a statement it stands.
func (a *analyser) tree(shape []byte) syntax.Items {
	items, err := syntax.Tree(shape, a.Server)
	if err != nil {
		a.refuse(Unparsed, "%v", err)
	}
	for run, i := range items.Walk() {
		if i == 0 {
			a.limitJoins(run)
		}
		a.refuseAnywhere(run, i)
		a.noteMergeObstacle(run, i)
		a.hasWith = a.hasWith || run[i].Is("WITH")
		if run.HasAt(i, "FOR", "SYSTEM_TIME") {
			a.systemTime(run[i:])
		}
		if run[i].IsName() && run.At(i+1).IsGroup() {
			a.noteCall(run.At(i-1), run[i])
		}
	}
	return items
}

// systemTime is for a FOR SYSTEM_TIME clause, of which the parser sees nothing.
func (a *analyser) systemTime(clause syntax.Items) {
	a.hasPointInTime = a.hasPointInTime || !clause.At(2).Is("ALL")
	_, calls := syntax.ReadSystemTime(clause)
	for _, name := range calls {
		a.calledNames[strings.ToLower(name)] = true
		a.function("", name)
	}
}

func (a *analyser) refuseAnywhere(run syntax.Items, i int) {
	switch item := run[i]; {
	case item.IsName() && len(item.Text) > maxNameSize:
		a.refuse(Uncheckable, "it has a name longer than the limit of %d bytes", maxNameSize)
	case item.QueryDepth() > maxQueryDepth:
		a.refuse(Uncheckable, "its subqueries nest deeper than the limit of %d", maxQueryDepth)
	case item.Is("INTO") && run.At(i+1).IsAny("OUTFILE", "DUMPFILE") && run.At(i+2).Kind == lex.String:
		a.refuse(Forbidden, "write files on the server")
	}
}

// noteCall is for a name before a parenthesis, which may be that of a function.
func (a *analyser) noteCall(previous, called syntax.Item) {
	name := strings.ToLower(called.Name())
	if name == "load_file" {
		a.refuse(Forbidden, "read files on the server")
	}
	a.calledNames[name] = true
	isKeyword := called.Kind == lex.Word && keywordFunctions[name] && isASCII(called.Name())
	if !isKeyword && !previous.IsAny(".", "INTO", "TABLE", "EXISTS", "REFERENCES", "KEY", "INDEX", "CALL") {
		a.shadowedBuiltin(name)
	}
}

// expectOnlyWords accepts options that can hold no call and no subquery.
func (a *analyser) expectOnlyWords(items syntax.Items) {
	a.expect(!slices.ContainsFunc(items, syntax.Item.IsGroup))
}

func (a *analyser) takeTableName(items *syntax.Items) TableName {
	database, name, ok := items.TakeName()
	a.expect(ok)
	return a.tableName(database, name)
}

// resolveListedColumn resolves a column, perhaps qualified, of a statement that has one table.
func (a *analyser) resolveListedColumn(table *relation, name syntax.Item, op policy.Operation) {
	a.resolveColumn(scopeOf(table), &ast.ColumnName{Name: ast.NewCIStr(name.Name())}, op)
}
