package sqltext

import "strings"

// QuotedNamePattern is a regular expression for what [QuoteName] returns.
const QuotedNamePattern = "`(?:[^`]|``)*`"

// QuoteName puts a name in backquotes, which the servers read alike in every sql_mode.
func QuoteName(name string) string {
	return "`" + strings.ReplaceAll(name, "`", "``") + "`"
}

// UnquoteName undoes [QuoteName]. Any other text comes back as it is.
func UnquoteName(text string) (name string, quoted bool) {
	if len(text) < 2 || text[0] != '`' {
		return text, false
	}
	name = strings.ReplaceAll(text[1:len(text)-1], "``", "`")
	if QuoteName(name) != text {
		return text, false
	}
	return name, true
}

// SplitUnquoted splits at each sep outside backquotes, and trims the pieces.
func SplitUnquoted(text string, sep byte) []string {
	var pieces []string
	start, quoted := 0, false
	for i := range len(text) {
		if text[i] == '`' {
			quoted = !quoted
		} else if text[i] == sep && !quoted {
			pieces = append(pieces, strings.TrimSpace(text[start:i]))
			start = i + 1
		}
	}
	return append(pieces, strings.TrimSpace(text[start:]))
}
