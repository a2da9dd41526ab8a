package analysis

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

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
}

// output is a column of a relation or of a query.
type output struct {
	name      string
	invisible bool
	// read, if set, lists what reading the column needs besides. Only the columns
	// of a merged invoker view have it.
	read func()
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
func similarName(a, b string) bool {
	return sameName(a, b) || (!isASCII(a) || !isASCII(b)) && skeleton(a) == skeleton(b)
}

func skeleton(name string) string {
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

func (r *relation) hasSimilar(name string) bool {
	return slices.ContainsFunc(r.columns, func(c output) bool { return similarName(c.name, name) })
}

// needOn needs an operation on the relation at table or any-column scope.
func (a *analyser) needOn(r *relation, operation grants.Operation, scope grants.Scope) {
	if r.checked {
		a.need(operation, r.name.Object(scope))
	}
}

// use is one way of using a column.
type use struct {
	operation grants.Operation
	join      bool
}

var reading = use{operation: grants.Select}

func (a *analyser) needColumn(r *relation, column string, u use) {
	if r.checked {
		object := r.name.Object(grants.OnColumn)
		object.Column = column
		a.add(Need{Access: grants.Access{Operation: u.operation, Object: object}, Join: u.join})
	}
}

// match needs every column of the relation that the name may refer to. It reports
// whether there was one, and whether the server is certain to agree.
func (a *analyser) match(r *relation, name string, u use) (found, certain bool) {
	a.step(len(r.columns) + 1)
	for _, c := range r.columns {
		if similarName(c.name, name) {
			found, certain = true, certain || sameName(c.name, name)
			a.needColumn(r, c.name, u)
			if c.read != nil {
				c.read()
			}
		}
	}
	if !found && r.checked && (r.table == nil || isHiddenColumn(name)) {
		a.needColumn(r, name, u)
	}
	return found, certain
}

// needAllColumns needs what * does.
func (a *analyser) needAllColumns(r *relation, u use) {
	a.step(len(r.columns))
	need := Need{Access: grants.Access{Operation: u.operation, Object: r.name.Object(grants.OnTable)}, Join: u.join}
	need.OrColumns = r.table != nil && !r.table.Partial
	for _, c := range r.columns {
		if c.invisible && !u.join {
			continue
		}
		if need.OrColumns {
			need.Columns = append(need.Columns, c.name)
		}
		if c.read != nil {
			c.read()
		}
	}
	if r.checked {
		a.add(need)
	}
}

// watch records that a new column of the relation could be reached.
func (a *analyser) watch(r *relation, u use) {
	if r.checked {
		a.add(Need{Access: grants.Access{Operation: u.operation, Object: r.name.Object(grants.OnTable)}, OrColumns: true, Join: u.join})
	}
}
