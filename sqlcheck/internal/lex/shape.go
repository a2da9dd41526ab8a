package lex

import (
	"bytes"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
)

// Limits on what is handed to the parser, which has none of its own.
const (
	MaxShape = 1 << 20
	MaxDepth = 2000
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
	// ServerSkipsColumnCheck says that it may use columns that the server does not check.
	ServerSkipsColumnCheck bool
	// AsksID says that it mentions CONNECTION_ID.
	AsksID bool
	// ReadsDiagnostics says that it asks how the statement before it went, as ROW_COUNT()
	// and SHOW WARNINGS do. A query of the proxy's own in between would change its result.
	ReadsDiagnostics bool
	// More says that a semicolon ended it.
	More bool
}

// Shaper makes shapes. It reuses its memory, so a warm one does not allocate.
type Shaper struct {
	statement Statement
	out       []byte
	levels    []level
	prev      Token

	// afterSelect says that there has been a SELECT, so a string after AS is an alias and no secret.
	afterSelect bool
	// atEngine says that the next token may be the storage engine of a table.
	atEngine bool
	// inSystemVariable says that the tokens since @@ have been names and dots.
	inSystemVariable bool
	// mayHaveRows says that the statement is an INSERT whose VALUES may still come.
	mayHaveRows bool
}

// Release lets go of the request, and of the memory that an unusually large shape took.
func (h *Shaper) Release() {
	h.statement, h.prev = Statement{}, Token{}
	if cap(h.out) > 64<<10 || cap(h.levels) > 64 {
		h.out, h.levels = nil, nil
	}
}

// Next reads one statement, with the semicolon after it.
func (h *Shaper) Next(s *Scanner) *Statement {
	t := s.Next()
	*h = Shaper{out: h.out[:0], levels: append(h.levels[:0], level{}), mayHaveRows: t.IsAny("INSERT", "REPLACE")}
	statement := &h.statement
	statement.First = t
	statement.Plain = t.IsAny("SELECT", "INSERT", "UPDATE", "DELETE", "REPLACE", "WITH", "(")
	unchecked := newUncheckedFinder(s.Server)

	for t.Kind != End && !t.Is(";") {
		if unchecked.next(h.prev, t) {
			statement.ServerSkipsColumnCheck = true
		}
		if !statement.TooLarge && !statement.TooDeep {
			h.add(t, s)
		}
		h.note(t)
		h.prev = t
		t = s.Next()
	}
	h.endRows()
	statement.More = t.Kind != End
	statement.Shape = bytes.TrimSuffix(h.out, []byte(" "))
	return statement
}

// note keeps what a token tells about the statement, and about the tokens after it.
func (h *Shaper) note(t Token) {
	statement := &h.statement
	if h.readsDiagnostics(t) {
		statement.ReadsDiagnostics = true
	}
	if t.Spells("CONNECTION_ID") {
		statement.AsksID = true
	}
	h.afterSelect = h.afterSelect || t.Is("SELECT")
	h.inSystemVariable = t.Is("@@") || h.inSystemVariable && (t.Is(".") || h.prev.Kind == Symbol)
	if !statement.Plain {
		defines := !h.afterSelect && statement.First.IsAny("CREATE", "ALTER")
		h.atEngine = defines && (t.Is("ENGINE") || h.atEngine && t.Is("="))
	}
}

func (h *Shaper) readsDiagnostics(t Token) bool {
	switch {
	case t.Is("("):
		return h.prev.Spells("ROW_COUNT") || h.prev.Spells("FOUND_ROWS")
	case h.inSystemVariable:
		return t.Spells("WARNING_COUNT") || t.Spells("ERROR_COUNT")
	case h.statement.Plain:
		return false
	case h.statement.First.Is("SHOW"):
		return t.IsAny("WARNINGS", "ERRORS")
	default:
		return h.statement.First.Is("GET")
	}
}

// add appends a token and a space.
func (h *Shaper) add(t Token, s *Scanner) {
	if len(h.out) > MaxShape || len(t.Text) > MaxShape && t.IsName() {
		h.statement.TooLarge = true
		return
	}
	switch t.Kind {
	case Word:
		h.foldListAtWord(t)
		if h.statement.Plain {
			h.foldChainAtWord(t)
		}
		h.out = append(h.out, s.decodeName(t).Text...)
	case Name:
		h.addName(s.decodeName(t))
	case String, Number:
		h.addLiteral(t, s.Server)
	case Variable:
		h.out = append(h.out, "@v"...)
	case Symbol:
		h.foldAtSymbol(t.Text[0])
		h.out = append(h.out, t.Text...)
	default:
		h.out = append(h.out, t.Text...)
	}
	h.out = append(h.out, ' ')
}

func (h *Shaper) addName(t Token) {
	quote := t.Text[0]
	if quote == '`' {
		h.out = append(h.out, t.Text...)
		return
	}
	text := t.Text
	if quote == '"' || quote == '[' || quote == '\'' {
		text = text[1 : len(text)-1]
		if bytes.ContainsAny(text, "`\"]") {
			text = bytes.ReplaceAll([]byte(t.Name()), []byte("`"), []byte("``"))
		}
	}
	h.out = append(h.out, '`')
	h.out = append(h.out, text...)
	h.out = append(h.out, '`')
}

// maxShown bounds what is kept of a shape for logs.
const maxShown = 2048

// Show spells the start of a shape for people, with ? for each literal.
func Show(shape []byte) string {
	var out strings.Builder
	scanner := NewScanner(shape, dialect.Server{}, Mode{})
	var prev Token
	for t := scanner.Next(); t.Kind != End; t = scanner.Next() {
		if out.Len()+len(t.Text) > maxShown {
			return out.String() + " ..."
		}
		if prev.Kind != End && !t.IsAny(",", ")", ".") && !prev.IsAny("(", ".", "@@") {
			out.WriteByte(' ')
		}
		if t.Kind == String || t.Kind == Number {
			out.WriteByte('?')
		} else {
			out.Write(t.Text)
		}
		prev = t
	}
	return out.String()
}
