package show

import (
	"strings"
	"unicode"
)

// markdown draws the table in GitHub's Markdown. It escapes the names in place.
func (t table) markdown() string {
	for _, row := range t {
		row[0].text = escapeMarkdown(row[0].text)
	}
	widths := t.widths()
	var out strings.Builder
	for i, row := range t {
		out.WriteString("| " + strings.Join(padded(row, widths, false), " | ") + " |\n")
		if i == 0 {
			for _, width := range widths {
				out.WriteString("|" + strings.Repeat("-", width+2))
			}
			out.WriteString("|\n")
		}
	}
	return out.String()
}

// escapeMarkdown keeps a name from ending its cell, or from becoming emphasis, code,
// a link, an image, an entity, a formula, an emoji or HTML.
func escapeMarkdown(text string) string {
	runes := []rune(text)
	inWord := func(i int) bool { return 0 <= i && i < len(runes) && unicode.In(runes[i], unicode.L, unicode.N) }
	var out strings.Builder
	for i, r := range runes {
		var special bool
		switch r {
		case '_': // within a word, as in wp_users, it is ordinary
			special = !inWord(i-1) || !inWord(i+1)
		case '.': // www.example.org would be a link
			special = strings.EqualFold(string(runes[max(i-3, 0):i]), "www")
		default:
			special = strings.ContainsRune("\\|*`<[&~$:", r)
		}
		if special {
			out.WriteByte('\\')
		}
		out.WriteRune(r)
	}
	return out.String()
}
