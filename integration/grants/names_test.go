package grants

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	product "github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// hostile is a name that the servers allow, and that would start a line, clear the screen and reverse the text.
const hostile = "x\nforged\x1b[2J\u009b\u202e"

func wantPrintable(t *testing.T, r testbed.Result) {
	t.Helper()
	for line := range strings.SplitSeq(r.Stdout+r.Stderr, "\n") {
		if sqltext.Printable(line) != line || strings.HasPrefix(line, "forged") {
			t.Errorf("a name has not stayed text in the line %+q", line)
		}
	}
}

func findingsOf(t *testing.T, s *testbed.Server, rings string) []product.Finding {
	t.Helper()
	r := s.Grants(t, "verify", rings, "--json")
	wantPrintable(t, r)
	var report struct{ Findings []product.Finding }
	if err := json.Unmarshal([]byte(r.Stdout), &report); err != nil {
		t.Fatalf("%v in:\n%s%s", err, r.Stdout, r.Stderr)
	}
	return report.Findings
}

func TestNamesFromTheServerStayText(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		name := sqltext.QuoteName(hostile)
		fresh(t, s, "CREATE TABLE app."+name+" ("+name+" INT)")
		rings := ringFile(t, "0:SELECT:projects:*")
		s.Apply(t, rings)
		s.Exec(t, "GRANT SELECT ("+name+") ON app."+name+" TO dbuser_0")

		text := s.Grants(t, "verify", rings)
		wantPrintable(t, text)
		wantText(t, text.Stdout, "it holds SELECT ("+sqltext.Printable(name)+")")
		if !slices.ContainsFunc(findingsOf(t, s, rings), func(f product.Finding) bool { return f.Subject == "app."+hostile }) {
			t.Error("no finding in JSON has the table's exact name")
		}

		applied := s.Grants(t, "apply", rings).OK(t)
		wantPrintable(t, applied)
		wantText(t, applied.Stdout, "REVOKE SELECT ("+sqltext.Printable(name)+")")
		settled(t, s, rings)
	})
}

func TestARemedyDoesOnlyWhatItSays(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s)
		rings := ringFile(t, "0:SELECT:*:*") // a row of mysql.db that must survive
		s.Apply(t, rings)
		rows := func() string { return testbed.Value(t, s.Admin, "SELECT COUNT(*) FROM mysql.db") }
		before := rows()
		s.Exec(t, `INSERT INTO mysql.db (Host, Db, User) VALUES ('hostile', '\\'' OR 1 -- x', '')`)

		for _, f := range findingsOf(t, s, rings) {
			if f.Subject == "''@`hostile`" {
				client(t, s, s.Flavor.Client(), strings.TrimPrefix(f.Remedy, "run "))
			}
		}
		if after := rows(); after != before {
			t.Errorf("mysql.db had %s rows without the hostile one, and the remedy left %s", before, after)
		}
	})
}

// The servers' clients read a script before the server does, and have commands of their own.
func TestCompiledNamesPassThroughTheClients(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s)
		var rules []string
		for _, name := range []string{`a\`, "a\\`; DROP TABLE projects; --", `\q`, "*/ ' \" # /*", "a\u202e\u2028\\q;"} {
			quoted := sqltext.QuoteName(name)
			s.Exec(t, "CREATE TABLE app."+quoted+" (id INT)")
			rules = append(rules, "0:SELECT:"+quoted+":id")
		}
		rings := ringFile(t, rules...)
		script := testbed.Run(t, "grants", "compile", rings, "--database", "app", "--with-passwords").OK(t)
		client(t, s, s.Flavor.Client(), script.Stdout, "app")
		settled(t, s, rings)
		s.Exec(t, "SELECT 1 FROM app.projects")
	})
}
