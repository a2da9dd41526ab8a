package lex

import (
	"bytes"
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
)

// Scanner splits a request into tokens. A copy goes on from the same place.
type Scanner struct {
	Server dialect.Server
	Mode   Mode
	Flags  Flags
	// Ring is the least privileged ring that a leading comment asks for, or 0.
	Ring int
	// Err is why the scanner stopped before the end of the text.
	Err error

	text       []byte
	pos        int
	nameEnd    int  // where the last bare word ended
	started    bool // a token has been returned
	inComment  bool // within /*! ... */
	afterDot   bool // the next word is a name, whatever it spells
	splitGuard bool // a semicolon has been met within /*! ... */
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
	case c == '\'':
		return s.scanString()
	case c == '"':
		s.Flags |= DependsOnSQLMode
		if s.Mode.ANSIQuotes {
			return s.scanQuotedName('"')
		}
		return s.scanString()
	case c == '`':
		return s.scanQuotedName('`')
	case c == '[' && s.Server.MariaDB: // a name under sql_mode=MSSQL, and otherwise an error
		s.Flags |= DependsOnCharset // in swe7 it is a letter
		return s.scanQuotedName(']')
	case c == '.' && isDigit(s.at(1)) && !s.followsBareName():
		return s.scanFraction()
	case c == '@':
		return s.scanVariable()
	case c == '\\' && s.at(1) == 'N':
		s.pos += 2
		return Number
	case c == '?':
		s.pos++
		return Param
	case c == 0:
		if s.pos++; s.pos == len(s.text) { // some clients send the C terminator
			return End
		}
		return s.fail("there is a zero byte outside a string")
	}
	return s.scanSymbol()
}

func (s *Scanner) scanSymbol() Kind {
	c, next := s.at(0), s.at(1)
	s.pos++
	switch {
	case c == '.':
		s.afterDot = nameByte[next]
	case c == ';':
		s.splitGuard = s.splitGuard || s.inComment
	case c == '<' && next == '=' && s.at(1) == '>', c == '-' && next == '>' && s.at(1) == '>':
		s.pos += 2
	case next == '=' && (c == '<' || c == '>' || c == '!' || c == ':'),
		next == '>' && (c == '<' || c == '-'),
		next == c && (c == '<' || c == '>' || c == '&' || c == '|'):
		s.pos++
	}
	return Symbol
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
		for ; nameByte[c] || c == '.'; c = s.at(0) {
			if c >= 0x80 {
				s.Flags |= DependsOnCharset
				if s.Mode.Charset != UTF8 {
					return s.fail("an unquoted variable name is not ASCII; quote it, or use utf8mb4")
				}
			}
			s.pos++
		}
	}
	return Variable
}

func (s *Scanner) scanString() Kind {
	quote := s.text[s.pos]
	for s.pos++; s.pos < len(s.text); s.pos++ {
		switch c := s.text[s.pos]; {
		case c == quote:
			if s.pos++; s.at(0) != quote {
				return String
			}
		case c == '\\':
			if s.at(1) == quote {
				s.Flags |= DependsOnSQLMode
			}
			if !s.Mode.NoBackslashEscapes {
				if s.pos++; s.at(0) >= 0x80 { // the servers skip one byte here, not one character
					s.noteHighByte()
				}
			}
		case c >= 0x80:
			s.noteHighByte()
			if s.Mode.Charset >= GBK && s.Mode.Charset.isPair(c, s.at(1)) {
				s.pos++
				if s.at(0) >= 0x80 {
					s.noteHighByte()
				}
			}
		}
	}
	return s.fail("a string is not closed")
}

// noteHighByte flags a byte that some character set pairs with the backslash after it.
func (s *Scanner) noteHighByte() {
	if s.at(1) == '\\' {
		s.Flags |= DependsOnCharset
	}
}

func (s *Scanner) scanQuotedName(closer byte) Kind {
	for s.pos++; s.pos < len(s.text); s.pos++ {
		switch c := s.text[s.pos]; {
		case c == closer:
			if s.pos++; s.at(0) != closer {
				return Name
			}
		case c == 0:
			return s.fail("there is a zero byte in a name")
		case c >= 0x80:
			s.Flags |= DependsOnCharset
			if s.Mode.Charset > Latin1 {
				s.Flags |= Foreign
			}
			if s.Mode.Charset.isPair(c, s.at(1)) {
				s.pos++
			}
		}
	}
	return s.fail("a quoted name is not closed")
}

// scanDollarQuoted reads MySQL's $tag$...$tag$, which holds routines in other languages.
func (s *Scanner) scanDollarQuoted(tag []byte) Kind {
	length := bytes.Index(s.text[s.pos+len(tag):], tag)
	if length < 0 {
		return s.fail("a dollar-quoted string is not closed")
	}
	s.pos += length + 2*len(tag)
	s.Flags |= Foreign
	return Number // a literal, but not one that Value can read
}
