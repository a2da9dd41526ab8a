package grants

import (
	"regexp"
	"strings"
	"testing"
)

func shown(t *testing.T, format Format) string {
	t.Helper()
	var out strings.Builder
	must(t, Show(&out, mustParse(t, `[dbuser]
0:ALL:*:*
1:UPDATE:projects:title
2:SELECT:projects:Title, 締切, `+"`a|b`, cafe\u0301"+`
1:SELECT:reports.totals:*
0:GATE 2:PROCEDURE renew:*
[nobody]
[batch]
1:USAGE:*:*
0:ALL:logs:line`), format))
	return out.String()
}

func TestShow(t *testing.T) {
	for name, format := range map[string]Format{"show.txt": Text, "show.md": Markdown, "show.json": JSON} {
		golden(t, name, shown(t, format))
	}
}

func TestColourMovesNothing(t *testing.T) {
	coloured := shown(t, ColouredText)
	if !strings.Contains(coloured, green+"SELECT"+reset) {
		t.Errorf("no colour in %q", coloured)
	}
	same(t, regexp.MustCompile("\x1b\\[\\d+m").ReplaceAllString(coloured, ""), shown(t, Text))
}
