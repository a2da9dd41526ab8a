package lex

import (
	"bytes"
	"strings"
)

// gapFinder looks for the constructs in which a server fails to check column
// privileges. docs/modes.md says what each would let a ring do.
type gapFinder struct {
	mariaDB bool
	depth   int
	// selects has a bit for each open parenthesis that holds a SELECT.
	selects uint64
	// What MariaDB's statement has been so far. It is updating only up to its SET.
	deleting, updating, showing, handling bool
}

// next reports whether the token completes such a construct.
func (g *gapFinder) next(prev, t Token) bool {
	if g.mariaDB && g.onMariaDB(prev, t) {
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
	case prev.Is("CHECKSUM") && t.IsAny("TABLE", "TABLES"):
		return true
	case t.Is("SELECT"), t.Is("TABLE"):
		g.selects |= bit
	case t.Is("NATURAL"):
		return !prev.Is("IN")
	case !g.mariaDB && g.depth > 0: // perhaps within a derived table
		return t.Is("ORDER") && g.selects&bit != 0 || t.Is("JSON_TABLE")
	}
	return false
}

// onMariaDB is next for the constructs that only MariaDB fails on.
func (g *gapFinder) onMariaDB(prev, t Token) bool {
	switch {
	case g.deleting && (t.Is("USING") || prev.Is("DELETE") && !t.Is("FROM")), // of several tables
		g.updating && t.IsAny(",", "JOIN", "STRAIGHT_JOIN"),
		g.showing && t.Is("SELECT"),
		g.handling && t.Is("OPEN"),
		t.Is("KEY") && prev.Is("DUPLICATE"),
		t.Is("INFILE"):
		return true
	case t.Kind != Word || g.depth > 0:
	case t.Is("DELETE"):
		g.deleting = !prev.IsAny("ON", "BEFORE", "AFTER")
	case t.Is("UPDATE"):
		g.updating = !prev.IsAny("ON", "BEFORE", "AFTER", "GRANT", ",")
	case t.Is("SET"):
		g.updating = false
	case t.Is("SHOW"):
		g.showing = true
	case t.Is("HANDLER"):
		g.handling = true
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
