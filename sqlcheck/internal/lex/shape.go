package lex

import (
	"bytes"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
)

// Limits on what is handed to the parser, which has none of its own.
const (
	MaxShape = 256 << 10
	MaxDepth = 64
)

// Statement is one statement of a request.
type Statement struct {
	// Shape is the statement as UTF-8 SQL, to be read in the default [Mode], with
	// one space between tokens and no literal value or comment. Statements with
	// the same shape need the same accesses. It is valid until the next call of
	// [Shaper.Next], and is incomplete if TooLarge or TooDeep is set.
	Shape             []byte
	TooLarge, TooDeep bool

	// First is the first token; End for an empty statement.
	First Token
	// Plain says that the statement is a query or a change of rows, so it can
	// neither hold another statement nor change a setting.
	Plain bool
	// Gap says that it may use columns that the server does not check.
	Gap bool
	// AsksID says that it mentions CONNECTION_ID.
	AsksID bool
	// More says that a semicolon ended it.
	More bool
}

// Shaper makes shapes. It reuses its memory, so a warm one does not allocate.
type Shaper struct {
	st     Statement
	out    []byte
	groups []group // open parentheses, after one entry for the statement itself
	prev   Token
	// selected says that there has been a SELECT, so a string after AS is an alias and no secret.
	selected bool
	engine   bool // the next token may be the storage engine of a table
	rows     bool // the next group may be the rows of an INSERT
}

// group is a comma-separated list. In an IN list and in the rows of an INSERT, a
// repeated item needs nothing new, so it is dropped.
type group struct {
	folds bool
	item  int // where the current item starts in the shape
	kept  [8]struct{ start, end int32 }
	count int
}

// Release drops the memory that an unusually large shape took.
func (h *Shaper) Release() {
	h.st, h.prev = Statement{}, Token{}
	if cap(h.out) > 2048 || cap(h.groups) > 8 {
		h.out, h.groups = nil, nil
	}
}

// Next reads one statement, with the semicolon after it.
func (h *Shaper) Next(s *Scanner) *Statement {
	h.out, h.groups, h.prev = h.out[:0], append(h.groups[:0], group{}), Token{}
	t := s.Next()
	h.st = Statement{First: t, Plain: t.IsAny("SELECT", "INSERT", "UPDATE", "DELETE", "REPLACE", "WITH", "(")}
	h.selected, h.engine = false, false
	h.rows = t.Is("INSERT") || t.Is("REPLACE")
	gaps := gapFinder{mariaDB: s.Server.MariaDB}
	for ; t.Kind != End; h.prev, t = t, s.Next() {
		if t.Kind == Symbol && t.Text[0] == ';' {
			h.st.More = true
			break
		}
		h.st.Gap = gaps.next(h.prev, t) || h.st.Gap
		h.st.AsksID = h.st.AsksID || t.Is("CONNECTION_ID")
		h.selected = h.selected || t.Is("SELECT")
		if !h.st.TooLarge && !h.st.TooDeep {
			h.add(t, s)
		}
		h.engine = !h.st.Plain && !h.selected && h.st.First.IsAny("CREATE", "ALTER") && (t.Is("ENGINE") || h.engine && t.Is("="))
	}
	h.endRows()
	h.st.Shape = bytes.TrimSuffix(h.out, []byte(" "))
	return &h.st
}

// add appends a token and a space.
func (h *Shaper) add(t Token, s *Scanner) {
	if len(h.out) > MaxShape || len(t.Text) > MaxShape && t.IsName() {
		h.st.TooLarge = true
		return
	}
	switch t.Kind {
	case Word:
		h.beforeWord(t)
		h.out = appendText(h.out, t.Text, s.Mode.Charset)
	case Name:
		h.addName(t, s.Mode.Charset)
	case String, Number:
		h.addLiteral(t, s.Server)
	case Variable:
		h.out = append(h.out, "@v"...)
	case Symbol:
		if !h.beforeSymbol(t.Text[0]) {
			return
		}
		h.out = append(h.out, t.Text...)
	default:
		h.out = append(h.out, t.Text...)
	}
	h.out = append(h.out, ' ')
}

func (h *Shaper) addName(t Token, charset Charset) {
	quote := t.Text[0]
	if quote == '`' {
		h.out = appendText(h.out, t.Text, charset)
		return
	}
	text := t.Text
	if quote == '"' || quote == '[' || quote == '\'' {
		text = text[1 : len(text)-1]
		if bytes.ContainsAny(text, "`\"]") {
			text = bytes.ReplaceAll([]byte(t.Name()), []byte("`"), []byte("``"))
		}
	}
	h.out = append(appendText(append(h.out, '`'), text, charset), '`')
}

func appendText(out, text []byte, charset Charset) []byte {
	if charset != Latin1 {
		return append(out, text...)
	}
	for _, c := range text {
		out = utf8.AppendRune(out, charmap.Windows1252.DecodeByte(c))
	}
	return out
}

func (h *Shaper) addLiteral(t Token, server dialect.Server) {
	if h.prev.Kind == Word && isIntroducer(h.prev.Text, server) && (t.Kind == String || isBinaryLiteral(t.Text)) {
		h.out = h.out[:len(h.out)-len(h.prev.Text)-1]
	}
	switch {
	case t.Kind == Number:
		h.out = append(h.out, '1')
	case h.selected && h.prev.Is("AS") && isSimpleAlias(t.Text):
		h.addName(t, UTF8)
	case h.engine && IsPlainEngine(t): // no secret either
		h.addName(t, UTF8)
	default:
		h.out = append(h.out, "''"...)
	}
}

func isBinaryLiteral(text []byte) bool {
	return len(text) > 2 && (text[1] == '\'' || text[1] == 'x' || text[1] == 'b')
}

// isIntroducer reports whether a word is like the _utf8mb4 of _utf8mb4'text'.
func isIntroducer(word []byte, server dialect.Server) bool {
	var name [8]byte
	if word[0] != '_' || len(word) > len(name)+1 {
		return false
	}
	for i, c := range word[1:] {
		if name[i] = c; 'A' <= c && c <= 'Z' {
			name[i] += 'a' - 'A'
		}
	}
	_, known := charsets[string(name[:len(word)-1])]
	return known && (!server.MariaDB || string(name[:len(word)-1]) != "gb18030")
}

// IsPlainEngine reports whether a name or string is that of a storage engine that keeps its rows to itself.
func IsPlainEngine(t Token) bool {
	return slices.Contains([]string{"INNODB", "MYISAM", "ARIA", "MEMORY", "HEAP", "CSV", "ARCHIVE", "BLACKHOLE", "ROCKSDB"}, t.Upper())
}

// isSimpleAlias reports whether a string reads as the same name in every mode.
func isSimpleAlias(text []byte) bool {
	if len(text) < 3 || len(text) > 66 || upper(text[0]) == 'N' {
		return false
	}
	for _, c := range text[1 : len(text)-1] {
		if c >= 0x80 || !nameByte[c] && c != ' ' {
			return false
		}
	}
	return true
}
