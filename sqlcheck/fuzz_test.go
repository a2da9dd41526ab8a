package sqlcheck

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// unfolded writes a statement with its own tokens, and with none dropped: what the
// analysis would be given if there were no folding. Only literals are made plain.
func unfolded(text []byte, server dialect.Server) []byte {
	var out []byte
	var shaper lex.Shaper
	scanner := lex.NewScanner(text, server, lex.Mode{})
	var prev lex.Token
	for t := scanner.Next(); t.Kind != lex.End && !t.Is(";"); prev, t = t, scanner.Next() {
		piece := t.Text
		switch {
		case t.Kind == lex.Name && t.Text[0] != '`' && t.Text[0] != '[':
			piece = []byte(sqltext.QuoteName(t.Name()))
		case t.Kind == lex.Word && t.Text[0] == '_', t.Kind == lex.String && prev.Is("AS"):
			return nil // introducers and aliases are read in their context
		case t.Kind != lex.Word && t.Kind != lex.Symbol:
			alone := lex.NewScanner(t.Text, server, lex.Mode{})
			piece = shaper.Next(&alone).Shape
		}
		out = append(append(out, piece...), ' ')
	}
	return out
}

// dumped gives the analysis the tables of a fake server.
type dumped struct{ server *fakeServer }

func (d dumped) Table(name analysis.TableName) *analysis.Table {
	reading, _ := d.server.dump.Table(name, 0)
	return reading.Value
}

func (dumped) Routine(policy.Object) *policy.Routine { return nil }

func needsOf(result *analysis.Result) []string {
	var needs []string
	for _, need := range result.Needs {
		needs = append(needs, fmt.Sprint(need))
	}
	slices.Sort(needs)
	return needs
}

// FuzzOneShapeOneSetOfAccesses shows that statements with one shape need the same accesses:
// a statement analysed with all its rows and lists needs just what its shape does. It also
// shows that the analysis never panics, and that a shape is its own shape.
func FuzzOneShapeOneSetOfAccesses(f *testing.F) {
	for line := range strings.Lines(string(testdata(f, "statements.tsv"))) {
		f.Add([]byte(line[strings.LastIndexByte(line, '\t')+1:]), len(line)%2 == 0)
	}
	f.Add([]byte("INSERT INTO comments (id, body) VALUES (1, id), (NULL, body), (2, id), (3, (SELECT 1 FROM users WHERE id IN (1, 2, email)))"), true)
	f.Add([]byte("SELECT 1 FROM users WHERE (id, name) IN (ROW(1, email), (1, 1), ROW(2, email)) OR id IN (SELECT id, id FROM events)"), false)
	f.Add([]byte("SELECT id OR name OR email OR name OR id FROM users JOIN events e ON 1 OR title OR name OR title OR 1 WHERE 1 OR name OR 1"), false)
	f.Add([]byte("SELECT CASE WHEN id THEN name WHEN email THEN 1 OR id OR id OR 1 WHEN id THEN name WHEN 1 THEN 1 END FROM users"), true)
	fixtures := map[bool]fixture{false: newFixture(f, mysqlVersion, ""), true: newFixture(f, mariadbVersion, "")}

	f.Fuzz(func(t *testing.T, text []byte, mariaDB bool) {
		checker := fixtures[mariaDB]
		checker.session(3).Check(text)

		server := checker.config.Schema.known.Server
		scanner := lex.NewScanner(text, server, lex.Mode{})
		statement := new(lex.Shaper).Next(&scanner)
		if scanner.Err != nil || scanner.Flags&lex.Foreign != 0 || statement.TooDeep || statement.TooLarge {
			return
		}
		analyse := func(shape []byte) *analysis.Result {
			return analysis.Analyse(shape, analysis.Context{Server: server, Database: "app", Schema: dumped{checker.server}})
		}
		folded := analyse(statement.Shape)
		whole := unfolded(text, server)
		if whole == nil || folded.Refusal != nil {
			return
		}
		if full := analyse(whole); full.Refusal == nil && !slices.Equal(needsOf(full), needsOf(folded)) {
			t.Fatalf("%q needs\n%q\nbut its shape %q needs\n%q", whole, needsOf(full), statement.Shape, needsOf(folded))
		}
		rescan := lex.NewScanner(bytes.Clone(statement.Shape), server, lex.Mode{})
		if again := new(lex.Shaper).Next(&rescan).Shape; !bytes.Equal(again, statement.Shape) {
			t.Fatalf("the shape %q has the shape %q", statement.Shape, again)
		}
	})
}
