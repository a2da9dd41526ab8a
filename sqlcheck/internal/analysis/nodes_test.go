package analysis

import (
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

var update = flag.Bool("update", false, "rewrite testdata/fields.txt, once the new fields are handled")

// refusedNodes are the expressions that have no case, so that a statement with one is denied.
var refusedNodes = map[string]string{
	"MatchAgainst":     "the bridge writes it as a call",
	"JSONSumCrc32Expr": "TiDB's own",
	"MaxValueExpr":     "only in partitions, which are read on tokens",
}

func parseFolder(t *testing.T, folder string, visit func(ast.Node)) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(folder, "*.go"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no Go files in %q: %v", folder, err)
	}
	for _, path := range slices.DeleteFunc(paths, func(p string) bool { return strings.HasSuffix(p, "_test.go") }) {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		ast.Inspect(file, func(n ast.Node) bool { visit(n); return true })
	}
}

// parserFields returns the fields of each exported struct in the parser's own source.
func parserFields(t *testing.T) map[string][]string {
	t.Helper()
	folder, err := exec.CommandContext(t.Context(), "go", "list", "-f", "{{.Dir}}", "github.com/pingcap/tidb/pkg/parser/ast").Output()
	if err != nil {
		t.Fatal(err)
	}
	fields := map[string][]string{}
	parseFolder(t, strings.TrimSpace(string(folder)), func(n ast.Node) {
		spec, ok := n.(*ast.TypeSpec)
		if !ok || !spec.Name.IsExported() {
			return
		}
		structure, ok := spec.Type.(*ast.StructType)
		if !ok {
			return
		}
		for _, field := range structure.Fields.List {
			name := types.ExprString(field.Type)
			if len(field.Names) > 0 {
				name = field.Names[0].Name + ":" + name
			}
			fields[spec.Name.Name] = append(fields[spec.Name.Name], name)
		}
	})
	return fields
}

// usedNodes returns those of the parser's structs that this package reads.
func usedNodes(t *testing.T, fields map[string][]string) map[string]bool {
	t.Helper()
	// These are reached through fields, and never named.
	used := wordSet("WhenClause OnCondition FieldList GroupByClause HavingClause PartitionByClause FrameClause FrameExtent FrameBound Limit DeleteTableList")
	parseFolder(t, ".", func(n ast.Node) {
		selector, ok := n.(*ast.SelectorExpr)
		if ok && types.ExprString(selector.X) == "ast" && fields[selector.Sel.Name] != nil {
			used[selector.Sel.Name] = true
		}
	})
	return used
}

// A new kind of expression must get a case, and a new field of a node that we use
// must be looked at, since it may hold a table or a column.
func TestParserUpgradeAddsNothingUnhandled(t *testing.T) {
	fields := parserFields(t)
	used := usedNodes(t, fields)
	expressions := 0
	for name, list := range fields {
		if slices.Contains(list, "exprNode") || slices.Contains(list, "funcNode") {
			expressions++
			if used[name] == (refusedNodes[name] != "") {
				t.Errorf("ast.%s must either have a case in operand or be among refusedNodes", name)
			}
		}
	}
	if expressions < 25 {
		t.Fatalf("found only %d kinds of expression; the parser's source has changed its form", expressions)
	}

	var got strings.Builder
	for _, name := range slices.Sorted(maps.Keys(used)) {
		got.WriteString(name + " " + strings.Join(fields[name], " ") + "\n")
	}
	const path = "testdata/fields.txt"
	if *update {
		if err := os.WriteFile(path, []byte(got.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(got.String()) {
		if !slices.Contains(slices.Collect(strings.Lines(string(want))), line) {
			t.Errorf("this node is new or has changed; handle it, then run with -update:\n%s", line)
		}
	}
}

func TestUnknownNodeIsRefused(t *testing.T) {
	result := analyse(mySQL, "SELECT a FROM t AS OF TIMESTAMP b")
	if result.Refusal == nil || !strings.Contains(result.Refusal.Reason, "does not know") {
		t.Errorf("got %+v", result)
	}
}

// TestEveryBuiltinParses finds the names that TiDB takes for keywords that cannot be called.
func TestEveryBuiltinParses(t *testing.T) {
	special := wordSet("cast extract position get_format timestampadd timestampdiff date_add date_sub")
	for name := range builtins {
		parses := func(arguments string) bool {
			items, err := syntax.Tree([]byte("SELECT "+name+arguments), dialect.MySQL(9_07_04))
			if err != nil {
				t.Fatal(err)
			}
			_, onMySQL := syntax.Parse(items, dialect.MySQL(9_07_04))
			_, onMariaDB := syntax.Parse(items, dialect.MariaDB(10_11_19))
			return onMySQL == nil || onMariaDB == nil
		}
		if !special[name] && !slices.ContainsFunc([]string{"()", "(a)", "(a, b)", "(a, b, c)", "() OVER ()", "(1) OVER ()", "(a, 1) OVER ()"}, parses) {
			t.Errorf("%s cannot be called", name)
		}
	}
}
