package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// fromClause is the state of one FROM clause while it is analysed.
type fromClause struct {
	outer *scope
	// regrouped says that the parser may have grouped the joins otherwise than the
	// server, which it does when a join without a condition meets parentheses.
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
		a.needOn(r, grants.Select|a.orUpdate, grants.OnAnyColumn)
	}
	a.needPeriod(relations)
	return relations
}

// tables analyses a list of tables, and leaves it to the caller to say how each is used.
func (a *analyser) tables(join *ast.Join, f fromClause) []*relation {
	parenthesised := anyNode(join, func(n ast.Node) bool { j, ok := n.(*ast.Join); return ok && j != join && j.ExplicitParens })
	crossed := anyNode(join, func(n ast.Node) bool {
		j, ok := n.(*ast.Join)
		return ok && j.Right != nil && j.On == nil && j.Using == nil && !j.NaturalJoin
	})
	var laterals []*ast.TableSource
	f.regrouped, f.laterals = parenthesised && crossed, &laterals
	relations := a.source(join, f, nil)
	if a.Server.MariaDB { // its JSON_TABLE sees the tables after it too
		for _, lateral := range slices.Clone(laterals) {
			a.tableSource(lateral, f, relations)
		}
	}
	return relations
}

// anyNode searches the joins and table sources of one FROM clause.
func anyNode(node ast.Node, test func(ast.Node) bool) bool {
	join, isJoin := node.(*ast.Join)
	return test(node) || isJoin && (anyNode(join.Left, test) || join.Right != nil && anyNode(join.Right, test))
}

// inJoinOrder returns the relations of a FROM clause as MySQL lists them, with RIGHT JOINs turned round.
func inJoinOrder(node ast.Node, relations []*relation) []*relation {
	join, isJoin := node.(*ast.Join)
	if !isJoin || len(relations) == 1 {
		return relations
	}
	if join.Right == nil {
		return inJoinOrder(join.Left, relations)
	}
	split := len(relations)
	anyNode(join.Right, func(n ast.Node) bool {
		if _, isTable := n.(*ast.TableSource); isTable {
			split--
		}
		return false
	})
	left, right := inJoinOrder(join.Left, relations[:split]), inJoinOrder(join.Right, relations[split:])
	if join.Tp == ast.RightJoin {
		left, right = right, left
	}
	return slices.Concat(left, right)
}

// source returns the relations of a join or table. A lateral table sees those before it.
func (a *analyser) source(node ast.ResultSetNode, f fromClause, before []*relation) []*relation {
	defer a.descend()()
	switch n := node.(type) {
	case *ast.Join:
		return a.join(n, f, before)
	case *ast.TableSource:
		return []*relation{a.tableSource(n, f, before)}
	}
	a.unknownNode(node)
	return nil
}

func (a *analyser) join(n *ast.Join, f fromClause, before []*relation) []*relation {
	left := a.source(n.Left, f, before)
	if n.Right == nil {
		return left
	}
	a.step(len(before) + len(left))
	right := a.source(n.Right, f, slices.Concat(before, left))
	if n.Tp == ast.RightJoin && anyNode(n.Left, func(n ast.Node) bool { t, ok := n.(*ast.TableSource); return ok && t.Lateral }) {
		// The servers swap the operands, so the left one sees the right one.
		left = a.source(n.Left, f, slices.Concat(before, right))
	}
	both := slices.Concat(left, right)

	switch {
	case n.On != nil:
		s := f.outer.inner()
		s.relations, s.unsure = both, f.regrouped
		a.expr(s, n.On.Expr)
	case n.NaturalJoin:
		a.naturalColumns(left, right)
		a.naturalColumns(right, left)
	}
	for _, name := range n.Using {
		a.usingColumn(left, name.Name.O)
		a.usingColumn(right, name.Name.O)
	}
	if n.Tp == ast.RightJoin {
		left, right = right, left
	}
	if !f.regrouped && (n.NaturalJoin || n.Using != nil) {
		a.coalesce(n, left, right)
	}
	return both
}

// coalesce notes that an unqualified join column is the first operand's, which matters to UPDATE.
func (a *analyser) coalesce(n *ast.Join, first, second []*relation) {
	for _, kept := range first {
		for _, c := range kept.columns {
			a.step(len(second) + len(n.Using))
			if n.NaturalJoin && !c.invisible || slices.ContainsFunc(n.Using, func(u *ast.ColumnName) bool { return sameName(u.Name.O, c.name) }) {
				for _, r := range second {
					r.yielded = append(r.yielded, c.name)
				}
			}
		}
	}
}

// usingColumn needs the column that USING names in one operand.
func (a *analyser) usingColumn(operand []*relation, name string) {
	defer a.usedBy(byJoin)()
	found := false
	for _, r := range operand {
		has, _ := a.match(r, name, grants.Select)
		found = found || has
	}
	for _, r := range operand {
		if !a.hasSimilar(r, name) {
			a.watch(r, grants.Select)
			if !found || r.table != nil && r.table.Partial && len(operand) == 1 {
				a.needColumn(r, name, grants.Select)
			}
		}
	}
}

// naturalColumns needs the columns of one operand that the other may share.
func (a *analyser) naturalColumns(operand, other []*relation) {
	defer a.usedBy(byJoin)()
	for _, r := range operand {
		a.watch(r, grants.Select)
		for _, o := range other {
			if o.open || o.table != nil && o.table.Partial {
				a.needAllColumns(r, grants.Select)
				for _, c := range r.columns { // the invisible ones too
					a.needColumn(r, c.name, grants.Select)
				}
			}
			for _, c := range o.columns {
				if c.invisible {
					continue
				}
				if found, _ := a.match(r, c.name, grants.Select); !found && r.table != nil && r.table.Partial {
					a.needAllColumns(r, grants.Select)
				}
			}
		}
	}
}

func (a *analyser) tableSource(n *ast.TableSource, f fromClause, before []*relation) *relation {
	alias := a.fold(n.AsName.O)
	if table, named := n.Source.(*ast.TableName); named {
		if table.TableSample != nil || table.AsOf != nil {
			a.unknownNode(table)
		}
		if alias == "" {
			alias = a.fold(table.Name.O)
		}
		return a.namedRelation(f, table, alias)
	}

	outer, names := f.outer, n.ColumnNames
	if len(names) > 0 && names[0].O == syntax.NotLateral {
		names = names[1:]
	} else if n.Lateral {
		*f.laterals = append(*f.laterals, n)
		outer = f.outer.inner()
		outer.relations, outer.unsure = before, true
	}
	return a.derivedRelation(alias, renamed(a.derivedQuery(n.Source, outer.inner(), purpose{}), names), f)
}
