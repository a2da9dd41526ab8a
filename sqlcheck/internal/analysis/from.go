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
}

// from analyses the tables of a query, each of which must be readable.
func (a *analyser) from(join *ast.Join, outer *scope) []*relation {
	relations := a.tables(join, outer)
	for _, r := range relations {
		a.needOn(r, grants.Select, grants.OnAnyColumn)
	}
	return relations
}

// tables analyses a list of tables, and leaves it to the caller to say how each is used.
func (a *analyser) tables(join *ast.Join, outer *scope) []*relation {
	parenthesised := anyNode(join, func(n ast.Node) bool { j, ok := n.(*ast.Join); return ok && j != join && j.ExplicitParens })
	crossed := anyNode(join, func(n ast.Node) bool {
		j, ok := n.(*ast.Join)
		return ok && j.Right != nil && j.On == nil && j.Using == nil && !j.NaturalJoin
	})
	return a.source(join, fromClause{outer, parenthesised && crossed}, nil)
}

// anyNode searches the joins and table sources of one FROM clause.
func anyNode(node ast.Node, test func(ast.Node) bool) bool {
	join, isJoin := node.(*ast.Join)
	return test(node) || isJoin && (anyNode(join.Left, test) || join.Right != nil && anyNode(join.Right, test))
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
	return both
}

var joining = use{operation: grants.Select, join: true}

// usingColumn needs the column that USING names in one operand.
func (a *analyser) usingColumn(operand []*relation, name string) {
	found := false
	for _, r := range operand {
		has, _ := a.match(r, name, joining)
		found = found || has
	}
	for _, r := range operand {
		if !r.hasSimilar(name) {
			a.watch(r, joining)
			if !found || r.table != nil && r.table.Partial && len(operand) == 1 {
				a.needColumn(r, name, joining)
			}
		}
	}
}

// naturalColumns needs the columns of one operand that the other may share.
func (a *analyser) naturalColumns(operand, other []*relation) {
	for _, r := range operand {
		a.watch(r, joining)
		for _, o := range other {
			if o.open || o.table != nil && o.table.Partial {
				a.needAllColumns(r, joining)
			}
			for _, c := range o.columns {
				if found, _ := a.match(r, c.name, joining); !found && r.table != nil && r.table.Partial {
					a.needAllColumns(r, joining)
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
		if c := a.findCTE(f.outer, table); c != nil {
			h := a.expand(c)
			return &relation{alias: alias, columns: h.columns, open: h.open}
		}
		return a.storedRelation(a.tableName(table.Schema.O, table.Name.O), alias)
	}

	outer, names := f.outer, n.ColumnNames
	if len(names) > 0 && names[0].O == syntax.NotLateral {
		names = names[1:]
	} else if n.Lateral {
		outer = f.outer.inner()
		outer.relations, outer.unsure = before, true
	}
	h := renamed(a.query(n.Source, outer, purpose{}), names)
	return &relation{alias: alias, columns: h.columns, open: h.open}
}
