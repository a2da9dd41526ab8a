package accounts

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy/policytest"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/testkit"
)

func compiled(t *testing.T, p *policy.Policy, settings Settings) string {
	t.Helper()
	var sql strings.Builder
	testkit.Must(t, Compile(&sql, p, settings))
	return sql.String()
}

func TestReportExamples(t *testing.T) {
	for _, name := range []string{"tables", "columns", "operations"} {
		p, err := policy.Load("../../integration/testdata/appendix-b/"+name+".conf", "app")
		testkit.Must(t, err)
		testkit.Golden(t, name+".sql", compiled(t, p, Settings{}))
	}
}

// Servers store these passwords. If this test fails, an upgrade would lock every proxy out.
func TestPasswordsNeverChange(t *testing.T) {
	testkit.Same(t, Password("0123456789abcdef", "dbuser", 0), "Sc1-Vhzw6BrWzV0cRRx7Ycktg_6qhNYD")
	testkit.Same(t, Password("0123456789abcdef", "dbuser", 63), "Sc1-pVer1Vnd8qDIxZC1smQIbE5cmU0j")
	testkit.Same(t, Password("clé secrète très longue", "zoë", 1), "Sc1-94CAYu-cz3rflghVDkWbhiumQetv")
}

func TestPasswordsAreShownOnlyWithTheSecret(t *testing.T) {
	p := policytest.Parse(t, "[u]\n1:SELECT:t:*\n[v]\n0:USAGE:*:*")
	testkit.Golden(t, "passwords.sql", compiled(t, p, Settings{Host: "10.0.%", Secret: "0123456789abcdef"}))
	if sql := compiled(t, p, Settings{}); strings.Contains(sql, "Sc1-") || strings.Contains(sql, "UNLOCK") || !strings.Contains(sql, lockedNotice) {
		t.Errorf("without a secret:\n%s", sql)
	}
}

func TestGrantsOfRingZero(t *testing.T) {
	grant := regexp.MustCompile(`(?m)^GRANT (.*) TO 'u_0'`)
	for rules, want := range map[string]string{
		"0:ALL:`my_app%`.*:*":                     "ALL PRIVILEGES ON `my\\_app\\%`.*",
		"0:SELECT:my_app.my_table:*":              "SELECT ON `my_app`.`my_table`",
		"0:SELECT:`a``b`:`c'd`":                   "SELECT (`c'd`) ON `app`.`a``b`",
		"0:SELECT:`*`:`*`":                        "SELECT (`*`) ON `app`.`*`",
		"0:SELECT:procedure:*":                    "SELECT ON `app`.`procedure`",
		"0:SELECT:function . t:*":                 "SELECT ON `function`.`t`",
		"0:ALL, DELETE:t:a":                       "DELETE, SELECT (`a`), INSERT (`a`), UPDATE (`a`), REFERENCES (`a`) ON `app`.`t`",
		"0:SELECT:t:b, A\n1:SELECT:t:a":           "SELECT (`A`, `b`) ON `app`.`t`",
		"0:SELECT:t:a\n1:SELECT:t:*":              "SELECT ON `app`.`t`",
		"1:GATE 2:FUNCTION F:*":                   "EXECUTE ON FUNCTION `app`.`f`",
		"0:LOCK TABLES, SELECT:*:*\n0:USAGE:t:*":  "SELECT, LOCK TABLES ON `app`.*",
		"0:SELECT:t:*\n[other]\n0:ALL:secrets:id": "SELECT ON `app`.`t`",
	} {
		got := grant.FindAllStringSubmatch(compiled(t, policytest.Parse(t, "[u]\n"+rules), Settings{}), -1)
		if len(got) != 1 || got[0][1] != want {
			t.Errorf("%q: got %q, want %s", rules, got, want)
		}
	}
}

func TestTheOrderOfRulesDoesNotMatter(t *testing.T) {
	lines := strings.Split(testkit.ReadFile(t, "../../integration/testdata/rings.conf"), "\n")
	want := compiled(t, policytest.Parse(t, strings.Join(lines, "\n")), Settings{})
	slices.Reverse(lines[1:])
	testkit.Same(t, compiled(t, policytest.Parse(t, strings.Join(lines, "\n")), Settings{}), want)
}

func TestNotices(t *testing.T) {
	for _, c := range []struct {
		database, rule        string
		unqualified, patterns bool
	}{{"", "0:ALL:t:*", true, false}, {"my_app", "0:ALL:t:*", false, false}, {"my_app", "0:ALL:*:*", false, true}} {
		p, err := policy.Parse("f", []byte("[u]\n"+c.rule), c.database)
		testkit.Must(t, err)
		if sql := compiled(t, p, Settings{}); strings.Contains(sql, unqualifiedNotice) != c.unqualified || strings.Contains(sql, patternNotice) != c.patterns {
			t.Errorf("%+v:\n%s", c, sql)
		}
	}
}

func TestInvisibleCharactersAreSpelledOut(t *testing.T) {
	sql := compiled(t, policytest.Parse(t, "[u]\n0:SELECT:`a\u202e`:*"), Settings{})
	want := invisibleNotice + "GRANT SELECT ON `app`.`a\\u202e` TO 'u_0'@'%'\nGRANT SELECT ON `app`.`a\u202e` TO 'u_0'@'%';\n"
	if !strings.HasSuffix(sql, want) {
		t.Errorf("got %+q", sql)
	}
}

func TestAHostCannotLeaveItsQuotes(t *testing.T) {
	for _, host := range []string{"a'b", `a\`, "a b", testkit.Long(256)} {
		testkit.WantError(t, Compile(io.Discard, policytest.Parse(t, "[u]"), Settings{Host: host}), "is not a host name, address or pattern")
	}
}

// BenchmarkCompile reports the time for each rule, which stays level if the whole is linear.
func BenchmarkCompile(b *testing.B) {
	for _, shape := range []struct{ name, format string }{
		{"tables", "%d:SELECT, UPDATE:t%d:a, b\n"}, {"columns", "%d:SELECT:t:c%d\n"}, {"routines", "%d:EXECUTE:PROCEDURE p%d:*\n"},
	} {
		for _, rules := range []int{1000, 10_000, 100_000} {
			b.Run(fmt.Sprintf("%s/%d", shape.name, rules), func(b *testing.B) {
				file := []byte("[u]\n")
				for i := range rules {
					file = fmt.Appendf(file, shape.format, i%4, i)
				}
				for b.Loop() {
					p, err := policy.Parse("f", file, "app")
					testkit.Must(b, err)
					testkit.Must(b, Compile(io.Discard, p, Settings{}))
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rules), "ns/rule")
			})
		}
	}
}
