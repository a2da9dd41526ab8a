package grants

import (
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

func learnFrom(t failer, base *Policy, records ...string) (text, warnings string) {
	t.Helper()
	var out strings.Builder
	list, err := Learn(&out, records, base, "app")
	must(t, err)
	return out.String(), strings.Join(list, "\n")
}

func record(t failer, path string, entries ...entry) {
	t.Helper()
	must(t, os.Truncate(path, 0))
	r, err := OpenRecord(path)
	must(t, err)
	for _, e := range entries {
		must(t, r.Add(e.user, e.ring, []Access{e.Access}))
	}
	must(t, r.Close())
}

func by(ring int, a Access) entry { return entry{user: "u", ring: ring, Access: a} }

func TestLearn(t *testing.T) {
	for name, c := range map[string]struct {
		seen                []entry
		base, want, warning string
	}{
		"the least privileged ring that used it": {
			seen: []entry{by(0, onColumn(Select, "t", "a")), by(2, onColumn(Select, "t", "a")), by(0, onColumn(Select, "t", "b"))},
			want: "0:SELECT:t:b\n2:SELECT:t:a\n", warning: "taken as legitimate",
		},
		"merged": {
			seen: []entry{by(1, onColumn(Update, "t", "b")), by(1, onColumn(Select, "t", "b")), by(1, onColumn(Select, "t", "a")),
				by(1, onColumn(Update, "t", "a")), by(1, onTable(Delete, "t")), by(1, onTable(Insert, "t")), by(1, onColumn(Insert, "t", "a"))},
			want: "1:INSERT, DELETE:t:*\n1:SELECT, UPDATE:t:a, b\n",
		},
		"names that read alike stay apart": {
			seen: []entry{by(1, Access{Select, Object{OnTable, "a.b", "c", ""}}), by(1, Access{Select, Object{OnTable, "a", "b.c", ""}})},
			want: "1:SELECT:a.`b.c`:*\n1:SELECT:`a.b`.c:*\n",
		},
		"COUNT(*) gets the least telling column": {
			seen: []entry{by(0, onColumn(Select, "t", "email")), by(0, onColumn(Select, "t", "id")), by(1, on(Select, OnAnyColumn, "t"))},
			want: "0:SELECT:t:email\n# any one column would do, as for COUNT(*)\n1:SELECT:t:id\n",
		},
		"COUNT(*) with no column known": {
			seen: []entry{by(1, on(Select, OnAnyColumn, "t"))},
			want: "# any one column would do, as for COUNT(*)\n1:SELECT:t:*\n", warning: "ring 1 gets SELECT on all of app.t",
		},
		"a ring that used nothing still exists": {
			seen: []entry{by(0, onTable(Select, "t")), by(3, Access{})},
			want: "0:SELECT:t:*\n3:USAGE:*:*\n",
		},
		"one ring": {seen: []entry{by(0, onColumn(Select, "users", "password"))}, want: "0:SELECT:users:password\n", warning: "need --default-ring 0"},
		"sensitive columns": {
			seen: []entry{by(1, onColumn(Insert, "users", "user_pass")), by(1, onColumn(Insert, "users", "passenger")),
				by(0, onColumn(Select, "keys", "api_key")), by(2, onTable(Select, "keys")), by(2, onTable(Update, "secrets"))},
			want: "# SENSITIVE? ring 1 gets INSERT on users.user_pass\n1:INSERT:users:passenger, user_pass\n" +
				"# SENSITIVE? ring 2 gets SELECT on keys.api_key\n2:SELECT:keys:*\n# SENSITIVE? ring 2 gets UPDATE on secrets\n2:UPDATE:secrets:*\n",
			warning: "[u] SENSITIVE? ring 2 gets SELECT on keys.api_key",
		},
		"a routine": {seen: []entry{by(2, on(Execute, OnProcedure, "p"))}, want: "2:EXECUTE:PROCEDURE p:*\n", warning: "needs definer u_2"},
		"only what the file lacks": {
			base: "[u]\n1:SELECT:t:*\n2:SELECT:t:a\n0:EXECUTE:PROCEDURE p:*",
			seen: []entry{by(1, onColumn(Select, "t", "c")), by(2, onColumn(Select, "t", "a")), by(2, onColumn(Select, "t", "b")), by(2, on(Execute, OnProcedure, "p"))},
			want: "0:GATE 2:PROCEDURE p:*\n2:SELECT:t:b\n",
		},
		"another user's routine": {
			base: "[v]\n0:EXECUTE:PROCEDURE p:*", seen: []entry{by(1, on(Execute, OnProcedure, "p"))},
			want: "1:EXECUTE:*:*\n", warning: "runs as an account of v",
		},
		"nothing lacking": {base: "[u]\n1:ALL:*:*", seen: []entry{by(1, onTable(Drop, "t"))}, warning: "already allows all"},
	} {
		t.Run(name, func(t *testing.T) {
			var base *Policy
			if c.base != "" {
				base = mustParse(t, c.base)
			}
			path := writeFile(t, "")
			record(t, path, c.seen...)
			text, warnings := learnFrom(t, base, path)
			_, rules, _ := strings.Cut(text, "[u]\n")
			if same(t, rules, c.want); !strings.Contains(warnings, c.warning) {
				t.Errorf("no warning has %q:\n%s", c.warning, warnings)
			}
		})
	}
}

func TestLearnReadsARecordThatPowerShellCopied(t *testing.T) {
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(
		strings.ReplaceAll(readFile(t, "testdata/version-1.jsonl"), "\n", "\r\n"))
	must(t, err)
	text, _ := learnFrom(t, nil, writeFile(t, wide))
	same(t, text, readFile(t, "testdata/version-1.conf"))
}

func TestLearnWarnsOfWhatItCouldNotUse(t *testing.T) {
	_, warnings := learnFrom(t, nil, writeFile(t, `{"v":1,"user":"u","ring":1,"unanalysed":"why","shape":"FROB \u001b[2J"}`+"\n"+`{"v":1,"us`))
	for _, want := range []string{"passed over 1 line(s)", "[u] ring 1 ran a statement that no rule can be learnt for (why): FROB ?[2J"} {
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
		_, err := Learn(io.Discard, []string{writeFile(t, content)}, mustParse(t, "[u]"), "")
		wantError(t, err, want)
	}
}

var traffic = rapid.SliceOfN(rapid.Custom(func(t *rapid.T) entry {
	e := entry{user: pick(t, "u", "u", "v"), ring: pick(t, 0, 1, 2, 3)}
	e.Object = drawObject(t, OnDatabase, OnAnyObject, OnTable, OnAnyColumn, OnColumn, OnColumn, OnColumn, OnProcedure, OnFunction)
	if e.Name == "u" {
		e.Name = pick(t, "u", "*", "a`b", "a.b", "PROCEDURE p", "#;:,")
	}
	if e.Column == "b" {
		e.Column = pick(t, "b", "*", " a, b", "\u200btoken")
	}
	switch e.Scope {
	case OnDatabase:
		e.Operation = pick(t, LockTables, Create, Select)
	case OnAnyObject:
		e.Operation = All
	case OnProcedure, OnFunction:
		e.Operation = pick(t, Execute, Execute, AlterRoutine, Execute|AlterRoutine|CreateRoutine)
	default:
		e.Operation = pick(t, Select, Select, Update, Delete, Drop, Select|Insert, columnOperations, tableOperations)
	}
	return e
}), 1, 15)

func firstDenied(p *Policy, seen []entry) int {
	return slices.IndexFunc(seen, func(e entry) bool {
		ring, _ := p.Decide(e.user, e.Access)
		return ring < e.ring
	})
}

func TestALearntFileAllowsAllThatWasRecorded(t *testing.T) {
	path := writeFile(t, "")
	rapid.Check(t, func(t *rapid.T) {
		seen, baseText := traffic.Draw(t, "seen"), ""
		var base *Policy
		if rapid.Bool().Draw(t, "with a base") {
			baseText = ringFile(modelRules.Draw(t, "base"))
			base = mustParse(t, baseText)
		}
		record(t, path, seen...)
		text, _ := learnFrom(t, base, path)
		p := mustParse(t, baseText+text)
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
	path := writeFile(t, "")
	rapid.Check(t, func(t *rapid.T) {
		seen := slices.DeleteFunc(traffic.Draw(t, "seen"), func(e entry) bool { return leeway(e.Access) > 0 })
		record(t, path, append(seen, by(0, Access{}))...)
		text, _ := learnFrom(t, nil, path)
		for n, s := range mustParse(t, text).sections {
			for i, r := range s.rules {
				for operation := range r.Operation.indexes() {
					p := mustParse(t, text)
					less, kept := p.sections[n], r
					less.rules[i].Operation &^= 1 << operation
					if kept.Operation, kept.upTo = 1<<operation, r.upTo-1; kept.upTo >= 0 {
						less.rules = append(less.rules, kept)
					}
					if less.reindex(); firstDenied(p, seen) < 0 {
						t.Fatalf("ring %d does not need %v in\n%s", r.upTo, kept.Access, text)
					}
				}
			}
		}
	})
}
