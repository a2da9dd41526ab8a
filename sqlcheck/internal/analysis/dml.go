package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// dml analyses a query, INSERT, REPLACE, UPDATE or DELETE.
func (a *analyser) dml(items syntax.Items) {
	if a.Server.Has(dialect.SystemVersioning) && items.Accept("DELETE", "HISTORY", "FROM") {
		a.deleteHistory(items)
		return
	}
	var returning syntax.Items
	hasReturning := false
	if a.Server.Has(dialect.Returning) {
		items, returning, hasReturning = items.Cut("RETURNING")
	}
	items, newRow := a.cutRowAlias(items)
	items, bounds := a.cutPortion(items)

	var target *scope
	switch n := a.parse(items).(type) {
	case *ast.InsertStmt:
		target = a.insert(n, newRow, hasReturning)
	case *ast.UpdateStmt:
		target = a.update(n)
	case *ast.DeleteStmt:
		target = a.delete(n)
	default:
		a.checksLocks = !a.explaining
		defer setFor(&a.merging.inSubqueries, true)()
		a.query(n, nil, queryUse{})
	}

	if bounds != nil {
		a.portion(target, bounds)
	}
	if hasReturning {
		a.expect(target != nil && len(returning) > 0)
		a.expressionsIn(target, returning)
	}
}

func (a *analyser) update(n *ast.UpdateStmt) *scope {
	outer := a.with(n.With, nil)
	tables := n.TableRefs.TableRefs
	if a.Server.Has(dialect.UpdateOpensJoinedTables) && !a.Executed && tables.Right != nil {
		a.orUpdate = policy.Update
	}
	s := a.changedTables(outer, tables)

	written := map[*relation]bool{}
	for _, assignment := range n.List {
		for _, r := range a.updateColumn(s, assignment) {
			written[r] = true
		}
	}
	for _, r := range s.relations {
		switch {
		case written[r]:
		case len(s.relations) == 1:
			a.needOn(r, policy.Update, policy.OnAnyColumn)
		default:
			a.needOn(r, policy.Select|a.orUpdate, policy.OnAnyColumn)
		}
	}
	a.expr(s, n.Where)
	a.orderBy(s, n.Order)

	a.needBehindFirstTable(tables, s.relations, policy.Update, policy.OnAnyColumn)
	if a.Server.Has(dialect.UpdateResolvesViewAgain) && len(s.relations) == 1 {
		a.resolveViewAgain(s.relations[0], n.Limit != nil)
	}
	return s
}

// updateColumn analyses one assignment of UPDATE, and returns the relations that it may write to.
func (a *analyser) updateColumn(s *scope, assignment *ast.Assignment) []*relation {
	targets := a.assignedTo(s.relations, assignment.Column)
	for _, r := range targets {
		a.expectWritable(r)
		a.needOn(r, policy.Update, policy.OnAnyColumn)
	}
	a.resolveColumn(scopeOf(targets...), assignment.Column, policy.Update)
	a.expr(s, assignment.Expr)
	if _, isDefault := assignment.Expr.(*ast.DefaultExpr); isDefault {
		a.needDefaultsOf(targets...)
		if a.Server.Has(dialect.DefaultReadsViewColumn) && slices.ContainsFunc(targets, (*relation).isView) {
			a.resolveColumn(scopeOf(targets...), assignment.Column, policy.Select)
		}
	}
	return targets
}

// changedTables analyses the tables of an UPDATE or DELETE, and returns their scope.
func (a *analyser) changedTables(outer *scope, tables *ast.Join) *scope {
	s := outer.inner()
	s.relations = a.tables(tables, fromClause{outer: outer, merges: true})
	a.needPeriod(s.relations)
	return s
}

// assignedTo returns the relations whose column an assignment of UPDATE may set.
func (a *analyser) assignedTo(relations []*relation, name *ast.ColumnName) []*relation {
	var having, temporary, lacking []*relation
	for _, r := range relations {
		may, _ := a.qualifies(r, name.Schema.O, name.Table.O)
		switch {
		case !may, name.Table.O == "" && a.isSuperseded(r, name.Name.O):
		case a.mayHave(r, name.Name.O) || r.checked && r.table == nil:
			having = append(having, r)
		case r.checked:
			lacking = append(lacking, r)
		case a.Temporary[r.name]: // whose columns are not known
			temporary = append(temporary, r)
		}
	}
	switch {
	case having != nil:
		return having
	case temporary != nil && !isImplicitColumn(name.Name.O) && !slices.ContainsFunc(lacking, (*relation).isPartial):
		a.dependOnColumns(policy.Update, lacking...)
		return temporary
	}
	return lacking
}

func (a *analyser) delete(n *ast.DeleteStmt) *scope {
	tables := n.TableRefs.TableRefs
	s := a.changedTables(a.with(n.With, nil), tables)

	targets := s.relations
	if n.Tables != nil { // DELETE a FROM a JOIN b
		for _, r := range s.relations {
			a.needOn(r, policy.Select, policy.OnAnyColumn)
		}
		targets = a.deletedFrom(s.relations, n.Tables.Tables)
	}
	for _, r := range targets {
		a.expectWritable(r)
		a.needOn(r, policy.Delete, policy.OnTable)
	}
	a.expr(s, n.Where)
	a.orderBy(s, n.Order)

	if a.Server.Has(dialect.DeleteChecksFirstTable) || a.Server.Doubts(dialect.DeleteChecksFirstTable) {
		a.needBehindFirstTable(tables, s.relations, policy.Delete, policy.OnTable)
	}
	return s
}

// deletedFrom returns the relations that a DELETE of several tables names as its targets.
func (a *analyser) deletedFrom(relations []*relation, names []*ast.TableName) (targets []*relation) {
	for _, name := range names {
		named := a.withAlias(relations, name)
		if len(named) == 0 {
			a.refuse(Unparsed, "it deletes from %s, which is not among its tables", name.Name.O)
		}
		targets = append(targets, named...)
	}
	return targets
}

// withAlias returns the relations that go by a name, in whichever database.
func (a *analyser) withAlias(relations []*relation, name *ast.TableName) (named []*relation) {
	a.step(len(relations))
	alias := a.fold(name.Name.O)
	for _, r := range relations {
		if r.alias == alias {
			named = append(named, r)
		}
	}
	return named
}

// deleteHistory analyses MariaDB's DELETE HISTORY, whose privilege only ALL gives.
func (a *analyser) deleteHistory(rest syntax.Items) {
	name := a.takeTableName(&rest)
	for operation := policy.Select; operation <= policy.Trigger; operation <<= 1 {
		a.needTable(name, policy.OnTable, operation)
	}
	rest.Accept("PARTITION", "(")
	a.expect(len(rest) == 0 || rest.Accept("BEFORE", "SYSTEM_TIME"))
	rest.AcceptAny("TIMESTAMP", "TRANSACTION")
	a.expressions(rest)
}
