package differential

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// In a few constructs the servers fail to check a column's privileges, and the
// proxy deliberately does not follow them. Such a refusal is counted apart only
// if the server itself denies the ring that column in a plain statement.

var plainStatements = map[string]string{
	"SELECT": "SELECT `%[2]s` FROM %[1]s",
	"INSERT": "INSERT INTO %s (`%s`) VALUES (DEFAULT)",
	"UPDATE": "UPDATE %s SET `%s` = NULL",
	"DELETE": "DELETE FROM %s /* %s */",
}

func (a *arena) deniedPlainly(ring int, r request, operation string, o origin) bool {
	statement := fmt.Sprintf(plainStatements[operation], o.table.database+"."+o.table.name, o.column)
	key := fmt.Sprint(ring, statement)
	if _, known := a.denied[key]; !known && !a.broken {
		a.denied[key] = isDenial(a.askServer(&a.direct[ring], request{state: r.state}, statement))
	}
	return a.denied[key]
}

// hiddenJoin reports whether a USING or NATURAL join compares a column that the
// server does not let the ring select, and whether that is sure to be so.
func (a *arena) hiddenJoin(ring int, r request) (hidden, certain bool) {
	for n := range r.statement.all() {
		for _, o := range n.compares {
			if a.deniedPlainly(ring, r, "SELECT", o) {
				hidden, certain = true, certain || n.certain
			}
		}
	}
	return hidden, certain
}

// lapse is an operation that MariaDB does not check on a table's columns: UPDATE
// in ON DUPLICATE KEY UPDATE, SELECT on the targets of a multi-table DELETE, and
// any in a write through a view. It also skips those behind an INVOKER view that
// an UPDATE or DELETE joins.
type lapse struct {
	operation string
	table     *table
}

var deniedColumn = regexp.MustCompile(`: (SELECT|INSERT|UPDATE) command denied .* for column '(.*)' in table '(.*)'`)

// serverLapsed reports whether the server allowed a statement only because it
// skipped its check of the column for which the proxy refused it.
func (a *arena) serverLapsed(ring int, r request, text string, refusal error) bool {
	match := deniedColumn.FindStringSubmatch(refusal.Error())
	if match == nil {
		return a.serverLapsedOnRow(ring, r, refusal)
	}
	operation, column, name := match[1], strings.ToLower(match[2]), match[3]
	return slices.ContainsFunc(tables, func(t *table) bool {
		if t.name != name || !slices.Contains(t.columns, column) || !a.deniedPlainly(ring, r, operation, origin{t, column}) {
			return false
		}
		if a.server.Flavor == testbed.MySQL {
			return a.deniedUnmerged(ring, r, text) || a.inDocument(ring, r)
		}
		nodes := slices.Collect(r.statement.all())
		changes := slices.ContainsFunc(nodes, func(n *node) bool { return n.token == "UPDATE" || n.token == "DELETE" })
		return slices.ContainsFunc(nodes, func(n *node) bool {
			readsIt := func(view *table) bool {
				return strings.HasSuffix("."+n.token, "."+view.name) && slices.Contains(view.reads, t.name)
			}
			return slices.Contains(n.lapses, lapse{operation, t}) || changes && slices.ContainsFunc(tables, readsIt)
		})
	})
}

// inDocument reports whether a refusal is only for the documents of nested
// JSON_TABLEs, whose columns MySQL does not check inside a derived table.
func (a *arena) inDocument(ring int, r request) bool {
	documents := slices.DeleteFunc(slices.Collect(r.statement.all()), func(n *node) bool { return !n.document })
	for _, n := range documents {
		defer func(parts []*node) { n.parts = parts }(n.parts)
		n.parts = []*node{token("'[]'")}
	}
	return len(documents) > 0 && a.askProxy(ring, r, r.statement.String()) == nil
}

// inUnusedWith reports whether a refusal on MariaDB is only for a WITH clause that the statement
// runs as well without. MariaDB checks such a clause in some statements and not in
// others; the proxy always does.
func (a *arena) inUnusedWith(ring int, r request, refusal error) bool {
	if !a.server.Flavor.IsMariaDB() || !slices.Contains([]int{1142, 1143, 1370}, testbed.ErrorNumber(refusal)) {
		return false
	}
	return slices.ContainsFunc(slices.Collect(r.statement.all()), func(n *node) bool {
		if !n.declares {
			return false
		}
		n.dropped = true
		defer func() { n.dropped = false }()
		return a.askProxy(ring, r, r.statement.String()) == nil
	})
}

var deniedTable = regexp.MustCompile(`: (SELECT|INSERT|DELETE) command denied .* for table '(.*)'`)

// serverLapsedOnRow is serverLapsed for a view's columns in an INSERT without a
// column list, which neither server checks, and in MariaDB's RETURNING *; and for the
// table behind an INVOKER view that MySQL deletes from but does not join first.
func (a *arena) serverLapsedOnRow(ring int, r request, refusal error) bool {
	match := deniedTable.FindStringSubmatch(refusal.Error())
	for n := range r.statement.all() {
		for _, l := range n.rowLapses {
			denied := func(column string) bool { return a.deniedPlainly(ring, r, l.operation, origin{l.table, column}) }
			if match != nil && match[1] == l.operation && match[2] == l.table.name && slices.ContainsFunc(l.table.columns, denied) {
				return true
			}
		}
	}
	return false
}

// deniedUnmerged reports whether MySQL denies a statement once it cannot merge
// derived tables, which it does before it has checked all their columns.
func (a *arena) deniedUnmerged(ring int, r request, text string) bool {
	merge := func(setting string) error {
		return a.askServer(&a.direct[ring], request{state: r.state}, "SET optimizer_switch = 'derived_merge="+setting+"'")
	}
	denied := merge("off") == nil && isDenial(a.askServer(&a.direct[ring], r, text))
	return merge("on") == nil && denied
}
