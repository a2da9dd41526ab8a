package schema

import (
	"regexp"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/traits"
)

var viewQuery = regexp.MustCompile("(?is)^(?:`[^`]*`|[^`])*? AS (.*?)(?: WITH(?: LOCAL| CASCADED)? CHECK OPTION)?$")

var notColumns = []string{"PRIMARY", "KEY", "INDEX", "UNIQUE", "FULLTEXT", "SPATIAL", "CONSTRAINT", "FOREIGN", "CHECK"}

func changesColumns(change syntax.Items) bool {
	return change.AcceptAny("ADD", "DROP", "CHANGE", "RENAME") && !change.At(0).IsAny(notColumns...)
}

func tableFrom(definitions syntax.Items) *analysis.Table {
	table := &analysis.Table{}
	for _, d := range definitions.Split() {
		if !d.At(0).IsAny(notColumns...) && !d.HasAt(0, "PERIOD", "FOR") && !d.HasAt(0, "VECTOR", "KEY") {
			table.Columns = append(table.Columns, analysis.Column{Name: d.At(0).Name(), Invisible: d.Index("INVISIBLE") < len(d)})
		}
		if d.HasAt(0, "PERIOD", "FOR", "SYSTEM_TIME") {
			table.RowStart, table.RowEnd = d.At(3).Inner.At(0).Name(), d.At(3).Inner.At(2).Name()
		}
	}
	table.Partial = len(table.Columns) == 0 // LIKE or AS SELECT
	return table
}

func isInvoker(items syntax.Items) bool { return items.At(items.Index("SECURITY") + 1).Is("INVOKER") }

// viewFrom names a view's columns by its list, or else by the last word of each
// item of its select list.
func viewFrom(head, rest syntax.Items, shape []byte) *analysis.Table {
	names := rest.At(0).Inner
	query := rest[min(rest.Index("AS")+1, len(rest)):]
	var definition string
	if m := viewQuery.FindSubmatch(shape); m != nil {
		definition = string(m[1])
	}
	merged := head.Index("TEMPTABLE") == len(head) && query.Index("GROUP", "DISTINCT", "UNION", "LIMIT", "HAVING") == len(query)

	if names == nil {
		for query.At(0).IsQuery() {
			query = query[0].Inner
		}
		query = query[min(query.Index("SELECT")+1, len(query)):]
		names = query[:query.Index("FROM", "UNION")]
	}
	table := &analysis.Table{View: &analysis.View{Invoker: isInvoker(head), Merged: merged, Definition: definition}}
	for _, item := range names.Split() {
		table.Columns = append(table.Columns, analysis.Column{Name: item.At(len(item) - 1).Name()})
	}
	table.Partial = slices.ContainsFunc(table.Columns, func(c analysis.Column) bool { return c.Name == "*" })
	return table
}

// commentOf returns the comment of the CREATE TABLE that the scanner is at.
func commentOf(scanner lex.Scanner) string {
	comments := traits.ReadTableDDL(scanner).Comments
	if len(comments) == 0 {
		return ""
	}
	return string(comments[len(comments)-1].Value(scanner.Mode))
}
