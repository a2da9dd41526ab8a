package sqltext

import "strings"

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
