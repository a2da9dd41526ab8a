package sqltext

import (
	"fmt"
	"strings"
)

// QuotedNamePattern is a regular expression for what [QuoteName] returns.
const QuotedNamePattern = "`(?:[^`]|``)*`"

// QuoteName puts a name in backquotes, which the servers read alike in every sql_mode.
func QuoteName(name string) string {
	return "`" + strings.ReplaceAll(name, "`", "``") + "`"
}

// QuoteString writes a string literal that is printable, and that the servers read
// alike in every sql_mode. Text for which quotes cannot do that is written in hexadecimal.
func QuoteString(text string) string {
	// Only before _ and % does a backslash stand for itself with or without NO_BACKSLASH_ESCAPES.
	ambiguous := strings.Count(text, `\`) > strings.Count(text, `\_`)+strings.Count(text, `\%`)
	if ambiguous || Printable(text) != text {
		return fmt.Sprintf("X'%X'", text)
	}
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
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
