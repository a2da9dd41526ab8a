package analysis

import (
	"slices"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

func (a *analyser) join(n *ast.Join, f fromClause, before []*relation) []*relation {
	left := a.source(n.Left, f, before)
	if n.Right == nil {
		return left
	}
	a.step(len(before) + len(left))
	right := a.source(n.Right, f, slices.Concat(before, left))
	if n.Tp == ast.RightJoin && a.countNodes(n.Left, isLateral) > 0 {
		// The servers swap the operands, so the left one sees the right one.
		left = a.source(n.Left, f, slices.Concat(before, right))
	}
	both := slices.Concat(left, right)

	if n.On != nil {
		s := f.outer.inner()
		s.relations = both
		s.mayBeSkipped = f.regrouped
		a.expr(s, n.On.Expr)
	}
	if n.NaturalJoin || n.Using != nil {
		a.joinByName(n, f, left, right)
	}
	return both
}

// joinByName needs the columns that USING or NATURAL compares, which the servers fail to check.
func (a *analyser) joinByName(n *ast.Join, f fromClause, left, right []*relation) {
	if n.NaturalJoin {
		a.naturalColumns(left, right)
		a.naturalColumns(right, left)
	}
	for _, name := range n.Using {
		a.usingColumn(left, name.Name.O)
		a.usingColumn(right, name.Name.O)
	}
	for _, r := range slices.Concat(left, right) {
		r.joinedByName = true
	}
	switch {
	case f.regrouped: // the operands may be others
	case n.Tp == ast.RightJoin:
		a.supersedeColumns(n, right, left)
	default:
		a.supersedeColumns(n, left, right)
	}
}

// supersedeColumns notes that an unqualified join column is the first operand's:
// UPDATE t JOIN u USING (a) SET a = 1 writes to t.
func (a *analyser) supersedeColumns(n *ast.Join, first, second []*relation) {
	for _, kept := range first {
		for _, c := range kept.columns {
			a.step(len(second) + len(n.Using))
			listed := slices.ContainsFunc(n.Using, func(u *ast.ColumnName) bool { return sameName(u.Name.O, c.name) })
			if listed || n.NaturalJoin && !c.invisible {
				for _, r := range second {
					r.supersededColumns = append(r.supersededColumns, c.name)
				}
			}
		}
	}
}

// usingColumn needs the column that USING names in one operand.
func (a *analyser) usingColumn(operand []*relation, name string) {
	found := false
	for _, r := range operand {
		has, _ := a.needMatching(r, name, policy.Select)
		found = found || has
	}
	for _, r := range operand {
		if a.mayHave(r, name) {
			continue
		}
		a.dependOnColumns(policy.Select, r)
		if !found || r.isPartial() && len(operand) == 1 {
			a.needColumn(r, name, policy.Select)
		}
	}
}

// naturalColumns needs the columns of one operand that the other may share.
func (a *analyser) naturalColumns(operand, others []*relation) {
	for _, r := range operand {
		a.dependOnColumns(policy.Select, r)
		for _, other := range others {
			a.sharedColumns(r, other)
		}
	}
}

func (a *analyser) sharedColumns(r, other *relation) {
	a.step(1 + len(other.columns))
	if other.hasUnknownColumns || other.isPartial() {
		a.needAllColumns(r, policy.Select)
		for _, c := range r.columns { // the invisible ones too
			a.needColumn(r, c.name, policy.Select)
		}
	}
	for _, c := range other.columns {
		if c.invisible {
			continue
		}
		found, _ := a.needMatching(r, c.name, policy.Select)
		if !found && r.isPartial() {
			a.needAllColumns(r, policy.Select)
		}
	}
}
