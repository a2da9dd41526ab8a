package conf

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func settingsPage(t *testing.T) string {
	t.Helper()
	page, err := os.ReadFile("../docs/settings.md")
	if err != nil {
		t.Fatal(err)
	}
	return string(page)
}

func TestThePageListsEverySettingAsItIs(t *testing.T) {
	commands := func(list string) string {
		return regexp.MustCompile(`(\w+)!`).ReplaceAllString(strings.ReplaceAll(list, " ", ", "), "**$1**")
	}
	var want []string
	for _, s := range secrets {
		want = append(want, fmt.Sprintf("| `%s` | %s | ", variable(s.name), commands(s.commands)))
	}
	for _, o := range options {
		row := fmt.Sprintf("| `--%s` | %s | `%s` | %s | %s |", o.Name, o.Type, o.Default, commands(o.commands), o.Usage)
		want = append(want, strings.Replace(row, "`` ", "", 1))
	}

	rows := regexp.MustCompile("(?m)^\\| `(--|SCUTA_).*").FindAllString(settingsPage(t), -1)
	for _, start := range want {
		if i := slices.IndexFunc(rows, func(row string) bool { return strings.HasPrefix(row, start) }); i >= 0 {
			rows = slices.Delete(rows, i, i+1)
		} else {
			t.Errorf("docs/settings.md lacks the row\n%s", start)
		}
	}
	for _, row := range rows {
		t.Errorf("no setting matches the row\n%s", row)
	}
}

func TestThePagesExampleLoads(t *testing.T) {
	example := regexp.MustCompile("(?s)```toml\n(.*?)```").FindStringSubmatch(settingsPage(t))[1]
	files(t, values{"etc/c.toml": example, "etc/secret": aSecret + "\n", "etc/shop.password": "for the shop\n"})
	s := mustLoad(t, "serve", values{"config": "etc/c.toml"}, nil)
	same(t, []any{s.Rings, s.Listen, s.MaxRingSessions, s.Secret, s.PasswordOf("shop"), s.PasswordOf("blog"), s.PasswordOf("other")},
		"[etc/rings.conf [127.0.0.1:3307 /run/scuta-dbproxy/mysql.sock] map[3:100] "+aSecret+" for the shop what the blog logs in with ]")
}
