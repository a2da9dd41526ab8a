package analysis

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// anyOnTable stands for "some privilege", which is what it takes to see a table's definition.
const anyOnTable = policy.Trigger<<1 - 1

// anyOnColumn is what it takes to see a column.
const anyOnColumn = policy.Select | policy.Insert | policy.Update | policy.References

// needKey tells needs apart.
type needKey struct {
	policy.Access
	orColumns, hasColumns, ownRule bool
}

// add lists a need, once. Every need of a result comes through here.
func (a *analyser) add(need Need) {
	a.step(1)
	if a.tablesOnly && need.Scope != policy.OnAnyColumn && need.Operation != policy.ShowView {
		return
	}
	if a.hypothetical {
		need.OrColumns = true
		need.Columns = nil
	}
	key := needKey{need.Access, need.OrColumns, len(need.Columns) > 0, need.OwnRule}
	if !a.listed[key] {
		a.listed[key] = true
		a.result.Needs = append(a.result.Needs, need)
	}
}

// need needs any one of the operations whose bits are set.
func (a *analyser) need(operation policy.Operation, object policy.Object) {
	a.add(Need{Access: policy.Access{Operation: operation, Object: object}})
}

// needEach needs all of the operations.
func (a *analyser) needEach(object policy.Object, operations ...policy.Operation) {
	for _, operation := range operations {
		a.need(operation, object)
	}
}

func wholeDatabase(name string) policy.Object {
	return policy.Object{Scope: policy.OnDatabase, Database: name}
}

// needDatabase needs some right on something in a database, as USE does.
func (a *analyser) needDatabase(name string) {
	if name != informationSchema {
		a.need(policy.All, policy.Object{Scope: policy.OnAnyObject, Database: name})
	}
}

// needTable needs each operation on a table that a statement names outside any query.
func (a *analyser) needTable(name TableName, scope policy.Scope, operations ...policy.Operation) {
	if !a.Temporary[name] {
		a.needEach(name.Object(scope), operations...)
	}
}

// needOn needs an operation on the relation at table or any-column scope. A
// write to an invoker view needs the same on the table behind it.
func (a *analyser) needOn(r *relation, operation policy.Operation, scope policy.Scope) {
	if r.checked {
		a.need(operation, r.name.Object(scope))
	}
	if r.base != nil && operation&policy.Select == 0 {
		a.needOn(r.base, operation, scope)
	}
}

func (a *analyser) needColumn(r *relation, column string, op policy.Operation) {
	if op == policy.Select && r.table.hasImplicitPeriodColumn(column) {
		return
	}
	if r.checked {
		object := r.name.Object(policy.OnColumn)
		object.Column = column
		a.need(op, object)
	}
}

// needMatching needs every column of the relation that the name may refer to. It
// reports whether there is one, and whether the server is certain to agree.
func (a *analyser) needMatching(r *relation, name string, op policy.Operation) (found, certain bool) {
	for _, i := range a.similarColumns(r, name) {
		c := r.columns[i]
		found = true
		certain = certain || c.isCalled(name)
		a.noteUseBehindView(r, c.name)
		a.needColumn(r, c.name, op)
		c.use(op)
	}
	if op == policy.Select && r.table.hasImplicitPeriodColumn(name) {
		return true, true
	}
	if !found && r.checked && r.table.mayHaveUnlisted(name) {
		a.needColumn(r, name, op)
	}
	return found, certain
}

// needAllColumns needs what * does.
func (a *analyser) needAllColumns(r *relation, op policy.Operation) {
	a.step(len(r.columns))
	need := Need{Access: policy.Access{Operation: op, Object: r.name.Object(policy.OnTable)}}
	need.OrColumns = r.table != nil && !r.table.Partial
	for _, c := range r.columns {
		if c.invisible && !a.Server.Has(dialect.StarChecksInvisibleColumns) {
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

// needSources needs an operation on the columns that an invoker view's stand for.
func (a *analyser) needSources(r *relation, op policy.Operation) {
	a.step(len(r.columns))
	for _, c := range r.columns {
		c.use(op)
	}
}

// dependOnColumns records that a column added to one of the relations could change what a
// name refers to, as a new u.a does for the a of SELECT (SELECT a FROM u) FROM t.
func (a *analyser) dependOnColumns(op policy.Operation, relations ...*relation) {
	for _, r := range relations {
		if r.checked {
			a.add(Need{Access: policy.Access{Operation: op, Object: r.name.Object(policy.OnTable)}, OrColumns: true})
		}
	}
}

// hasImplicitPeriodColumn reports whether a name is the row_start or row_end of [Table.Versioned]. The table may be nil.
func (t *Table) hasImplicitPeriodColumn(name string) bool {
	return t != nil && t.Versioned && !t.Partial && t.RowEnd == "" && isPeriodColumn(name)
}

func isPeriodColumn(name string) bool {
	return sameName(name, "row_start") || sameName(name, "row_end")
}

// mayHaveUnlisted reports whether the table, which may be nil, could have a column that the schema does not list.
func (t *Table) mayHaveUnlisted(name string) bool {
	if t != nil && !t.Versioned && !t.Partial && isPeriodColumn(name) {
		return false
	}
	return t == nil || isImplicitColumn(name)
}
