package analysis

import (
	"cmp"
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// fromClause is the state of one FROM clause while it is analysed.
type fromClause struct {
	outer *scope
	// regrouped says that the parser may have grouped the joins otherwise than the server,
	// which it does when a join without a condition meets parentheses: a JOIN (b JOIN c ON ...).
	regrouped bool
	// merges says that MySQL merges its derived tables where it can.
	merges bool
	// laterals collects its lateral tables.
	laterals *[]*ast.TableSource
}

// from analyses the tables of a query, each of which must be readable.
func (a *analyser) from(join *ast.Join, f fromClause) []*relation {
	relations := a.tables(join, f)
	for _, r := range relations {
		a.needOn(r, policy.Select|a.orUpdate, policy.OnAnyColumn)
	}
	a.needPeriod(relations)
	return relations
}

// tables analyses a list of tables, and leaves it to the caller to say how each is used.
func (a *analyser) tables(join *ast.Join, f fromClause) []*relation {
	a.limitTables(a.countNodes(join, isTable))
	isInnerGroup := func(n ast.Node) bool {
		inner, ok := n.(*ast.Join)
		return ok && inner != join && inner.ExplicitParens
	}
	f.regrouped = a.countNodes(join, isInnerGroup) > 0 && a.countNodes(join, isCrossJoin) > 0
	var laterals []*ast.TableSource
	f.laterals = &laterals

	relations := a.source(join, f, nil)
	if a.Server.Has(dialect.JSONTableSeesLaterTables) {
		for _, lateral := range slices.Clone(laterals) {
			a.tableSource(lateral, f, relations)
		}
	}
	return relations
}

// countNodes counts the joins and table sources of one FROM clause that pass a test.
func (a *analyser) countNodes(node ast.Node, test func(ast.Node) bool) (count int) {
	for node != nil { // a list of tables leans to the left, however long it is
		a.step(1)
		if test(node) {
			count++
		}
		join, isJoin := node.(*ast.Join)
		if !isJoin {
			break
		}
		count += a.countNodes(join.Right, test)
		node = join.Left
	}
	return count
}

func isTable(node ast.Node) bool {
	_, ok := node.(*ast.TableSource)
	return ok
}

func isLateral(node ast.Node) bool {
	table, ok := node.(*ast.TableSource)
	return ok && table.Lateral
}

func isDual(node ast.Node) bool {
	table, ok := node.(*ast.TableSource)
	return ok && table.AsName.O == syntax.Dual
}

func isCrossJoin(node ast.Node) bool {
	join, ok := node.(*ast.Join)
	return ok && join.Right != nil && join.On == nil && join.Using == nil && !join.NaturalJoin
}

// hasTables reports whether the query had a FROM, other than DUAL, before it was bridged.
func (a *analyser) hasTables(n *ast.SelectStmt) bool {
	return n.From != nil && a.countNodes(n.From.TableRefs, isDual) == 0
}

// inJoinOrder returns the relations of a FROM clause as MySQL lists them, with RIGHT JOINs turned round.
func (a *analyser) inJoinOrder(node ast.Node, relations []*relation) []*relation {
	join, isJoin := node.(*ast.Join)
	if !isJoin || len(relations) == 1 {
		return relations
	}
	if join.Right == nil {
		return a.inJoinOrder(join.Left, relations)
	}
	split := len(relations) - a.countNodes(join.Right, isTable)
	left := a.inJoinOrder(join.Left, relations[:split])
	right := a.inJoinOrder(join.Right, relations[split:])
	if join.Tp == ast.RightJoin {
		return slices.Concat(right, left)
	}
	return slices.Concat(left, right)
}

// source returns the relations of a join or table. A lateral table sees those before it.
func (a *analyser) source(node ast.ResultSetNode, f fromClause, before []*relation) []*relation {
	a.descend()
	defer a.ascend()
	switch n := node.(type) {
	case *ast.Join:
		return a.join(n, f, before)
	case *ast.TableSource:
		return []*relation{a.tableSource(n, f, before)}
	}
	a.unknownNode(node)
	return nil
}

func (a *analyser) tableSource(n *ast.TableSource, f fromClause, before []*relation) *relation {
	if table, named := n.Source.(*ast.TableName); named {
		if table.TableSample != nil || table.AsOf != nil {
			a.unknownNode(table)
		}
		r := a.namedRelation(f, table, a.fold(cmp.Or(n.AsName.O, table.Name.O)))
		r.allVersions = len(table.PartitionNames) == 1 && table.PartitionNames[0].O == syntax.AllVersions
		return r
	}

	outer := f.outer
	names := n.ColumnNames
	if len(names) > 0 && names[0].O == syntax.NotLateral {
		names = names[1:]
	} else if n.Lateral {
		*f.laterals = append(*f.laterals, n)
		outer = f.outer.inner()
		outer.relations = before
		outer.mayBeSkipped = true
	}
	a.step(len(names))
	result := a.derivedQuery(n.Source, outer.inner(), queryUse{})
	return a.derivedRelation(a.fold(n.AsName.O), renamed(result, names), f)
}
