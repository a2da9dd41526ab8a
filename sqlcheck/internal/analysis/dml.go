package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// dml analyses a query, INSERT, REPLACE, UPDATE or DELETE.
func (a *analyser) dml(items syntax.Items) {
	if a.Server.MariaDB && items.Accept("DELETE", "HISTORY", "FROM") {
		a.deleteHistory(items)
		return
	}
	var returning syntax.Items
	if at := items.Index("RETURNING"); at < len(items) && a.Server.MariaDB {
		items, returning = items[:at], items[at+1:]
		a.expect(len(returning) > 0)
	}
	items, newRow := a.cutRowAlias(items)

	var target *scope
	switch n := a.parse(items).(type) {
	case *ast.InsertStmt:
		target = a.insert(n, newRow, returning != nil)
	case *ast.UpdateStmt:
		target = a.update(n)
	case *ast.DeleteStmt:
		target = a.delete(n)
	default:
		a.checksLocks = !a.explaining
		defer a.mergeInSubqueries()()
		a.query(n, nil, purpose{})
	}

	if returning != nil {
		list, ok := a.parse(selectList(returning)).(*ast.SelectStmt)
		a.expect(ok && target != nil && list.From == nil && list.OrderBy == nil)
		a.fields(target, list.Fields.Fields, purpose{})
	}
}

func (a *analyser) update(n *ast.UpdateStmt) *scope {
	outer := a.with(n.With, nil)
	if !a.Server.MariaDB && !a.Executed && n.TableRefs.TableRefs.Right != nil {
		a.orUpdate = grants.Update
	}
	s, joined := a.changedTables(outer, n.TableRefs.TableRefs)

	var written []*relation
	for _, assignment := range n.List {
		targets := a.assignedTo(s.relations, assignment.Column)
		for _, r := range targets {
			if !slices.Contains(written, r) {
				written = append(written, r)
			}
			a.writable(r)
			a.needOn(r, grants.Update, grants.OnAnyColumn)
		}
		a.column(&scope{relations: targets}, assignment.Column, grants.Update)
		a.expr(s, assignment.Expr)
		if _, isDefault := assignment.Expr.(*ast.DefaultExpr); isDefault && a.Server.MariaDB {
			if a.needDefaultsOf(targets...); slices.ContainsFunc(targets, (*relation).isView) {
				a.column(&scope{relations: targets}, assignment.Column, grants.Select)
			}
		}
	}
	for _, r := range s.relations {
		switch {
		case slices.Contains(written, r):
		case len(s.relations) == 1:
			a.needOn(r, grants.Update, grants.OnAnyColumn)
		default:
			a.needOn(r, grants.Select|a.orUpdate, grants.OnAnyColumn)
		}
	}
	a.expr(s, n.Where)
	a.orderBy(s, n.Order)

	a.openedToUpdate(joined, written, n.Limit != nil)
	return s
}

// changedTables analyses the tables of an UPDATE or DELETE. It returns their scope, and
// the tables in the order that the server lists them.
func (a *analyser) changedTables(outer *scope, tables *ast.Join) (s *scope, joined []*relation) {
	s = outer.inner()
	s.relations = a.tables(tables, fromClause{outer: outer, merges: true})
	a.needPeriod(s.relations)
	if a.Server.MariaDB {
		return s, s.relations
	}
	return s, inJoinOrder(tables, s.relations)
}

// assignedTo returns the relations whose column an assignment of UPDATE may set.
func (a *analyser) assignedTo(relations []*relation, name *ast.ColumnName) []*relation {
	var having, temporary, others []*relation
	for _, r := range relations {
		a.step(len(r.columns) + len(r.yielded))
		may, _ := a.qualifies(r, name.Schema.O, name.Table.O)
		switch {
		case !may, name.Table.O == "" && r.yields(name.Name.O):
		case a.hasSimilar(r, name.Name.O) || r.checked && r.table == nil:
			having = append(having, r)
		case r.checked:
			others = append(others, r)
		case a.Temporary[r.name]: // whose columns are not known
			temporary = append(temporary, r)
		}
	}
	switch {
	case having != nil:
		return having
	case temporary != nil && !isHiddenColumn(name.Name.O) && !slices.ContainsFunc(others, func(r *relation) bool { return r.table.Partial }):
		a.watchAll(others, grants.Update)
		return temporary
	}
	return others
}

func (a *analyser) delete(n *ast.DeleteStmt) *scope {
	s, joined := a.changedTables(a.with(n.With, nil), n.TableRefs.TableRefs)

	targets := s.relations
	if n.Tables != nil {
		targets = nil
		for _, r := range s.relations {
			a.needOn(r, grants.Select, grants.OnAnyColumn)
		}
		for _, name := range n.Tables.Tables {
			named := slices.DeleteFunc(slices.Clone(s.relations), func(r *relation) bool { return r.alias != a.fold(name.Name.O) })
			if targets = append(targets, named...); len(named) == 0 {
				a.refuse(Unparsed, "it deletes from %s, which is not among its tables", name.Name.O)
			}
		}
	}
	for _, r := range targets {
		a.writable(r)
		a.needOn(r, grants.Delete, grants.OnTable)
	}
	a.expr(s, n.Where)
	a.orderBy(s, n.Order)

	for _, r := range targets {
		if a.Executed {
			a.openedThrough(r, grants.Delete)
		} else {
			a.opened(r, grants.Delete)
		}
	}
	if !a.Server.MariaDB {
		a.openedFirst(joined[0], grants.Delete, grants.OnTable)
	}
	s.writes = grants.Delete
	return s
}

// deleteHistory analyses MariaDB's DELETE HISTORY, whose privilege only ALL gives.
func (a *analyser) deleteHistory(rest syntax.Items) {
	name := a.takeTableName(&rest)
	for operation := grants.Select; operation <= grants.Trigger; operation <<= 1 {
		a.needTable(name, grants.OnTable, operation)
	}
	rest.Accept("PARTITION", "(")
	a.expect(len(rest) == 0 || rest.Accept("BEFORE", "SYSTEM_TIME"))
	rest.AcceptAny("TIMESTAMP", "TRANSACTION")
	a.expressions(rest)
}
