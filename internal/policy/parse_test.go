package policy_test

import (
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/accounts"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy/policytest"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/show"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/testkit"
)

// wrongRules maps a line under a heading to its fault.
var wrongRules = map[string]string{
	"0:ALL:t":                          "a rule is Ring:Operations:Table:Columns, but this line has 3 field(s)",
	"0:ALL:t:*:*":                      "a rule is Ring:Operations:Table:Columns, but this line has 5 field(s)",
	"0:ALL:`t:*":                       "a backquote is not closed",
	"64:ALL:t:*":                       `ring "64" is not a number from 0 to 63`,
	"-1:ALL:t:*":                       `ring "-1" is not a number from 0 to 63`,
	"256:ALL:t:*":                      `ring "256" is not a number from 0 to 63`,
	":ALL:t:*":                         `ring "" is not a number from 0 to 63`,
	"0:SELCT:t:*":                      `unknown operation "SELCT"; did you mean SELECT?`,
	"0:SELECT INSERT:t:*":              `unknown operation "SELECT INSERT"; use ALL, ` + policy.All.String() + ", USAGE or GATE W, with commas between them",
	"0:GRANT OPTION:*:*":               `unknown operation "GRANT OPTION"; use ALL, ` + policy.All.String() + ", USAGE or GATE W, with commas between them",
	"0:SELECT,:t:*":                    "an operation is missing",
	"0:ALL::*":                         "a table name is missing",
	"0:ALL:.t:*":                       "a database name is missing",
	"0:ALL:t:":                         "a column name is missing",
	"0:ALL:t:a,,b":                     "a column name is missing",
	"0:ALL:t:a b":                      `"a b" is not a column name; put commas between names, and backquotes around one that has spaces or punctuation`,
	"0:ALL:t, u:*":                     `"t, u" is not a table name; put commas between names, and backquotes around one that has spaces or punctuation`,
	"0:ALL:wp_%:*":                     `"wp_%" is not a table name; put commas between names, and backquotes around one that has spaces or punctuation`,
	"0:ALL:`a`b`c`:*":                  "\"`a`b`c`\" is not a table name; put commas between names, and backquotes around one that has spaces or punctuation",
	"0:ALL:t:a, *":                     "* stands for all columns and cannot be listed with others",
	"0:ALL:a.b.c:*":                    `"a.b.c" has too many dots; write table or database.table`,
	"0:ALL:*.*:*":                      "a rule cannot span databases; name the database",
	"0:ALL:``:*":                       `name "" is empty or ends with a space`,
	"0:ALL:`t `:*":                     `name "t " is empty or ends with a space`,
	"0:ALL:`t\x00`:*":                  `name "t\x00" has a character that the servers do not allow in names`,
	"0:ALL:`\U0001f600`:*":             "name \"\U0001f600\" has a character that the servers do not allow in names",
	"0:SELECT:*:a":                     "only a table has columns; write * in the last field",
	"0:LOCK TABLES:t:*":                "LOCK TABLES cannot be given on a table; give it on the whole database (*)",
	"0:SELECT, DROP:t:a":               "DROP cannot be given on columns; write * in the last field",
	"0:GATE 1:t:*":                     "GATE applies to a routine; write PROCEDURE name or FUNCTION name in the third field",
	"0:GATE:FUNCTION f:*":              "GATE needs the last ring that may enter, as in GATE 3",
	"0:GATE 64:FUNCTION f:*":           `ring "64" is not a number from 0 to 63`,
	"0:GATE 1, GATE 2:FUNCTION f:*":    "a rule has at most one GATE",
	"2:GATE 1:FUNCTION f:*":            "GATE 1 is more privileged than the gate's own ring 2; W is the last ring that may enter",
	"0:ALL:PROCEDURE p:*":              "a routine takes EXECUTE or GATE W",
	"0:USAGE:PROCEDURE p:*":            "a routine takes EXECUTE or GATE W",
	"0:EXECUTE:PROCEDURE app.:*":       "a routine name is missing",
	"[v":                               "a heading is [USER], alone on its line",
	"[v] 0:ALL:t:*":                    "a heading is [USER], alone on its line",
	"[a'b]":                            `"a'b" is not a user name; use letters, digits and _ $ . @ -`,
	"[]":                               `"" is not a user name; use letters, digits and _ $ . @ -`,
	"[u.2]":                            `user "u.2" cannot be told from user "u" naming a subsession; rename one`,
	"[" + testkit.Long(30) + "]":       `user name "` + testkit.Long(30) + `" is longer than 29 characters, which leaves no room for the ring in its accounts' names`,
	"0:ALL:" + testkit.Long(65) + ":*": `name "` + testkit.Long(65) + `" is longer than 64 characters`,
	"0:ALL:t:" + testkit.Long(1<<20) + ", id": `name "` + testkit.Long(67) + `"... is longer than 64 characters`,
}

func TestWrongRules(t *testing.T) {
	for line, want := range wrongRules {
		p, err := policy.Parse("f", []byte("[u]\n"+line+"\n"), "app")
		if p != nil || fmt.Sprint(err) != "f:2: "+want {
			t.Errorf("%.80q:\n got %v\nwant f:2: %s", line, err, want)
		}
	}
}

func TestWrongFiles(t *testing.T) {
	for _, c := range []struct{ text, database, want string }{
		{"", "app", "f:1: the file has no [USER] section"},
		{"# only this\n", "app", "f:1: the file has no [USER] section"},
		{"\n0:ALL:t:*\n1:ALL:t:*\n[u]\n", "app", "f:2: a rule comes before any [USER] heading"},
		{"[u]\n0:ALL:*:*", "", "f:2: * needs a database; give --database, or write database.*"},
		{"[u]", "app ", `database: name "app " is empty or ends with a space`},
		{"\xff\xfe[\x00u", "app", "f:1: the file ends in the middle of a UTF-16 or UTF-32 character; save it again as UTF-8"},
		{"[u]\n0:EXECUTE:PROCEDURE p:*\n[v]\n0:EXECUTE:PROCEDURE P:*", "app",
			"f:4: PROCEDURE app.P can run as only one account, and line 2 makes that u_0; use GATE to open it to more rings"},
		{"[u v]\r\n\r\n99:DELET::*\r0:ALL:t:*\n0:ALL", "app", `f:1: "u v" is not a user name; use letters, digits and _ $ . @ -
f:3: ring "99" is not a number from 0 to 63
f:3: unknown operation "DELET"; did you mean DELETE?
f:3: a table name is missing
f:5: a rule is Ring:Operations:Table:Columns, but this line has 2 field(s)`},
	} {
		_, err := policy.Parse("f", []byte(c.text), c.database)
		testkit.Same(t, fmt.Sprint(err), c.want)
	}
}

func TestWarnings(t *testing.T) {
	for text, want := range map[string]string{
		"[u]\n0:ALL:t:a":                  "",
		"[u]\n0:ALL:t:a # caf\xe9":        "",
		"[u]\n0:ALL:t:caf\xe9":            "rings.conf:2: warning: the line is not UTF-8 and was read as Windows-1252",
		"[u]\n0:DELETE:t:a":               "rings.conf:2: warning: DELETE removes whole rows, so it is given on all of table t",
		"[u]\n0:DELETE:`\u202e`:a":        `rings.conf:2: warning: DELETE removes whole rows, so it is given on all of table \u202e`,
		"[u]\n0:ALL:t:a\n[v]":             "rings.conf:3: warning: [v] has no rules",
		"[u]\n1:UPDATE:*:*\n1:SELECT:t:*": "rings.conf:2: warning: to an account that may write to a whole database but read only parts",
		"[u]\n1:UPDATE:*:*\n2:SELECT:*:*": "",
	} {
		got := policytest.Parse(t, text).Warnings()
		if len(got) != min(len(want), 1) || want != "" && !strings.HasPrefix(got[0], want) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	paths, _ := filepath.Glob("testdata/saved/*.conf")
	if len(paths) == 0 {
		t.Fatal("no fixtures")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			p, err := policy.Load(path, "app")
			testkit.Must(t, err)
			testkit.Golden(t, "saved.sql", compiled(t, p))
		})
	}
}

func TestLimits(t *testing.T) {
	const maxUserLength, maxFileSize = 29, 16 << 20
	largest := "[" + testkit.Long(maxUserLength) + "]\n63:ALL:" + testkit.Long(64) + ":" + strings.Repeat("é", 64) + "\n#"
	largest += testkit.Long(maxFileSize - len(largest))
	p, err := policy.Load(testkit.WriteFile(t, largest), "app")
	testkit.Must(t, err)
	if last := p.LastRing(testkit.Long(maxUserLength)); last != 63 {
		t.Errorf("the last ring is %d", last)
	}
	_, err = policy.Load(testkit.WriteFile(t, largest+"x"), "app")
	testkit.WantError(t, err, ":1: the file is larger than the limit of 16 MiB")
	_, err = policy.Load(t.TempDir(), "app")
	testkit.WantError(t, err, "ring file: ")
}

func FuzzParse(f *testing.F) {
	paths, _ := filepath.Glob("testdata/saved/*.conf")
	for _, path := range paths {
		f.Add([]byte(testkit.ReadFile(f, path)))
	}
	for line := range wrongRules {
		f.Add([]byte("[u]\n" + line[:min(len(line), 100)]))
	}
	f.Add([]byte("[u]\n1:ALL:`a``;'b`.`\\`:`#`, `*`"))

	fault := regexp.MustCompile(`^(f:[1-9]\d*: .+\n)+$`)
	names := regexp.MustCompile(sqltext.QuotedNamePattern)
	grant := regexp.MustCompile(`^GRANT [A-Z ,()n]+ ON (PROCEDURE |FUNCTION )?n\.[n*] TO '[^'\\]+'@'%';\n$`)
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := policy.Parse("f", data, "app")
		if err != nil {
			if !fault.MatchString(err.Error() + "\n") {
				t.Fatalf("the error is not file:line: cause: %q", err)
			}
			return
		}
		for line := range strings.Lines(compiled(t, p)) {
			if strings.HasPrefix(line, "GRANT") && !grant.MatchString(names.ReplaceAllString(line, "n")) {
				t.Fatalf("a name has left its quotes: %s", line)
			}
		}
		testkit.Must(t, show.Show(io.Discard, p, show.Markdown))
	})
}

func compiled(t testkit.Failer, p *policy.Policy) string {
	t.Helper()
	var sql strings.Builder
	testkit.Must(t, accounts.Compile(&sql, p, accounts.Settings{}))
	return sql.String()
}
