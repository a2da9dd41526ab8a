package sqltext

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Printable returns a name or message as one line that shows all that it holds.
// Control characters (so also the start of every escape sequence), line and
// paragraph separators, bidi controls, other invisible formatting and invalid
// UTF-8 are spelled as in Go: \n, \x1b, \u202e, \xff.
//
// Ordinary text comes back unchanged, with no allocation. A backslash is
// ordinary, so a second call changes nothing.
func Printable(text string) string {
	var out strings.Builder
	copied := 0 // text[:copied] is in out
	for i := 0; i < len(text); {
		r, size := utf8.DecodeRuneInString(text[i:])
		invalid := r == utf8.RuneError && size == 1
		if invalid || isHidden(r) {
			quoted := strconv.QuoteToASCII(text[i : i+size])
			out.WriteString(text[copied:i])
			out.WriteString(quoted[1 : len(quoted)-1])
			copied = i + size
		}
		i += size
	}
	if copied == 0 {
		return text
	}
	out.WriteString(text[copied:])
	return out.String()
}

// isHidden reports whether a character acts on the text around it, or takes no
// room. The two joiners are left alone: Persian and Indic words are spelled with them.
func isHidden(r rune) bool {
	if r < utf8.RuneSelf {
		return r < ' ' || r == 0x7f
	}
	return unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) && !unicode.Is(unicode.Join_Control, r)
}
