package grants

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the golden files in testdata")

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line may still choose another
	_ = flag.Set("rapid.nofailfile", "true")
	m.Run()
}

// failer is a *testing.T or a *rapid.T.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// mustParse reads a ring file whose plain names are in the database app.
func mustParse(t failer, text string) *Policy {
	t.Helper()
	p, err := Parse("rings.conf", []byte(text), "app")
	if err != nil {
		t.Fatalf("%v\nin:\n%s", err, text)
	}
	return p
}

func compiled(t failer, p *Policy, accounts Accounts) string {
	t.Helper()
	var sql strings.Builder
	must(t, Compile(&sql, p, accounts))
	return sql.String()
}

func readFile(t failer, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func same(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func golden(t *testing.T, name, got string) {
	t.Helper()
	path := filepath.Join("testdata", name)
	if *update {
		must(t, os.WriteFile(path, []byte(got), 0o600))
	}
	same(t, got, readFile(t, path))
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one with %q", err, text)
	}
}

func onTable(o Operation, table string) Access {
	return Access{o, Object{Scope: OnTable, Database: "app", Name: table}}
}

func onColumn(o Operation, table, column string) Access {
	return Access{o, Object{OnColumn, "app", table, column}}
}

func on(o Operation, scope Scope, name string) Access {
	return Access{o, Object{Scope: scope, Database: "app", Name: name}}
}
