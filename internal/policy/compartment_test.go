package policy

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

func mustParse(t testing.TB, rules string) *Policy {
	t.Helper()
	p, err := Parse("rings.conf", []byte("[u]\n"+rules), "app")
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func selectOn(database, table string) Access {
	return Access{Select, Object{Scope: OnColumn, Database: database, Name: table, Column: "id"}}
}

func subject(number int, compartments string) ring.Subject {
	return ring.Subject{Ring: number, Compartments: ring.Compartments(compartments)}
}

func TestPatterns(t *testing.T) {
	for table, names := range map[string]string{
		"log_*":           "log_ log_2030 log_a_b !log !logs !xlog_a !LOG_a",
		"wp_{N}_posts":    "wp_3_posts wp_0042_posts !wp__posts !wp_forum_posts !wp_3a_posts !wp_3_posts2 !wp_٣_posts",
		"*_{N}{N}":        "a_12 _007 !a_1 !a_12b",
		"a*b*b":           "abb aXbYb abbb !ab",
		"`a*`":            "a* !ab",
		"`100%_{N}`*`.x`": "100%_{N}.x 100%_{N}a.x !100a_{N}.x !100%_1.x",
		"t_{N}.orders":    "t_1.orders !t_x.orders !t_1.users !orders",
		"tenant_*.*":      "tenant_a.x tenant_.y !tenantXa.x !x",
	} {
		p := mustParse(t, "1:SELECT:"+table+":*")
		if spelled := SpellObject(p.sections[0].Written[0].Object, "app"); spelled != table {
			t.Errorf("%s is spelled %s", table, spelled)
		}
		for name := range strings.FieldsSeq(names) {
			name, excluded := strings.CutPrefix(name, "!")
			access := selectOn("app", name)
			if database, own, qualified := strings.Cut(name, "."); qualified && name[0] == 't' {
				access = selectOn(database, own)
			}
			if least, _ := p.Decide("u", access); (least < 0) != excluded {
				t.Errorf("%s gives %s up to ring %d", table, name, least)
			}
		}
	}
}

func TestMatchAgreesWithARegularExpression(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	draw := func(pieces ...string) string {
		var text string
		for range random.IntN(7) {
			text += pieces[random.IntN(len(pieces))]
		}
		return text
	}
	toExpression := strings.NewReplacer("*", ".*", "{N}", "[0-9]+")
	for range 3000 {
		written := draw("a", "1", "é", "*", "{N}")
		expression := regexp.MustCompile("^" + toExpression.Replace(written) + "$")
		for range 10 {
			name := draw("a", "1", "2", "é")
			if got := Match(toMarks.Replace(written), name); got != expression.MatchString(name) {
				t.Fatalf("%q against %q: %v", written, name, got)
			}
		}
	}
}

const compartmentRules = `0:ALL:*:*
1:SELECT:wp_users:*
3:SELECT:wp_posts:*
2/shop:SELECT:budgets:id
3/*:SELECT:wp_terms:*
3/*:SELECT, DROP:OWN wp_*:*
3/forms:ALL:OWN wp_forms_*:*
3/shop:SELECT:wp_shop_log:*
2:SELECT:wp_{N}_options:*
[other]
1:SELECT:wp_reports:*
`

func TestWhoHoldsACompartmentsRule(t *testing.T) {
	s := SectionOf(mustParse(t, compartmentRules), "u")
	for _, c := range []struct {
		table, owner string
		subject      ring.Subject
		want         bool
	}{
		{"budgets", "", subject(2, "shop"), true}, {"budgets", "", subject(1, "forms+shop"), true}, {"budgets", "", subject(0, ""), true},
		{"budgets", "", subject(3, "shop"), false}, {"budgets", "", subject(1, ""), false}, {"budgets", "", subject(2, "Shop+shop2"), false},
		{"wp_terms", "", subject(3, "unheard-of"), true}, {"wp_terms", "", subject(1, ""), false},
		{"wp_posts", "", subject(3, "shop"), true},
		{"wp_carts", "shop", subject(3, "shop"), true}, {"wp_carts", "shop", subject(3, "forms"), false},
		{"wp_carts", "shop", subject(1, ""), false}, {"wp_carts", "", subject(3, "shop"), false}, {"carts", "shop", subject(3, "shop"), false},
	} {
		holders := s.Holders(selectOn("app", c.table), c.owner)
		if got := holders.Include(c.subject); got != c.want {
			t.Errorf("%s, owned by %q, for %d/%s: %v", c.table, c.owner, c.subject.Ring, c.subject.Compartments, got)
		}
	}
}

func TestWhoMayCreateATable(t *testing.T) {
	p := mustParse(t, compartmentRules)
	for table, want := range map[string]string{
		"wp_carts": "shop", "wp_shop_log": "shop", "wp_forms_entries": "forms",
		"carts": "", "wp_users": "", "wp_terms": "", "wp_7_options": "", "wp_reports": "",
	} {
		if got := Claimant(p, "u", subject(3, "shop+forms"), "app", table); got != want {
			t.Errorf("%s goes to %q, want %q", table, got, want)
		}
	}
	if got := Claimant(p, "u", subject(4, "shop"), "app", "wp_carts"); got != "" {
		t.Errorf("in ring 4 it goes to %q", got)
	}
}

func TestOnlyRingZerosAccountGetsACompartmentsRule(t *testing.T) {
	p := mustParse(t, "3/shop:SELECT:budgets:*\n2/*:INSERT:tenant_*.*:*")
	for _, r := range p.sections[0].Rules {
		if r.UpTo != 0 || r.Compartment != "" {
			t.Errorf("got %+v", r)
		}
	}
	if len(p.sections[0].Rules) != 2 || p.LastRing("u") != 3 {
		t.Errorf("got %+v", p.sections[0])
	}
}

func TestKeepsComparesPatterns(t *testing.T) {
	old := mustParse(t, "1:SELECT:log_{N}:*")
	for table, want := range map[string]bool{"log_{N}": true, "log_*": true, "*": true, "log_1": false, "log_{N}_*": false} {
		if got := mustParse(t, "1:SELECT:"+table+":*").Keeps(old, "u", 1); got != want {
			t.Errorf("%s: %v", table, got)
		}
	}
}

func TestWrongPatternsCompartmentsAndOwnRules(t *testing.T) {
	for rule, want := range map[string]string{
		"3/:SELECT:t:*":    `"" is not a compartment`,
		"3/a+b:SELECT:t:*": `"a+b" is not a compartment`,
		"3/sh*:SELECT:t:*": `"sh*" is not a compartment`,
		"3/" + strings.Repeat("a", 65) + ":ALL:t:*":    "is not a compartment",
		"x/shop:SELECT:t:*":                            `ring "x" is not a number`,
		"3:SELECT:t_{n}:*":                             "the wildcards are * and {N}",
		"3:SELECT:t_{N:*":                              "the wildcards are * and {N}",
		"3:SELECT:t_**:*":                              "the wildcards are * and {N}",
		"3:SELECT:t_* x:*":                             "the wildcards are * and {N}",
		"3:SELECT:" + strings.Repeat("a*", 300) + ":*": "is longer than 64 characters",
		"3:SELECT:t:a_*":                               "only tables and databases have patterns",
		"3:EXECUTE:PROCEDURE p_*:*":                    "only tables and databases have patterns",
		"3:EXECUTE:PROCEDURE d_*.p:*":                  "a routine is in one database",
		"3:SELECT:*.*:*":                               "cannot span databases",
		"3:SELECT:M*.*:*":                              "matches the server's own database mysql",
		"3:ALL:OWN t_*:*":                              "only a compartment can own tables",
		"3/*:SELECT:OWN t_*:a":                         "owns whole tables",
		"3/*:EXECUTE:OWN t_*:*":                        "cannot be given on a table",
		"3/*:SELECT:OWN t_*:*":                         "add the line 0:SELECT, CREATE, ALTER:*:*",
		"3/a:SELECT:log_*:*\n0:SELECT:log_*:*":         "add the line 0:SELECT:*:*",
		"3/a:SELECT:t_{N}.*:*\n0:SELECT:t_{N}.*:*":     "add the line 0:SELECT:t_*.*:*",
	} {
		_, err := Parse("rings.conf", []byte("[u]\n"+rule), "app")
		if err == nil || !strings.HasPrefix(err.Error(), "rings.conf:2: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", rule, err, want)
		}
		if _, line, advises := strings.Cut(fmt.Sprint(err), "add the line "); advises {
			mustParse(t, rule+"\n"+line)
		}
	}
}

func TestATableMayStillBeCalledOwn(t *testing.T) {
	for _, r := range mustParse(t, "1:SELECT:OWN:*\n1:SELECT:own . t:*").sections[0].Written {
		if r.Own {
			t.Errorf("got %+v", r)
		}
	}
}

// Servers store these marks.
func TestMarks(t *testing.T) {
	for mark, owner := range map[string]Owner{
		"[scuta-owner dbuser/shop]":               {"dbuser", "shop"},
		"[scuta-owner j%C3%B6rg%40web/my-shop.2]": {"jörg@web", "my-shop.2"},
	} {
		got, rest := CutOwner(mark + " orders [scuta-owner a/b]")
		if owner.Mark() != mark || got != owner || rest != "orders [scuta-owner a/b]" {
			t.Errorf("%s is written %s, and read as %v, %q", mark, owner.Mark(), got, rest)
		}
	}
	for _, comment := range []string{"", " [scuta-owner u/a]", "[scuta-owner u/a", "[scuta-owner /a]", "[scuta-owner u/*]", "[SCUTA-OWNER u/a]"} {
		if got, rest := CutOwner(comment); got != (Owner{}) || rest != comment {
			t.Errorf("%q is read as %v", comment, got)
		}
	}
}
