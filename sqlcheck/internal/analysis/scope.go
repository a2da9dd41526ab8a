package analysis

import (
	"slices"
	"strings"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// scope is what the names of an expression can refer to. Scopes are small values:
// each clause works on a copy that is set for its own rules.
type scope struct {
	outer     *scope
	clause    clause
	relations []*relation
	// mayBeSkipped says that the server may not see these relations from here, so a
	// name found in them must be looked for further out as well.
	mayBeSkipped bool

	selected []column // by the select list
	// havingColumns are the plain columns of the select list and GROUP BY, which HAVING sees.
	havingColumns []*ast.ColumnName
	// sortedAliases collects those of the query, in the clauses that MySQL resolves again.
	sortedAliases *[]sortedAlias

	ctes *cte
	// firstUncertainCTE is where the CTEs start that the server may not see from here.
	firstUncertainCTE *cte
	holdsWith         bool // the scope holds a query's WITH, and nothing else
	ofCTE             *cte // the scope is made for this CTE's query

	// insertTarget is the table of an INSERT, within its ON DUPLICATE KEY UPDATE.
	insertTarget *relation
	// readNeeds, if set, is what reading a column of the first relation needs in
	// place of SELECT, by [dialect.InsertChecksAllOperations].
	readNeeds []policy.Operation
}

// clause says which rules of look-up apply.
type clause uint8

const (
	inWhere  clause = iota // tables only; also ON
	inFields               // tables; a subquery sees earlier aliases too
	inSort                 // tables, then aliases: GROUP BY, ORDER BY, and aggregates in HAVING
	inHaving               // the select list and GROUP BY, and not the tables
)

// scopeOf returns a scope that has nothing but the relations.
func scopeOf(relations ...*relation) *scope { return &scope{relations: relations} }

func (s *scope) in(c clause) *scope {
	changed := *s
	changed.clause = c
	return &changed
}

// inner returns an empty scope within s, which may be nil.
func (s *scope) inner() *scope {
	if s == nil {
		return &scope{}
	}
	return &scope{outer: s, ctes: s.ctes, firstUncertainCTE: s.firstUncertainCTE}
}

// showsAliases reports whether a name finds the aliases of the select list. own
// says that the name stands in this scope itself, and not in a subquery.
func (s *scope) showsAliases(own bool) bool {
	return s.clause != inWhere && (!own || s.clause != inFields)
}

// mayBeUnnamedItem reports whether a name may be that of an item of the select list that
// the shape does not name: a string, or an expression such as `COUNT(*)`.
func (s *scope) mayBeUnnamedItem(name *ast.ColumnName) bool {
	looksLikeExpression := strings.ContainsAny(name.Name.O, "(+-*/ ")
	return name.Table.O == "" && slices.ContainsFunc(s.selected, func(c column) bool {
		return c.name == syntax.Unnamed || c.name == "" && looksLikeExpression
	})
}
