package lex

import (
	"bytes"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
)

// skipBlanks passes over spaces and comments, and into and out of the comments
// that the server runs.
func (s *Scanner) skipBlanks() {
	for s.pos < len(s.text) {
		c := s.text[s.pos]
		switch {
		case isSpace(c):
			s.pos++
		case c > '/' || !s.skipCommentMark(c):
			return
		}
	}
}

// skipCommentMark deals with the start or end of a comment, and reports whether there was one.
func (s *Scanner) skipCommentMark(c byte) bool {
	switch {
	case c == '#', c == '-' && s.at(1) == '-' && s.dashesStartComment():
		s.skipLine()
	case c == '/' && s.at(1) == '*':
		s.pos += 2
		s.enterComment()
	case c == '*' && s.at(1) == '/' && s.inComment:
		s.pos += 2
		s.inComment = false
		// After a semicolon the server forgets the comment, and would see /* here.
		if s.semicolonInComment && s.at(0) == '*' {
			s.fail("a version comment spans statements")
		}
	default:
		return false
	}
	return true
}

// dashesStartComment reports whether a space or a control character follows the two dashes.
func (s *Scanner) dashesStartComment() bool {
	c := s.at(2)
	if c >= 0x7f { // which of these count differs between character sets
		s.Flags |= DependsOnCharset
		if s.Mode.Charset != UTF8 || c == 0xff {
			s.fail("two dashes are followed by a character that may or may not start a comment")
			return false
		}
	}
	return c <= ' ' || c == 0x7f
}

func (s *Scanner) skipLine() {
	start := s.pos
	s.skipWhile(func(c byte) bool { return c != '\n' && c != 0 })
	s.refuseTags(s.text[start:s.pos])
}

// enterComment reads on from just after /*.
func (s *Scanner) enterComment() {
	forMariaDB := s.at(0) == 'M' && s.at(1) == '!' && s.Server.Has(dialect.MariaDBComments)
	switch {
	case s.at(0) != '!' && !forMariaDB:
		s.readTags(s.skipComment())
	case s.inComment:
		s.fail("a version comment is inside another")
	case forMariaDB:
		s.pos += len("M!")
		s.enterVersionComment(true)
	default:
		s.pos += len("!")
		s.enterVersionComment(false)
	}
}

// skipComment moves past the next */ and returns what came before it.
func (s *Scanner) skipComment() []byte {
	body, _, closed := bytes.Cut(s.text[s.pos:], []byte("*/"))
	if !closed {
		s.fail("a comment is not closed")
		return nil
	}
	s.pos += len(body) + len("*/")
	return body
}

func (s *Scanner) enterVersionComment(forMariaDB bool) {
	if s.at(0) == '!' {
		s.fail("a comment starts with /*!!, which servers read differently")
		return
	}
	version := s.readVersion()
	start := s.pos
	if !s.runs(version, forMariaDB) {
		s.skipVersionComment()
		s.refuseTags(s.text[start:s.pos])
		return
	}
	s.inComment = true
	if startsWithTag(bytes.TrimLeft(s.text[start:], blanks)) {
		s.fail(tagHelp)
	}
}

// skipVersionComment passes over one that the server does not run. It may hold ordinary comments.
func (s *Scanner) skipVersionComment() {
	for s.pos < len(s.text) {
		switch {
		case s.at(0) == '*' && s.at(1) == '/':
			s.pos += 2
			return
		case s.at(0) == '/' && s.at(1) == '*':
			s.pos += 2
			s.skipComment()
		default:
			s.pos++
		}
	}
	s.fail("a comment is not closed")
}

// readVersion reads the number after /*!, and returns 0 if there is none.
func (s *Scanner) readVersion() int {
	digits := 0
	for digits < 6 && isDigit(s.at(digits)) {
		digits++
	}
	if digits < 5 {
		return 0 // the digits are part of the statement
	}
	if digits == 6 && !s.takesSixthDigit() {
		digits = 5
	}
	version := 0
	for i := range digits {
		version = version*10 + int(s.at(i)-'0')
	}
	s.pos = min(s.pos+digits, len(s.text))
	return version
}

func (s *Scanner) takesSixthDigit() bool {
	after := s.at(6)
	if s.Server.Has(dialect.SixDigitsNeedSpace) && !isSpace(after) {
		if after >= 0x80 {
			s.fail("a version number is followed by a character that may or may not be a space")
		}
		return false
	}
	if s.Server.Doubts(dialect.SixDigitVersions) {
		s.fail("a comment has a version of six digits, which this server may read as five")
	}
	return s.Server.Has(dialect.SixDigitVersions)
}

// runs reports whether the server runs a comment of a version.
func (s *Scanner) runs(version int, forMariaDB bool) bool {
	meantForMySQL := !forMariaDB && 5_07_00 <= version && version <= 9_99_99
	if meantForMySQL && s.Server.Has(dialect.MariaDBComments) {
		if version == 9_99_97 {
			s.fail("a comment of version 99997 runs only where Galera is on")
		}
		return false
	}
	return version <= s.Server.Version()
}
