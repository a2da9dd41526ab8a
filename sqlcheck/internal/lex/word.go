package lex

import "bytes"

// scanKeywordOrName reads what starts with a letter, which may turn out to be
// the prefix of a literal.
func (s *Scanner) scanKeywordOrName() Kind {
	start := s.pos
	if s.at(1) == '\'' {
		switch upper(s.at(0)) {
		case 'N':
			s.pos++
			return s.scanString()
		case 'X', 'B':
			for s.pos += 2; isHexDigit(s.at(0)); s.pos++ {
			}
			if s.at(0) != '\'' {
				return s.fail("a hexadecimal or binary literal is malformed")
			}
			s.pos++
			return Number
		}
	}
	s.scanWord()
	if word := s.text[start:s.pos]; word[0] == '$' && !s.Server.MariaDB && s.Server.Version >= 80100 {
		if end := bytes.IndexByte(word[1:], '$'); end >= 0 {
			s.pos = start
			return s.scanDollarQuoted(word[:end+2])
		}
	}
	if s.at(0) == '.' && nameByte[s.at(1)] {
		return Name
	}
	return Word
}

// scanWord reads a bare word. Outside UTF-8 a byte above 127 may be a space, as
// 0xA0 is in latin1, so unless it is surely a letter it stands as a word of its
// own. That finds every keyword that the server could.
func (s *Scanner) scanWord() {
	start := s.pos
	for s.pos < len(s.text) && nameByte[s.text[s.pos]] {
		if c := s.text[s.pos]; c >= 0x80 {
			s.Flags |= DependsOnCharset
			if s.Mode.Charset != UTF8 && (s.Mode.Charset != Latin1 || c < 0xc0 || c == 0xd7 || c == 0xf7) {
				s.Flags |= Foreign
				if s.pos == start {
					if s.pos++; s.Mode.Charset.isPair(c, s.at(0)) {
						s.pos++
					}
				}
				return
			}
		}
		s.pos++
	}
	s.nameEnd = s.pos
}

// followsBareName reports whether a dot here joins names, as in t.1st, and does not start a fraction.
func (s *Scanner) followsBareName() bool { return s.pos > 0 && s.nameEnd == s.pos }

// scanNumber reads what starts with a digit. 1e0x is a number and a word, while
// 1ex and 0x1g are names.
func (s *Scanner) scanNumber() Kind {
	start := s.pos
	switch prefix := s.at(1); {
	case s.at(0) == '0' && (prefix == 'x' || prefix == 'b'):
		for s.pos += 2; prefix == 'x' && isHexDigit(s.at(0)) || s.at(0) == '0' || s.at(0) == '1'; s.pos++ {
		}
		if s.pos > start+2 && !nameByte[s.at(0)] {
			return Number
		}
	default:
		s.skipDigits()
		if s.at(0) == '.' && s.at(1) != '.' {
			return s.scanFraction()
		}
		if !nameByte[s.at(0)] || s.skipExponent() {
			return Number
		}
		if upper(s.at(0)) == 'E' && (s.at(1) == '+' || s.at(1) == '-') {
			// The servers take the sign, and the byte after it, into a name.
			return s.fail("an exponent has no digits")
		}
	}
	s.pos = start
	s.scanWord()
	return Name
}

// scanFraction reads a number from its decimal point on.
func (s *Scanner) scanFraction() Kind {
	s.pos++
	s.skipDigits()
	if upper(s.at(0)) == 'E' && !s.skipExponent() {
		return s.fail("an exponent has no digits")
	}
	return Number
}

func (s *Scanner) skipExponent() bool {
	length := 1
	if s.at(1) == '+' || s.at(1) == '-' {
		length = 2
	}
	if upper(s.at(0)) != 'E' || !isDigit(s.at(length)) {
		return false
	}
	s.pos += length
	s.skipDigits()
	return true
}

func (s *Scanner) skipDigits() {
	for isDigit(s.at(0)) {
		s.pos++
	}
}

func isHexDigit(c byte) bool { return isDigit(c) || 'A' <= upper(c) && upper(c) <= 'F' }
