package lex

import "github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"

// scanKeywordOrName reads what starts with a letter, which may turn out to be
// the prefix of a literal.
func (s *Scanner) scanKeywordOrName() Kind {
	if s.at(1) == '\'' {
		switch upper(s.at(0)) {
		case 'N':
			s.pos++
			return s.scanString()
		case 'X', 'B':
			s.pos += 2
			s.skipWhile(isHexDigit)
			if s.at(0) != '\'' {
				return s.fail("a hexadecimal or binary literal is malformed")
			}
			s.pos++
			return Number
		}
	}
	if tag := s.dollarTag(); tag != nil {
		if s.Server.Doubts(dialect.DollarQuotes) {
			return s.fail("a word starts and ends with $, which this server may take for a quote")
		}
		if s.Server.Has(dialect.DollarQuotes) {
			return s.scanDollarQuoted(tag)
		}
	}
	if !s.scanWord() {
		return End
	}
	if s.at(0) == '.' && nameByte[s.at(1)] {
		return Name
	}
	return Word
}

// dollarTag returns the $tag$ that starts here, or nil.
func (s *Scanner) dollarTag() []byte {
	if s.at(0) != '$' {
		return nil
	}
	for n := 1; nameByte[s.at(n)] && s.at(n) < 0x80; n++ {
		if s.at(n) == '$' {
			return s.text[s.pos : s.pos+n+1]
		}
	}
	return nil
}

// scanWord reads a bare word. Outside UTF-8 a byte above 127 may be a space, as 0xA0
// is in latin1, so it is refused unless it is surely a part of the word or an error.
func (s *Scanner) scanWord() bool {
	start, inDoubt := s.pos, false
	for ; s.pos < len(s.text) && nameByte[s.text[s.pos]]; s.pos++ {
		c := s.text[s.pos]
		if c < 0x80 {
			continue
		}
		s.Flags |= DependsOnCharset
		switch charset := s.Mode.Charset; {
		case s.text[start] == '$':
			return s.failOnWord()
		case charset == UTF8, charset == Latin1 && c != 0xa0:
		case charset.isPair(c, s.at(1)):
			s.pos++
		default:
			inDoubt = true
		}
	}
	if inDoubt {
		if _, allLetters := s.Mode.decode(s.text[start:s.pos]); !allLetters || s.Mode.Charset != OtherASCII {
			return s.failOnWord()
		}
	}
	s.nameEnd = s.pos
	return true
}

func (s *Scanner) failOnWord() bool {
	s.fail("an unquoted name is not ASCII; put backquotes around it, or use utf8mb4")
	return false
}

// scanName reads a bare word that cannot be a keyword.
func (s *Scanner) scanName() Kind {
	if !s.scanWord() {
		return End
	}
	return Name
}

// followsBareName reports whether a dot here joins names, as in t.1st, and does not start a fraction.
func (s *Scanner) followsBareName() bool { return s.pos > 0 && s.nameEnd == s.pos }

// scanNumber reads what starts with a digit. 1e0x is a number and a word, while
// 1ex and 0x1g are names.
func (s *Scanner) scanNumber() Kind {
	start := s.pos
	if s.at(0) == '0' && (s.at(1) == 'x' || s.at(1) == 'b') {
		if s.skipPrefixedNumber() {
			return Number
		}
	} else {
		s.skipWhile(isDigit)
		switch {
		case s.at(0) == '.' && s.at(1) != '.':
			return s.scanFraction()
		case !nameByte[s.at(0)] || s.skipExponent():
			return Number
		case upper(s.at(0)) == 'E' && (s.at(1) == '+' || s.at(1) == '-'):
			// The servers take the sign, and the byte after it, into a name.
			return s.fail("an exponent has no digits")
		}
	}
	s.pos = start
	return s.scanName()
}

// skipPrefixedNumber passes over 0x1f or 0b10, and reports whether that was the whole word.
func (s *Scanner) skipPrefixedNumber() bool {
	isValid := isHexDigit
	if s.at(1) == 'b' {
		isValid = func(c byte) bool { return c == '0' || c == '1' }
	}
	s.pos += len("0x")
	firstDigit := s.pos
	s.skipWhile(isValid)
	return s.pos > firstDigit && !nameByte[s.at(0)]
}

// scanFraction reads a number from its decimal point on.
func (s *Scanner) scanFraction() Kind {
	s.pos++
	s.skipWhile(isDigit)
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
	s.skipWhile(isDigit)
	return true
}

func (s *Scanner) skipWhile(accepts func(byte) bool) {
	for accepts(s.at(0)) {
		s.pos++
	}
}

func isHexDigit(c byte) bool { return isDigit(c) || 'A' <= upper(c) && upper(c) <= 'F' }
