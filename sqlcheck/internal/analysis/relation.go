package analysis

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pingcap/tidb/pkg/parser/ast"
	"golang.org/x/text/unicode/norm"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
)

// relation is one entry of a FROM clause.
type relation struct {
	alias string
	name  TableName // empty for a derived table
	// checked says that privileges apply: it is a table or view, and neither
	// temporary nor open to everyone.
	checked bool
	table   *Table // nil if the schema does not know it
	columns []output
	// open says that it may have columns beyond those listed.
	open bool
	// openedFor is for [Need.OpenedFor].
	openedFor grants.Operation
	// unsure says that the server may take its name for something else.
	unsure bool
	// base is the one table behind an invoker view, if it can be written through.
	base *relation
	// first is the table that a merged query joins first, and secondPass is left of that query's.
	first      *relation
	secondPass []aliasInExpression
	// uses are those of its columns so far, each once.
	uses []columnUse
	// yielded are the columns that a USING or NATURAL join takes from the other operand.
	yielded []string
}

// output is a column of a relation or of a query.
type output struct {
	name      string
	invisible bool
	starred   bool            // a * stands for it
	unsure    bool            // the server may give it another name
	origin    *ast.ColumnName // if it is a plain column of a query
	// through, if set, lists what using the column needs besides. Only the columns
	// of invoker views, merged derived tables and row aliases have it.
	through func(grants.Operation)
}

// isCalled reports whether every server certainly finds the column by the name.
func (c output) isCalled(name string) bool { return !c.unsure && sameName(c.name, name) }

// use lists what using the column needs besides.
func (c output) use(op grants.Operation) {
	if c.through != nil {
		c.through(op)
	}
}

// sameName compares column names in the way that every server certainly does.
func sameName(a, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(a) {
		if x, y := a[i], b[i]; x != y && (x|0x20 != y|0x20 || x|0x20 < 'a' || x|0x20 > 'z') {
			return false
		}
	}
	return true
}

// similarName reports whether some server might take two names for one. Beyond
// ASCII they ignore case, and in some look-ups accents too.
func (a *analyser) similarName(x, y string) bool {
	if isASCII(x) && isASCII(y) {
		return sameName(x, y)
	}
	a.step(1 + (len(x)+len(y))/32)
	for _, name := range [...]string{x, y} {
		if _, known := a.skeletons[name]; !known {
			a.skeletons[name] = Skeleton(name)
		}
	}
	return a.skeletons[x] == a.skeletons[y]
}

// isExact reports whether the server names a column just as the shape spells it, and
// finds it only by names that [sameName] accepts.
func isExact(name string) bool {
	return name != "" && len(name) <= 64 && name[0] != ' ' && name[len(name)-1] != ' ' &&
		!strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' })
}

// Skeleton is a name without case and accents.
func Skeleton(name string) string {
	if isASCII(name) {
		return strings.ToLower(name)
	}
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.Is(unicode.Mn, r):
			return -1
		case r == 'ß':
			return 's'
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, norm.NFD.String(name))
}

func isASCII(name string) bool {
	return !strings.ContainsFunc(name, func(r rune) bool { return r >= utf8.RuneSelf })
}

// isHiddenColumn tells the columns that a table can have without the schema listing them.
func isHiddenColumn(name string) bool {
	return slices.Contains([]string{"_rowid", "my_row_id", "row_start", "row_end", "fts_doc_id"}, strings.ToLower(name))
}

func (r *relation) yields(name string) bool {
	return slices.ContainsFunc(r.yielded, func(column string) bool { return sameName(column, name) })
}

// certainlyHas reports whether the server is sure to find a column of that name in the relation.
func (r *relation) certainlyHas(name string) bool {
	return !r.unsure && slices.ContainsFunc(r.columns, func(c output) bool { return c.isCalled(name) })
}

// access returns an operation on one of the relation's columns.
func (r *relation) access(column string, op grants.Operation) grants.Access {
	object := r.name.Object(grants.OnColumn)
	object.Column = column
	return grants.Access{Operation: op, Object: object}
}

func (r *relation) isView() bool { return r.table != nil && r.table.View != nil }

func (a *analyser) hasSimilar(r *relation, name string) bool {
	return slices.ContainsFunc(r.columns, func(c output) bool { return a.similarName(c.name, name) })
}

// needOn needs an operation on the relation at table or any-column scope.
func (a *analyser) needOn(r *relation, operation grants.Operation, scope grants.Scope) {
	if r.checked {
		a.need(operation, r.name.Object(scope))
	}
	if r.base != nil && operation&grants.Select == 0 {
		a.needOn(r.base, operation, scope)
	}
}

func (a *analyser) needColumn(r *relation, column string, op grants.Operation) {
	if r.checked {
		a.add(Need{Access: r.access(column, op), OpenedFor: r.openedFor})
	}
}

// match needs every column of the relation that the name may refer to. It reports
// whether there was one, and whether the server is certain to agree.
func (a *analyser) match(r *relation, name string, op grants.Operation) (found, certain bool) {
	a.step(len(r.columns) + 1)
	for _, c := range r.columns {
		if a.similarName(c.name, name) {
			found, certain = true, certain || c.isCalled(name)
			if use := (columnUse{c.name, op, a.by}); !a.watching && !slices.Contains(r.uses, use) {
				r.uses = append(r.uses, use)
			}
			a.needColumn(r, c.name, op)
			c.use(op)
		}
	}
	if !found && r.checked && (r.table == nil || isHiddenColumn(name)) {
		a.needColumn(r, name, op)
	}
	return found, certain
}

// needAllColumns needs what * does.
func (a *analyser) needAllColumns(r *relation, op grants.Operation) {
	a.step(len(r.columns))
	need := Need{Access: grants.Access{Operation: op, Object: r.name.Object(grants.OnTable)}, OpenedFor: r.openedFor}
	need.OrColumns = r.table != nil && !r.table.Partial
	for _, c := range r.columns {
		if c.invisible && !a.Server.MariaDB { // MariaDB checks those too
			continue
		}
		if need.OrColumns {
			need.Columns = append(need.Columns, c.name)
		}
		c.use(op)
	}
	if r.checked {
		a.add(need)
	}
}

// needBehind needs an operation on the columns that an invoker view's stand for.
func (a *analyser) needBehind(r *relation, op grants.Operation) {
	a.step(len(r.columns))
	for _, c := range r.columns {
		c.use(op)
	}
}

// watch records that a new column of the relation could be reached.
func (a *analyser) watch(r *relation, op grants.Operation) {
	if r.checked {
		a.add(Need{Access: grants.Access{Operation: op, Object: r.name.Object(grants.OnTable)}, OrColumns: true})
	}
}
