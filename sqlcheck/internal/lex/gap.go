package lex

import (
	"bytes"
	"strings"
)

// gapFinder looks for the constructs in which a server fails to check column privileges:
//
//   - both: the columns of a USING or NATURAL join;
//   - MySQL: within a derived table, ORDER BY and the document of JSON_TABLE; and the
//     histograms of COLUMN_STATISTICS;
//   - MariaDB: the column that ON DUPLICATE KEY UPDATE sets, the columns of a table that
//     a DELETE of several tables deletes from, those behind an invoker view in an UPDATE
//     of several tables, and those that LOAD DATA reads or does not list.
type gapFinder struct {
	mariaDB  bool
	deleting bool
	updating bool // before the SET of an UPDATE
	depth    int
	// selects has a bit for each open parenthesis that holds a SELECT.
	selects uint64
}

// next reports whether the token completes such a construct.
func (g *gapFinder) next(prev, t Token) bool {
	if g.deleting && (t.Is("USING") || prev.Is("DELETE") && !t.Is("FROM")) {
		return true
	}
	if g.updating = g.updating && !t.Is("SET"); g.updating && t.IsAny(",", "JOIN", "STRAIGHT_JOIN") {
		return true
	}
	switch bit := uint64(1) << min(max(g.depth, 0), 63); {
	case !g.mariaDB && t.IsName() && isColumnStatistics(t):
		return true
	case t.Kind != Word && t.Kind != Symbol:
	case t.Is("("):
		g.depth++
		return prev.Is("USING")
	case t.Is(")"):
		g.depth--
		if g.selects&bit != 0 && g.depth > 0 { // as in ((SELECT ...) ORDER BY ...)
			g.selects |= bit >> 1
		}
		g.selects &^= bit
	case t.Is("SELECT"), t.Is("TABLE"):
		g.selects |= bit
	case t.Is("NATURAL"):
		return !prev.Is("IN")
	case !g.mariaDB:
		return g.depth > 0 && (t.Is("ORDER") && g.selects&bit != 0 || t.Is("JSON_TABLE"))
	case t.Is("DELETE"):
		g.deleting = !prev.IsAny("ON", "BEFORE", "AFTER")
	case t.Is("UPDATE"):
		g.updating = g.depth == 0 && !prev.IsAny("ON", "BEFORE", "AFTER", "GRANT", ",") && (!prev.Is("FOR") || g.selects&bit == 0)
	case t.Is("INFILE"):
		return true
	case t.Is("KEY"):
		return prev.Is("DUPLICATE")
	}
	return false
}

// isColumnStatistics knows the name in any case, as the server does, without allocating for other names.
func isColumnStatistics(t Token) bool {
	const name = "COLUMN_STATISTICS"
	if len(t.Text) < len(name) {
		return false
	}
	text := bytes.TrimLeft(t.Text, "`\"")
	return len(text) >= len(name) && Token{Word, text[:len("COLUMN_")]}.Is("COLUMN_") && strings.ToUpper(t.Name()) == name
}
