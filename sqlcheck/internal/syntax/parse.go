package syntax

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"sync"

	"github.com/pingcap/tidb/pkg/parser"
	"github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/mysql"
	_ "github.com/pingcap/tidb/pkg/parser/test_driver" // literals; a shape has none that it fails on

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
)

var parsers = sync.Pool{New: func() any {
	p := parser.New()
	p.SetSQLMode(mysql.ModeIgnoreSpace) // the bridge writes COUNT ( * )
	return p
}}

var nearText = regexp.MustCompile(`near "([^"]{0,40})`)

// Parse parses a query or a DML statement.
func Parse(items Items, server dialect.Server) (ast.StmtNode, error) {
	items = withPlainVerb(items)
	statement, err := parseBridged(items, server)
	if err == nil || !items.At(0).IsAny("UPDATE", "DELETE") || !server.Has(dialect.LimitsWritesToJoins) {
		return statement, err
	}
	limited := parseLimitedWrite(items, server)
	if limited == nil {
		return nil, err
	}
	return limited, nil
}

// parseBridged parses the items with their predicates as they are, or failing that with them flattened.
func parseBridged(items Items, server dialect.Server) (ast.StmtNode, error) {
	statement, err := (&bridge{server: server}).parse(items)
	if err == nil {
		return statement, nil
	}
	statement, flatErr := (&bridge{server: server, flat: true}).parse(items)
	if flatErr != nil {
		return nil, err
	}
	return statement, nil
}

// parseLimitedWrite parses UPDATE a, b SET ... ORDER BY c LIMIT 1, or such a DELETE. The grammar
// has these two clauses only for one table, so they are parsed apart. It returns nil if it fails.
func parseLimitedWrite(items Items, server dialect.Server) ast.StmtNode {
	end := 0
	for end < len(items) && !items[end].Is("LIMIT") && !startsOrderBy(items.At(end-1), items[end:]) {
		end++
	}
	if end == len(items) {
		return nil
	}
	write, _ := parseBridged(items[:end], server)
	clauses, _ := parseBridged(slices.Concat(Items{Keyword("DELETE"), Keyword("FROM"), Keyword("t")}, items[end:]), server)
	parsed, ok := clauses.(*ast.DeleteStmt)
	if !ok {
		return nil
	}
	switch n := write.(type) {
	case *ast.UpdateStmt:
		n.Order, n.Limit = parsed.Order, parsed.Limit
	case *ast.DeleteStmt:
		n.Order, n.Limit = parsed.Order, parsed.Limit
	}
	return write
}

// withPlainVerb drops the options of INSERT, REPLACE and DELETE, which the grammar takes in one
// order only. It also supplies INTO, without which a table such as position would pass for a call.
func withPlainVerb(items Items) Items {
	rest := items
	if !rest.AcceptAny("INSERT", "REPLACE", "DELETE") {
		return items
	}
	for rest.At(0).IsAny("LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "IGNORE") || rest.At(0).Is("QUICK") && rest.At(1).IsAny("LOW_PRIORITY", "IGNORE") {
		rest.Take()
	}
	if items[0].Is("DELETE") || rest.At(0).Is("INTO") {
		return slices.Concat(items[:1], rest)
	}
	return slices.Concat(items[:1], Items{Keyword("INTO")}, rest)
}

func (b *bridge) parse(items Items) (ast.StmtNode, error) {
	b.run(items, place{statement: true})

	p := parsers.Get().(*parser.Parser)
	statement, err := p.ParseOneStmt(b.out.String(), "", "")
	parsers.Put(p) // not deferred: a parser that panicked is not used again
	if err != nil {
		near := nearText.FindStringSubmatch(err.Error())
		if near != nil {
			return nil, fmt.Errorf("its syntax is wrong or unknown near '%s'", near[1])
		}
		return nil, errors.New("its syntax is wrong or unknown")
	}

	// The grammar silently drops some clauses, such as the inner one of
	// WITH a AS (...) (WITH b AS (...) SELECT ...).
	found := census{seen: map[ast.Node]bool{}}
	statement.Accept(&found)
	if found.selects != b.selects || found.orders != b.orders {
		return nil, errors.New("the parser would lose a part of it")
	}
	return statement, nil
}

// census counts the SELECTs and ORDER BYs of a syntax tree.
type census struct {
	seen            map[ast.Node]bool
	selects, orders int
}

func (c *census) Enter(n ast.Node) (ast.Node, bool) {
	var count *int
	switch n.(type) {
	case *ast.SelectStmt:
		count = &c.selects
	case *ast.OrderByClause:
		count = &c.orders
	default:
		return n, false
	}
	if c.seen[n] { // the parser links some nodes twice
		return n, true
	}
	c.seen[n] = true
	*count++
	return n, false
}

func (c *census) Leave(n ast.Node) (ast.Node, bool) { return n, true }
