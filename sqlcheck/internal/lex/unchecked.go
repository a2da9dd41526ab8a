package lex

import (
	"bytes"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
)

// uncheckedFinder looks for the constructs in which a server fails to check
// privileges on columns. docs/servers.md says what each would let a ring do.
type uncheckedFinder struct {
	inDerivedTables, outsideQueries, histograms bool // the server's facts

	depth int
	// selects has a bit for each open parenthesis that holds a SELECT.
	selects uint64
	// What the statement has been so far. It is updating up to its SET, and assigning after that.
	deleting, updating, assigning, showing, handling, altering bool
}

func newUncheckedFinder(server dialect.Server) uncheckedFinder {
	return uncheckedFinder{
		inDerivedTables: server.Has(dialect.SkipsChecksInDerivedTables),
		outsideQueries:  server.Has(dialect.SkipsChecksOutsideQueries),
		histograms:      server.Has(dialect.ShowsHiddenHistograms),
	}
}

// next reports whether the token completes such a construct.
func (f *uncheckedFinder) next(prev, t Token) bool {
	if f.outsideQueries && f.isOutsideQuery(prev, t) {
		return true
	}
	if f.histograms && isColumnStatistics(t) {
		return true
	}
	switch t.Kind {
	case Symbol:
		return f.parenthesis(prev, t)
	case Word:
		return f.keyword(prev, t)
	default:
		return false
	}
}

// bit stands for the innermost open parenthesis in selects.
func (f *uncheckedFinder) bit() uint64 { return 1 << max(f.depth, 0) }

func (f *uncheckedFinder) parenthesis(prev, t Token) bool {
	switch t.Text[0] {
	case '(':
		f.depth++
		tooDeepToFollow := f.bit() == 0
		return prev.Is("USING") || tooDeepToFollow
	case ')':
		closed := f.bit()
		f.depth--
		if f.selects&closed != 0 && f.depth > 0 { // as in ((SELECT ...) ORDER BY ...)
			f.selects |= f.bit()
		}
		f.selects &^= closed
	}
	return false
}

func (f *uncheckedFinder) keyword(prev, t Token) bool {
	switch {
	case prev.Is("CHECKSUM") && t.IsAny("TABLE", "TABLES"):
		return true
	case t.IsAny("SELECT", "TABLE"):
		f.selects |= f.bit()
		f.altering = t.Is("TABLE") && prev.IsAny("ALTER", "ONLINE", "IGNORE")
	case t.Is("ORDER") && f.altering: // it sorts the rows by any column
		return true
	case t.Is("NATURAL"):
		return !prev.Is("IN") // NATURAL LANGUAGE MODE
	case f.inDerivedTables && f.depth > 0:
		return t.Is("ORDER") && f.selects&f.bit() != 0 || t.Is("JSON_TABLE")
	}
	return false
}

// isOutsideQuery is next for the constructs of [dialect.SkipsChecksOutsideQueries].
func (f *uncheckedFinder) isOutsideQuery(prev, t Token) bool {
	switch {
	case f.deleting && (t.Is("USING") || prev.Is("DELETE") && !t.Is("FROM")), // of several tables
		f.updating && t.IsAny(",", "JOIN", "STRAIGHT_JOIN"),
		f.assigning && f.depth == 0 && t.Is("ORDER"),
		f.showing && t.Is("SELECT"),
		f.handling && t.Is("OPEN"),
		isUncheckedPair(prev, t):
		return true
	}
	f.followVerb(prev, t)
	return false
}

func isUncheckedPair(prev, t Token) bool {
	switch {
	case t.Is("KEY"):
		return prev.Is("DUPLICATE")
	case t.Is("PORTION"):
		return prev.Is("FOR")
	case t.Is("VALUE"):
		return prev.IsAny("NEXT", "PREVIOUS")
	case t.Is("("):
		return prev.IsAny("NEXTVAL", "LASTVAL", "SETVAL")
	case prev.Is("."): // as under sql_mode=ORACLE
		return t.Spells("NEXTVAL") || t.Spells("CURRVAL")
	}
	return t.IsAny("INFILE", "DELAYED")
}

func (f *uncheckedFinder) followVerb(prev, t Token) {
	switch {
	case t.Kind != Word || f.depth > 0:
	case t.Is("DELETE"):
		f.deleting = !prev.IsAny("ON", "BEFORE", "AFTER")
	case t.Is("UPDATE"):
		f.updating = !prev.IsAny("ON", "BEFORE", "AFTER", "GRANT", ",")
	case t.Is("SET"):
		f.updating, f.assigning = false, f.updating || f.assigning
	case t.Is("SHOW"):
		f.showing = true
	case t.Is("HANDLER"):
		f.handling = true
	}
}

// isColumnStatistics knows the name in any case, as the server does, without allocating for other names.
func isColumnStatistics(t Token) bool {
	const name = "COLUMN_STATISTICS"
	if len(t.Text) < len(name) || !t.IsName() {
		return false
	}
	text := bytes.TrimLeft(t.Text, "`\"")
	// What follows the name may be cut off; see [Scanner.decodeName].
	return len(text) >= len(name) && Token{Word, text[:len("COLUMN_")]}.Is("COLUMN_") && strings.HasPrefix(strings.ToUpper(t.Name()), name)
}
