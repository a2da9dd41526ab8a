package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// relation is one entry of a FROM clause.
type relation struct {
	alias string
	name  TableName // empty for a derived table
	// checked says that privileges apply: it is a table or view, and neither
	// temporary nor readable by everyone.
	checked bool
	table   *Table // nil if the schema does not know it
	columnList
	// hasUnknownColumns says that it may have columns beyond those listed.
	hasUnknownColumns bool
	// ambiguous says that the server may take its name for something else, such as a CTE.
	ambiguous bool
	// allVersions says that it has FOR SYSTEM_TIME ALL, so the server does not look at its period.
	allVersions bool

	// joinedByName says that it is in an operand of USING or NATURAL.
	joinedByName bool
	// supersededColumns are those that such a join takes from the other operand:
	// in t JOIN u USING (a), a bare a is t's, so u's is superseded.
	supersededColumns []string

	// base is the one table behind an invoker view, if the view can be written through.
	base *relation
	// inView says that a view's query names it. Only then is usedColumns kept.
	inView      bool
	usedColumns []string

	// A view or derived table that is merged has these from its query's [resultSet].
	firstTable    *relation
	sortedAliases []sortedAlias
}

// columnList is the columns of a relation. All uses of one table share a list.
type columnList struct {
	columns    []column
	bySkeleton map[string][]int // made at the first look-up
}

// column is a column of a relation or of a query.
type column struct {
	name          string
	invisible     bool
	uncertainName bool // the server may give it another name
	fromStar      bool // a * stands for it
	// starTable is the relation of that *, if HAVING is sure to find the column by its alias.
	starTable *relation
	origin    *ast.ColumnName // if it is a plain column of a query
	// needSource, if set, lists what a use needs on the column that this one stands for.
	// Only the columns of invoker views, merged derived tables and row aliases have it.
	needSource func(policy.Operation)
}

// isCalled reports whether every server certainly finds the column by the name.
func (c column) isCalled(name string) bool { return !c.uncertainName && sameName(c.name, name) }

// use lists what using the column needs on its source.
func (c column) use(op policy.Operation) {
	if c.needSource != nil {
		c.needSource(op)
	}
}

func (r *relation) isView() bool { return r.table != nil && r.table.View != nil }

// isPartial reports whether it is a table of which the schema may not show every column.
func (r *relation) isPartial() bool { return r.table != nil && r.table.Partial }

func (a *analyser) indexColumns(list *columnList) {
	list.bySkeleton = make(map[string][]int, len(list.columns))
	for i, c := range list.columns {
		key := a.skeleton(c.name)
		list.bySkeleton[key] = append(list.bySkeleton[key], i)
	}
}

// similarColumns returns the positions of the columns that some server may find by the name.
func (a *analyser) similarColumns(r *relation, name string) []int {
	if r.bySkeleton == nil {
		a.indexColumns(&r.columnList)
	}
	positions := r.bySkeleton[a.skeleton(name)]
	a.step(len(positions))
	return positions
}

func (a *analyser) mayHave(r *relation, name string) bool { return len(a.similarColumns(r, name)) > 0 }

// certainlyHas reports whether the server is sure to find a column of that name in the relation.
func (a *analyser) certainlyHas(r *relation, name string) bool {
	return !r.ambiguous && slices.ContainsFunc(a.similarColumns(r, name), func(i int) bool { return r.columns[i].isCalled(name) })
}

func (a *analyser) isSuperseded(r *relation, name string) bool {
	a.step(len(r.supersededColumns))
	return slices.ContainsFunc(r.supersededColumns, func(column string) bool { return sameName(column, name) })
}

// qualifies reports whether a column's qualifier may name the relation, and whether it certainly does.
func (a *analyser) qualifies(r *relation, database, table string) (may, certain bool) {
	a.step(1 + len(table)/32)
	switch {
	case table == "":
		return true, true
	case a.fold(table) != r.alias:
		// The aliases of information_schema's tables, for one, ignore case.
		return !r.checked && sameName(table, r.alias), false
	case database == "":
		return true, true
	case r.name.Database == "":
		return true, false
	}
	same := a.database(database) == r.name.Database
	return same, same
}
