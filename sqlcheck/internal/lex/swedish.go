package lex

import "slices"

// isSwedishLetter tells the punctuation that swe7 has letters for: there `a[` names the column aÄ.
// It has no character at all for DEL.
func isSwedishLetter(c byte) bool {
	return c == '@' || c == '`' || between(c, '[', '^') || between(c, '{', 0x7f)
}

// HasSwedishLetter reports whether a name would be another name in swe7.
func HasSwedishLetter(name []byte) bool { return slices.ContainsFunc(name, isSwedishLetter) }

// acceptPunctuation is for a byte that swe7 takes for a letter, outside a string.
// It reports false if the session is in swe7, and the scanner has failed.
func (s *Scanner) acceptPunctuation() bool {
	s.Flags |= DependsOnCharset
	if s.Mode.Charset == Swedish {
		s.fail("it has a Swedish letter outside a string; use SET NAMES utf8mb4")
		return false
	}
	return true
}
