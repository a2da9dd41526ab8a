package lex

import (
	"bytes"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
)

// scanQuoted reads what starts with a quote or a bracket.
func (s *Scanner) scanQuoted(opener byte) Kind {
	switch opener {
	case '`':
		return s.scanQuotedName('`')
	case '"':
		s.Flags |= DependsOnSQLMode
		if s.Mode.ANSIQuotes {
			return s.scanQuotedName('"')
		}
	case '[':
		if !s.Server.Has(dialect.BracketNames) {
			return s.scanSymbol(opener)
		}
		if !s.acceptPunctuation() {
			return End
		}
		return s.scanQuotedName(']') // outside sql_mode=MSSQL it is an error
	}
	return s.scanString()
}

func (s *Scanner) scanString() Kind {
	quote := s.text[s.pos]
	for s.pos++; s.pos < len(s.text); s.pos++ {
		switch c := s.text[s.pos]; {
		case c == quote:
			s.pos++
			if s.at(0) != quote {
				return String
			}
		case c == '\\':
			s.skipEscape(quote)
		case c >= 0x80:
			s.noteHighByte()
			if s.Mode.Charset >= GBK && s.Mode.Charset.isPair(c, s.at(1)) {
				s.pos++
				s.noteHighByte()
			}
		}
	}
	return s.fail("a string is not closed")
}

// skipEscape moves from a backslash to the byte that it escapes.
// The servers skip one byte here, not one character.
func (s *Scanner) skipEscape(quote byte) {
	if s.at(1) == quote {
		s.Flags |= DependsOnSQLMode
	}
	if !s.Mode.NoBackslashEscapes {
		s.pos++
		s.noteHighByte()
	}
}

// noteHighByte flags a byte that some character set pairs with the backslash after it.
func (s *Scanner) noteHighByte() {
	if s.at(0) >= 0x80 && s.at(1) == '\\' {
		s.Flags |= DependsOnCharset
	}
}

func (s *Scanner) scanQuotedName(closer byte) Kind {
	start := s.pos + 1
	for s.pos++; s.pos < len(s.text); s.pos++ {
		switch c := s.text[s.pos]; {
		case c == closer && s.at(1) == closer:
			s.pos++
		case c == closer:
			if HasSwedishLetter(s.text[start:s.pos]) && !s.acceptPunctuation() {
				return End
			}
			s.pos++
			return Name
		case c == 0:
			return s.fail("there is a zero byte in a name")
		case c >= 0x80:
			s.Flags |= DependsOnCharset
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
