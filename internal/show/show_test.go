package show

import (
	"regexp"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy/policytest"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/testkit"
)

func shown(t *testing.T, format Format) string {
	t.Helper()
	var out strings.Builder
	testkit.Must(t, Show(&out, policytest.Parse(t, `[dbuser]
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
		testkit.Golden(t, name, shown(t, format))
	}
}

func TestShowPatternsAndCompartments(t *testing.T) {
	p := policytest.Parse(t, "[u]\n0:ALL:*:*\n2:SELECT:log_*:*\n2:INSERT:`log_*`:*\n1:ALL:tenant_{N}.*:*\n"+
		"2/shop:SELECT:projects:budget\n1/*:UPDATE:projects:budget\n2/*:SELECT, INSERT:OWN wp_*:*")
	for name, format := range map[string]Format{"compartments.txt": Text, "compartments.md": Markdown, "compartments.json": JSON} {
		var out strings.Builder
		testkit.Must(t, Show(&out, p, format))
		testkit.Golden(t, name, out.String())
	}
}

func TestColourMovesNothing(t *testing.T) {
	coloured := shown(t, ColouredText)
	if !strings.Contains(coloured, green+"SELECT"+reset) {
		t.Errorf("no colour in %q", coloured)
	}
	testkit.Same(t, regexp.MustCompile("\x1b\\[\\d+m").ReplaceAllString(coloured, ""), shown(t, Text))
}

func TestNamesStayText(t *testing.T) {
	for _, c := range []struct {
		table  string
		format Format
		want   string
	}{
		{"`a\u202eb\u2028`", Text, "\n`a\\u202eb\\u2028`  "},
		{"`a\u202eb`", ColouredText, "\n`a\\u202eb`  "},
		{"`a\u202eb`", JSON, `"object": "a\u202eb"`},
		{"`a\u202eb`", Markdown, `a\\u202eb`},
		{"wp_2_posts", Markdown, "| wp_2_posts |"},
		{"__bold__", Markdown, `| \_\_bold\_\_ |`},
		{"$x$", Markdown, `| \$x\$ `},
		{"www.example", Markdown, `| www\.example |`},
		{"`![a](http://b) <i> &lt; ~~c~~ \\|`", Markdown, `!\[a](http\://b) \<i> \&lt; \~\~c\~\~ \\\|`},
	} {
		var out strings.Builder
		testkit.Must(t, Show(&out, policytest.Parse(t, "[u]\n0:SELECT:"+c.table+":*"), c.format))
		if !strings.Contains(out.String(), c.want) {
			t.Errorf("no %s in:\n%s", c.want, out.String())
		}
	}
}
