package lex

import (
	"errors"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
)

// Flags record what the scanner has met.
type Flags uint8

// The flags.
const (
	// DependsOnSQLMode says that another sql_mode would give other tokens.
	DependsOnSQLMode Flags = 1 << iota
	// DependsOnCharset says that another character set could.
	DependsOnCharset
	// Foreign marks text whose keywords were all found, but that was not read
	// well enough to judge, such as a name that cannot be turned into Unicode.
	Foreign

	// DependsOnSettings is both of the settings that change how text is read.
	DependsOnSettings = DependsOnSQLMode | DependsOnCharset
)

// Scanner splits a request into tokens. A copy goes on from the same place.
type Scanner struct {
	Server dialect.Server
	Mode   Mode
	// IgnoresTags is for text that is no request, such as a dump.
	IgnoresTags bool

	Flags Flags
	// Downgrade is what the comments before the first token ask for.
	Downgrade Downgrade
	// Err is why the scanner stopped before the end of the text.
	Err error

	text               []byte
	pos                int
	nameEnd            int  // where the last bare word ended
	tags               int  // how many have been read
	started            bool // a token has been returned
	inComment          bool // within /*! ... */
	afterDot           bool // the next word is a name, whatever it spells
	semicolonInComment bool // a semicolon has been met within /*! ... */
}

// NewScanner returns a scanner at the start of the text.
func NewScanner(text []byte, server dialect.Server, mode Mode) Scanner {
	return Scanner{Server: server, Mode: mode, text: text}
}

// Offset is how far into the text the scanner has come.
func (s *Scanner) Offset() int { return s.pos }

// at returns the byte n places ahead, or 0 past the end.
func (s *Scanner) at(n int) byte {
	if i := s.pos + n; i < len(s.text) {
		return s.text[i]
	}
	return 0
}

func (s *Scanner) fail(cause string) Kind {
	if s.Err == nil {
		s.Err = errors.New(cause)
	}
	s.pos = len(s.text)
	return End
}

// Next returns the next token.
func (s *Scanner) Next() Token {
	s.skipBlanks()
	start := s.pos
	if start == len(s.text) {
		if s.inComment {
			s.fail("a comment is not closed")
		}
		return Token{}
	}
	s.started = true
	kind := s.scan()
	if kind == End {
		return Token{}
	}
	return Token{kind, s.text[start:s.pos]}
}

func (s *Scanner) scan() Kind {
	c := s.text[s.pos]
	switch {
	case s.afterDot:
		s.afterDot = false
		return s.scanName()
	case isDigit(c):
		return s.scanNumber()
	case nameByte[c]:
		return s.scanKeywordOrName()
	}
	switch c {
	case '\'', '"', '`', '[':
		return s.scanQuoted(c)
	case '@':
		return s.scanVariable()
	case '?':
		s.pos++
		return Param
	case 0:
		s.pos++
		if s.pos == len(s.text) { // some clients send the C terminator
			return End
		}
		return s.fail("there is a zero byte outside a string")
	}
	return s.scanSymbol(c)
}

// scanSymbol reads punctuation, or a literal that starts with it.
func (s *Scanner) scanSymbol(c byte) Kind {
	next := s.at(1)
	switch c {
	case '.':
		if isDigit(next) && !s.followsBareName() {
			return s.scanFraction()
		}
		s.afterDot = nameByte[next]
	case ';':
		s.semicolonInComment = s.semicolonInComment || s.inComment
	case '\\', '[', ']', '^', '{', '|', '}', '~':
		if !s.acceptPunctuation() {
			return End
		}
		if c == '\\' && next == 'N' {
			s.pos += 2
			return Number
		}
	}
	s.pos += s.operatorLength()
	return Symbol
}

func (s *Scanner) operatorLength() int {
	ahead := s.text[s.pos:]
	switch string(ahead[:min(3, len(ahead))]) {
	case "<=>", "->>":
		return 3
	}
	switch string(ahead[:min(2, len(ahead))]) {
	case "<=", ">=", "!=", ":=", "<>", "->", "<<", ">>", "&&", "||":
		return 2
	}
	return 1
}

// scanVariable reads @name, or the @@ before a system variable's name.
func (s *Scanner) scanVariable() Kind {
	s.pos++
	switch c := s.at(0); c {
	case '@':
		s.pos++
		return Symbol
	case '\'', '"', '`':
		if s.scan() == End {
			return End
		}
	default:
		return s.scanBareVariable()
	}
	return Variable
}

func (s *Scanner) scanBareVariable() Kind {
	for c := s.at(0); nameByte[c] || c == '.'; c = s.at(0) {
		if c >= 0x80 {
			s.Flags |= DependsOnCharset
			if s.Mode.Charset != UTF8 {
				return s.fail("an unquoted variable name is not ASCII; quote it, or use utf8mb4")
			}
		}
		s.pos++
	}
	// In swe7 these two go on with a variable's name, though with no other.
	if next := s.at(0); (next == '`' || next == '@') && !s.acceptPunctuation() {
		return End
	}
	return Variable
}
