package analysis

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

func (a *analyser) lookUpTable(name TableName) *Table {
	table, known := a.result.Tables[name]
	if !known && name.Database != "" {
		a.countLookup()
		table = a.Schema.Table(name)
		a.result.Tables[name] = table
	}
	return table
}

func (a *analyser) tableMayExist(name TableName) bool {
	return a.Temporary[name] || name.Database == informationSchema || a.lookUpTable(name) != nil
}

// storedRelation returns the relation for a table or view.
func (a *analyser) storedRelation(name TableName, alias string) *relation {
	r := &relation{alias: alias, name: name, hasUnknownColumns: true, inView: a.inView}
	if a.Temporary[name] || a.isPublic(name) {
		return r
	}
	r.checked = true
	r.table = a.lookUpTable(name)
	a.storedRelations = append(a.storedRelations, r)
	if r.table == nil {
		return r
	}
	r.hasUnknownColumns = false
	r.columnList = a.columnsOf(r.table)
	if r.isView() {
		a.view(r)
	}
	return r
}

// columnsOf returns the list that all uses of a table share, and so must not change.
func (a *analyser) columnsOf(table *Table) columnList {
	list, known := a.tableColumns[table]
	if known {
		return list
	}
	list.columns = make([]column, len(table.Columns))
	for i, c := range table.Columns {
		list.columns[i] = column{name: c.Name, invisible: c.Invisible}
	}
	a.indexColumns(&list)
	a.tableColumns[table] = list
	return list
}

// needPeriod needs the columns by which MariaDB picks the rows of system-versioned tables.
func (a *analyser) needPeriod(relations []*relation) {
	for _, r := range relations {
		if r.table == nil || r.table.RowEnd == "" || r.allVersions {
			continue
		}
		a.needColumn(r, r.table.RowEnd, policy.Select)
		if a.hasPointInTime {
			a.needColumn(r, r.table.RowStart, policy.Select)
		}
	}
}

// expectWritable refuses to write where the rights of the table itself are not enough.
func (a *analyser) expectWritable(r *relation) {
	if r.isView() && r.table.View.Invoker {
		if r.base == nil {
			a.refuse(Uncheckable, "it writes through view %s, which is SQL SECURITY INVOKER and has several tables", r.name.Name)
		}
		a.expectWritable(r.base)
	}
	if !r.checked && r.name.Database != "" && !a.Temporary[r.name] {
		a.refuse(Forbidden, "change %s.%s", r.name.Database, r.name.Name)
	}
}
