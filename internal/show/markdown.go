package show

import (
	"strings"
)

// markdown draws the table in GitHub's Markdown. It escapes the names in place.
func (t table) markdown() string {
	for _, row := range t {
		row[0].text = markdownEscaper.Replace(row[0].text)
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

var markdownEscaper = strings.NewReplacer(`\`, `\\`, "|", `\|`, "*", `\*`, "`", "\\`", "<", `\<`, "[", `\[`)
