package lex

import (
	"bytes"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
)

// addLiteral adds 1 for a number and ” for a string, unless the string is really a name.
func (h *Shaper) addLiteral(t Token, server dialect.Server) {
	if h.prev.Kind == Word && isIntroducer(h.prev.Text, server) && (t.Kind == String || isBinaryLiteral(t.Text)) {
		h.out = h.out[:len(h.out)-len(h.prev.Text)-1]
	}
	switch {
	case t.Kind == Number:
		h.out = append(h.out, '1')
	case h.afterSelect && h.prev.Is("AS") && isSimpleAlias(t.Text):
		h.addName(t)
	case h.atEngine && IsPlainEngine(t): // no secret either
		h.addName(t)
	case bytes.HasSuffix(h.out, []byte("'' '' ")):
		// Strings side by side are one, which the parser would copy for each. Two stay, as in DATE '2020-01-01' 'alias'.
		h.out = h.out[:len(h.out)-len(" ")]
	default:
		h.out = append(h.out, "''"...)
	}
}

func isBinaryLiteral(text []byte) bool {
	return len(text) > 2 && (text[1] == '\'' || text[1] == 'x' || text[1] == 'b')
}

// isIntroducer reports whether a word is like the _utf8mb4 of _utf8mb4'text'.
func isIntroducer(word []byte, server dialect.Server) bool {
	var name [8]byte
	if word[0] != '_' || len(word) > len(name)+1 {
		return false
	}
	for i, c := range word[1:] {
		name[i] = c
		if 'A' <= c && c <= 'Z' {
			name[i] += 'a' - 'A'
		}
	}
	_, known := charsets[string(name[:len(word)-1])]
	return known && (server.Has(dialect.GB18030) || string(name[:len(word)-1]) != "gb18030")
}

// IsPlainEngine reports whether a name or string is that of a storage engine that keeps its rows to itself.
func IsPlainEngine(t Token) bool {
	return slices.Contains([]string{"INNODB", "MYISAM", "ARIA", "MEMORY", "HEAP", "CSV", "ARCHIVE", "BLACKHOLE", "ROCKSDB"}, t.Upper())
}

// isSimpleAlias reports whether a string reads as the same name in every mode.
func isSimpleAlias(text []byte) bool {
	if len(text) < 3 || len(text) > 66 || upper(text[0]) == 'N' {
		return false
	}
	for _, c := range text[1 : len(text)-1] {
		if c >= 0x80 || !nameByte[c] && c != ' ' {
			return false
		}
	}
	return true
}
