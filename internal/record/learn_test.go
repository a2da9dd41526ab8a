package record

import (
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy/policytest"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/testkit"
)

func TestMain(m *testing.M) { policytest.Main(m) }

func learnFrom(t testkit.Failer, base *policy.Policy, records ...string) (text, warnings string) {
	t.Helper()
	var out strings.Builder
	list, err := Learn(&out, records, Options{Base: base, Database: "app"})
	testkit.Must(t, err)
	return out.String(), strings.Join(list, "\n")
}

func record(t testkit.Failer, path string, entries ...entry) {
	t.Helper()
	testkit.Must(t, os.Truncate(path, 0))
	r, err := Open(path)
	testkit.Must(t, err)
	for _, e := range entries {
		testkit.Must(t, r.Add(e.user, e.ring, []policy.Access{e.Access}))
	}
	testkit.Must(t, r.Close())
}

func by(ring int, a policy.Access) entry { return entry{user: "u", ring: ring, Access: a} }

func TestLearn(t *testing.T) {
	for name, c := range map[string]struct {
		seen                []entry
		base, want, warning string
	}{
		"the least privileged ring that used it": {
			seen: []entry{by(0, policytest.OnColumn(policy.Select, "t", "a")), by(2, policytest.OnColumn(policy.Select, "t", "a")), by(0, policytest.OnColumn(policy.Select, "t", "b"))},
			want: "0:SELECT:t:b\n2:SELECT:t:a\n", warning: "taken as legitimate",
		},
		"merged": {
			seen: []entry{by(1, policytest.OnColumn(policy.Update, "t", "b")), by(1, policytest.OnColumn(policy.Select, "t", "b")), by(1, policytest.OnColumn(policy.Select, "t", "a")),
				by(1, policytest.OnColumn(policy.Update, "t", "a")), by(1, policytest.OnTable(policy.Delete, "t")), by(1, policytest.OnTable(policy.Insert, "t")), by(1, policytest.OnColumn(policy.Insert, "t", "a"))},
			want: "1:INSERT, DELETE:t:*\n1:SELECT, UPDATE:t:a, b\n",
		},
		"names that read alike stay apart": {
			seen: []entry{by(1, policy.Access{Operation: policy.Select, Object: policy.Object{Scope: policy.OnTable, Database: "a.b", Name: "c"}}), by(1, policy.Access{Operation: policy.Select, Object: policy.Object{Scope: policy.OnTable, Database: "a", Name: "b.c"}})},
			want: "1:SELECT:a.`b.c`:*\n1:SELECT:`a.b`.c:*\n",
		},
		"COUNT(*) gets the least telling column": {
			seen: []entry{by(0, policytest.OnColumn(policy.Select, "t", "email")), by(0, policytest.OnColumn(policy.Select, "t", "id")), by(1, policytest.On(policy.Select, policy.OnAnyColumn, "t"))},
			want: "0:SELECT:t:email\n# any one column would do, as for COUNT(*)\n1:SELECT:t:id\n",
		},
		"COUNT(*) with no column known": {
			seen: []entry{by(1, policytest.On(policy.Select, policy.OnAnyColumn, "t"))},
			want: "# any one column would do, as for COUNT(*)\n1:SELECT:t:*\n", warning: "ring 1 gets SELECT on all of app.t",
		},
		"a ring that used nothing still exists": {
			seen: []entry{by(0, policytest.OnTable(policy.Select, "t")), by(3, policy.Access{})},
			want: "0:SELECT:t:*\n3:USAGE:*:*\n",
		},
		"one ring": {seen: []entry{by(0, policytest.OnColumn(policy.Select, "users", "password"))}, want: "0:SELECT:users:password\n", warning: "need --default-ring 0"},
		"sensitive columns": {
			seen: []entry{by(1, policytest.OnColumn(policy.Insert, "users", "user_pass")), by(1, policytest.OnColumn(policy.Insert, "users", "passenger")),
				by(0, policytest.OnColumn(policy.Select, "keys", "api_key")), by(2, policytest.OnTable(policy.Select, "keys")), by(2, policytest.OnTable(policy.Update, "secrets"))},
			want: "# SENSITIVE? ring 1 gets INSERT on users.user_pass\n1:INSERT:users:passenger, user_pass\n" +
				"# SENSITIVE? ring 2 gets SELECT on keys.api_key\n2:SELECT:keys:*\n# SENSITIVE? ring 2 gets UPDATE on secrets\n2:UPDATE:secrets:*\n",
			warning: "[u] SENSITIVE? ring 2 gets SELECT on keys.api_key",
		},
		"a routine": {seen: []entry{by(2, policytest.On(policy.Execute, policy.OnProcedure, "p"))}, want: "2:EXECUTE:PROCEDURE p:*\n", warning: "needs definer u_2"},
		"only what the file lacks": {
			base: "[u]\n1:SELECT:t:*\n2:SELECT:t:a\n0:EXECUTE:PROCEDURE p:*",
			seen: []entry{by(1, policytest.OnColumn(policy.Select, "t", "c")), by(2, policytest.OnColumn(policy.Select, "t", "a")), by(2, policytest.OnColumn(policy.Select, "t", "b")), by(2, policytest.On(policy.Execute, policy.OnProcedure, "p"))},
			want: "0:GATE 2:PROCEDURE p:*\n2:SELECT:t:b\n",
		},
		"another user's routine": {
			base: "[v]\n0:EXECUTE:PROCEDURE p:*", seen: []entry{by(1, policytest.On(policy.Execute, policy.OnProcedure, "p"))},
			want: "1:EXECUTE:*:*\n", warning: "runs as an account of v",
		},
		"nothing lacking": {base: "[u]\n1:ALL:*:*", seen: []entry{by(1, policytest.OnTable(policy.Drop, "t"))}, warning: "already allows all"},
	} {
		t.Run(name, func(t *testing.T) {
			var base *policy.Policy
			if c.base != "" {
				base = policytest.Parse(t, c.base)
			}
			path := testkit.WriteFile(t, "")
			record(t, path, c.seen...)
			text, warnings := learnFrom(t, base, path)
			_, rules, _ := strings.Cut(text, "[u]\n")
			testkit.Same(t, rules, c.want)
			if !strings.Contains(warnings, c.warning) {
				t.Errorf("no warning has %q:\n%s", c.warning, warnings)
			}
		})
	}
}

func TestLearnReadsARecordThatPowerShellCopied(t *testing.T) {
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(
		strings.ReplaceAll(testkit.ReadFile(t, "testdata/version-1.jsonl"), "\n", "\r\n"))
	testkit.Must(t, err)
	text, _ := learnFrom(t, nil, testkit.WriteFile(t, wide))
	testkit.Same(t, text, testkit.ReadFile(t, "testdata/version-1.conf"))
}

func TestLearnWarnsOfWhatItCouldNotUse(t *testing.T) {
	_, warnings := learnFrom(t, nil, testkit.WriteFile(t, `{"v":1,"user":"u","ring":1,"unanalysed":"why","shape":"FROB \u001b[2J"}`+"\n"+`{"v":1,"us`))
	for _, want := range []string{"passed over 1 line(s)", `[u] ring 1 ran a statement that no rule can be learnt for (why): FROB \x1b[2J`} {
		if !strings.Contains(warnings, want) {
			t.Errorf("no warning has %q:\n%s", want, warnings)
		}
	}
}

func TestLearnRefuses(t *testing.T) {
	const line = `{"v":1,"user":"u","ring":1,"operations":["SELECT"],"scope":"database","database":`
	for content, want := range map[string]string{
		"\n":                                 "the record is empty",
		line + `"a\n0:ALL:*:*"}`:             "an access that no ring file can hold",
		line + `"a"}` + "\n" + line + `"b"}`: "the record uses several databases; give --database",
	} {
		_, err := Learn(io.Discard, []string{testkit.WriteFile(t, content)}, Options{Base: policytest.Parse(t, "[u]")})
		testkit.WantError(t, err, want)
	}
}

func TestNoNameAddsALineToALearntFile(t *testing.T) {
	path := testkit.WriteFile(t, "")
	record(t, path, by(1, policytest.OnColumn(policy.Select, "t", "token\u202e\u2028")))
	if raw := testkit.ReadFile(t, path); !strings.Contains(raw, `"token\u202e\u2028"`) {
		t.Errorf("the record is %+q", raw)
	}
	var out strings.Builder
	warnings, err := Learn(&out, []string{path}, Options{Database: "x\n[u]\n1:ALL:app.*:*\n#"})
	testkit.Must(t, err)
	_, learnt, _ := strings.Cut(out.String(), "read every line.\n")
	testkit.Same(t, learnt, "# Names without a database are in `x\\n[u]\\n1:ALL:app.*:*\\n#`.\n\n[u]\n"+
		"# SENSITIVE? ring 1 gets SELECT on t.`token\\u202e\\u2028`\n"+
		"# The next rule has invisible characters. Spelled out: 1:SELECT:app.t:`token\\u202e\\u2028`\n"+
		"1:SELECT:app.t:`token\u202e\u2028`\n")
	testkit.Same(t, warnings[len(warnings)-1], "[u] a rule has invisible characters: 1:SELECT:app.t:`token\\u202e\\u2028`")
}

var traffic = rapid.SliceOfN(rapid.Custom(func(t *rapid.T) entry {
	e := entry{user: policytest.Pick(t, "u", "u", "v"), ring: policytest.Pick(t, 0, 1, 2, 3)}
	e.Object = policytest.DrawObject(t, policy.OnDatabase, policy.OnAnyObject, policy.OnTable, policy.OnAnyColumn, policy.OnColumn, policy.OnColumn, policy.OnColumn, policy.OnProcedure, policy.OnFunction)
	if e.Name == "u" {
		e.Name = policytest.Pick(t, "u", "*", "a`b", "a.b", "PROCEDURE p", "#;:,")
	}
	if e.Column == "b" {
		e.Column = policytest.Pick(t, "b", "*", " a, b", "\u200btoken")
	}
	switch e.Scope {
	case policy.OnDatabase:
		e.Operation = policytest.Pick(t, policy.LockTables, policy.Create, policy.Select)
	case policy.OnAnyObject:
		e.Operation = policy.All
	case policy.OnProcedure, policy.OnFunction:
		e.Operation = policytest.Pick(t, policy.Execute, policy.Execute, policy.AlterRoutine, policy.Execute|policy.AlterRoutine|policy.CreateRoutine)
	default:
		e.Operation = policytest.Pick(t, policy.Select, policy.Select, policy.Update, policy.Delete, policy.Drop, policy.Select|policy.Insert, policy.ColumnOperations, policy.TableOperations)
	}
	return e
}), 1, 15)

func firstDenied(p *policy.Policy, seen []entry) int {
	return slices.IndexFunc(seen, func(e entry) bool {
		ring, _ := p.Decide(e.user, e.Access)
		return ring < e.ring
	})
}

func TestALearntFileAllowsAllThatWasRecorded(t *testing.T) {
	path := testkit.WriteFile(t, "")
	rapid.Check(t, func(t *rapid.T) {
		seen, baseText := traffic.Draw(t, "seen"), ""
		var base *policy.Policy
		if rapid.Bool().Draw(t, "with a base") {
			baseText = policytest.RingFile(policytest.Rules.Draw(t, "base"))
			base = policytest.Parse(t, baseText)
		}
		record(t, path, seen...)
		text, _ := learnFrom(t, base, path)
		p := policytest.Parse(t, baseText+text)
		if i := firstDenied(p, seen); i >= 0 {
			t.Fatalf("ring %d of %s is denied %v by\n%s", seen[i].ring, seen[i].user, seen[i].Access, baseText+text)
		}
		if more, _ := learnFrom(t, p, path); more != "" {
			t.Fatalf("a second round added\n%s", more)
		}
		record(t, path, rapid.Permutation(seen).Draw(t, "order")...)
		if again, _ := learnFrom(t, base, path); again != text {
			t.Fatalf("in one order:\n%s\nin another:\n%s", text, again)
		}
	})
}

// An access with a choice of rules is left out: the smallest cover of those is a matter of taste.
func TestNoLearntRuleCouldBeLeftOutOrBeMorePrivileged(t *testing.T) {
	path := testkit.WriteFile(t, "")
	rapid.Check(t, func(t *rapid.T) {
		seen := slices.DeleteFunc(traffic.Draw(t, "seen"), func(e entry) bool { return leeway(e.Access) > 0 })
		record(t, path, append(seen, by(0, policy.Access{}))...)
		text, _ := learnFrom(t, nil, path)
		for _, s := range policy.Sections(policytest.Parse(t, text)) {
			for i, r := range s.Rules {
				for operation := range policy.Each(r.Operation) {
					if allowsAll(withMorePrivileged(s, i, operation), seen) {
						t.Fatalf("ring %d does not need %v on %v in\n%s", r.UpTo, operation, r.Object, text)
					}
				}
			}
		}
	})
}

// withMorePrivileged returns the section with one operation of rule i moved one ring towards 0, or dropped from ring 0.
func withMorePrivileged(s *policy.Section, i int, operation policy.Operation) *policy.Section {
	rules := slices.Clone(s.Rules)
	rules[i].Operation &^= operation
	moved := s.Rules[i]
	moved.Operation = operation
	moved.UpTo--
	if moved.UpTo >= 0 {
		rules = append(rules, moved)
	}
	return policy.NewSection(s.User, rules)
}

func allowsAll(s *policy.Section, seen []entry) bool {
	return !slices.ContainsFunc(seen, func(e entry) bool { return e.user == s.User && s.Least(e.Operation, e.Object) < e.ring })
}
