package grants

import (
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestReportExamples(t *testing.T) {
	for _, name := range []string{"tables", "columns", "operations"} {
		p, err := Load("../integration/testdata/appendix-b/"+name+".conf", "app")
		must(t, err)
		golden(t, name+".sql", compiled(t, p, Accounts{}))
	}
}

// Servers store these passwords. If this test fails, an upgrade would lock every proxy out.
func TestPasswordsNeverChange(t *testing.T) {
	same(t, AccountPassword("0123456789abcdef", "dbuser", 0), "Sc1-Vhzw6BrWzV0cRRx7Ycktg_6qhNYD")
	same(t, AccountPassword("0123456789abcdef", "dbuser", 63), "Sc1-pVer1Vnd8qDIxZC1smQIbE5cmU0j")
	same(t, AccountPassword("clé secrète très longue", "zoë", 1), "Sc1-94CAYu-cz3rflghVDkWbhiumQetv")
}

func TestPasswordsAreShownOnlyWithTheSecret(t *testing.T) {
	p := mustParse(t, "[u]\n1:SELECT:t:*\n[v]\n0:USAGE:*:*")
	golden(t, "passwords.sql", compiled(t, p, Accounts{Host: "10.0.%", Secret: "0123456789abcdef"}))
	if sql := compiled(t, p, Accounts{}); strings.Contains(sql, "Sc1-") || strings.Contains(sql, "UNLOCK") || !strings.Contains(sql, lockedNotice) {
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
		got := grant.FindAllStringSubmatch(compiled(t, mustParse(t, "[u]\n"+rules), Accounts{}), -1)
		if len(got) != 1 || got[0][1] != want {
			t.Errorf("%q: got %q, want %s", rules, got, want)
		}
	}
}

func TestTheOrderOfRulesDoesNotMatter(t *testing.T) {
	lines := strings.Split(readFile(t, "../integration/testdata/rings.conf"), "\n")
	want := compiled(t, mustParse(t, strings.Join(lines, "\n")), Accounts{})
	slices.Reverse(lines[1:])
	same(t, compiled(t, mustParse(t, strings.Join(lines, "\n")), Accounts{}), want)
}

func TestNotices(t *testing.T) {
	for _, c := range []struct {
		database, rule        string
		unqualified, patterns bool
	}{{"", "0:ALL:t:*", true, false}, {"my_app", "0:ALL:t:*", false, false}, {"my_app", "0:ALL:*:*", false, true}} {
		p, err := Parse("f", []byte("[u]\n"+c.rule), c.database)
		must(t, err)
		if sql := compiled(t, p, Accounts{}); strings.Contains(sql, unqualifiedNotice) != c.unqualified || strings.Contains(sql, patternNotice) != c.patterns {
			t.Errorf("%+v:\n%s", c, sql)
		}
	}
}

func TestAHostCannotLeaveItsQuotes(t *testing.T) {
	for _, host := range []string{"a'b", `a\`, "a b", long(256)} {
		wantError(t, Compile(io.Discard, mustParse(t, "[u]"), Accounts{Host: host}), "is not a host name, address or pattern")
	}
}
