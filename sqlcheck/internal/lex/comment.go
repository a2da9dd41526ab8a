package lex

import (
	"bytes"
	"strconv"
)

const maxRing = 63

// skipBlanks passes over spaces and comments, and into and out of the comments
// that the server runs.
func (s *Scanner) skipBlanks() {
	for s.pos < len(s.text) {
		switch c := s.text[s.pos]; {
		case isSpace(c):
			s.pos++
		case c > '/': // the common case: none of the below
			return
		case c == '#':
			s.skipLine(1)
		case c == '-' && s.at(1) == '-' && s.dashesStartComment():
			s.skipLine(2)
		case c == '/' && s.at(1) == '*':
			s.enterComment()
		case c == '*' && s.at(1) == '/' && s.inComment:
			s.pos += 2
			s.inComment = false
			// After a semicolon the server forgets the comment, and would see /* here.
			if s.splitGuard && s.at(0) == '*' {
				s.fail("a version comment spans statements")
			}
		default:
			return
		}
	}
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

func (s *Scanner) skipLine(opener int) {
	s.pos += opener
	start := s.pos
	for c := s.at(0); c != '\n' && c != 0; c = s.at(0) {
		s.pos++
	}
	s.refuseDirective(s.text[start:s.pos])
}

func (s *Scanner) enterComment() {
	s.pos += 2
	mariaDBOnly := s.at(0) == 'M' && s.at(1) == '!'
	if s.at(0) != '!' && (!mariaDBOnly || !s.Server.MariaDB) {
		if body, closed := s.skipComment(); closed {
			s.readDirective(body)
		}
		return
	}
	if s.inComment {
		s.fail("a version comment is inside another")
		return
	}
	if s.pos++; mariaDBOnly {
		s.pos++
	}
	runs := s.readVersion(mariaDBOnly)
	s.refuseDirective(s.text[s.pos:])
	if runs {
		s.inComment = true
		return
	}
	// The servers let a skipped version comment hold ordinary ones.
	for ; s.pos < len(s.text); s.pos++ {
		if s.at(0) == '*' && s.at(1) == '/' {
			s.pos += 2
			return
		}
		if s.at(0) == '/' && s.at(1) == '*' {
			s.pos += 2
			s.skipComment()
			s.pos--
		}
	}
	s.fail("a comment is not closed")
}

// skipComment moves past the next */ and returns what came before it.
func (s *Scanner) skipComment() (body []byte, closed bool) {
	body, _, closed = bytes.Cut(s.text[s.pos:], []byte("*/"))
	if s.pos += len(body) + 2; !closed {
		s.fail("a comment is not closed")
	}
	return body, closed
}

// readVersion reads the number after /*! and reports whether the server runs the comment.
func (s *Scanner) readVersion(mariaDBOnly bool) bool {
	digits := 0
	for digits < 6 && isDigit(s.at(digits)) {
		digits++
	}
	if digits < 5 {
		return true // no version: the digits are part of the statement
	}
	if digits == 6 && !s.Server.MariaDB && (s.Server.Version() < 80034 || !isSpace(s.at(6))) {
		if s.at(6) >= 0x80 {
			s.fail("a version number is followed by a character that may or may not be a space")
			return false
		}
		digits = 5
	}
	version := 0
	for range digits {
		version = version*10 + int(s.at(0)-'0')
		s.pos++
	}
	if s.Server.MariaDB && !mariaDBOnly && 50700 <= version && version <= 99999 {
		if version == 99997 {
			s.fail("a comment of version 99997 runs only where Galera is on")
		}
		return false // meant for MySQL 5.7 and later
	}
	return version <= s.Server.Version()
}

const directiveHelp = "a scuta: comment must be /*scuta:ring=N*/, with N from 0 to 63, before the first word of the request"

// isDirective reports whether a comment is meant for the proxy, however badly it is written.
func isDirective(body []byte) bool {
	const name = "scuta"
	body = bytes.TrimLeft(body, " \t\r\n+*")
	return len(body) > len(name) && bytes.EqualFold(body[:len(name)], []byte(name)) &&
		bytes.HasPrefix(bytes.TrimLeft(body[len(name):], " \t"), []byte(":"))
}

func (s *Scanner) refuseDirective(body []byte) {
	if isDirective(body) {
		s.fail(directiveHelp)
	}
}

func (s *Scanner) readDirective(body []byte) {
	if !isDirective(body) {
		return
	}
	digits, wellFormed := bytes.CutPrefix(bytes.TrimSpace(body), []byte("scuta:ring="))
	ring, err := strconv.ParseUint(string(digits), 10, 8)
	if !wellFormed || err != nil || ring > maxRing || len(digits) > 1 && digits[0] == '0' || s.started || s.inComment {
		s.fail(directiveHelp)
		return
	}
	s.Ring = max(s.Ring, int(ring))
}
