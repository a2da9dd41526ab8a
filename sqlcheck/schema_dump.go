package sqlcheck

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// defaultDumpServer is taken for a dump whose header names no version.
const defaultDumpServer = "9.7.0"

var (
	dumpVersion   = regexp.MustCompile(`(?m)^-- Server version\s+(\S+)`)
	delimiterLine = regexp.MustCompile(`(?im)^[ \t]*DELIMITER[ \t]+(\S+)[ \t\r]*$`)
)

// dump is a schema that never changes.
type dump struct {
	server   lex.Server
	database string
	tables   map[analysis.TableName]*analysis.Table
	stored   routineSet
}

func (d *dump) table(name analysis.TableName) (*analysis.Table, error) { return d.tables[name], nil }
func (d *dump) routines(string) (routineSet, error)                    { return d.stored, nil }

// DumpSchema reads the CREATE statements of a script such as mysqldump writes.
// Names without a database belong to the given one until the script says USE.
// With no script, the schema is empty.
func DumpSchema(script []byte, database string) (*Schema, error) {
	script, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), script) // PowerShell's > writes UTF-16
	if err != nil {
		return nil, err
	}
	d := &dump{database: database, tables: map[analysis.TableName]*analysis.Table{}, stored: routineSet{}}
	version := defaultDumpServer
	if header := dumpVersion.FindSubmatch(script); header != nil {
		version = string(header[1])
	}
	if d.server, err = lex.ParseServer(version); err != nil {
		return nil, err
	}

	script = withoutDelimiters(script)
	scanner := lex.NewScanner(script, d.server, lex.Mode{})
	var shaper lex.Shaper
	for more := true; more; {
		start := scanner.Offset()
		statement := shaper.Next(&scanner)
		more = statement.More
		if err = scanner.Err; err == nil && statement.First.IsAny("CREATE", "USE", "ALTER") {
			err = d.read(statement)
		}
		if err != nil {
			blank := len(script[start:]) - len(bytes.TrimLeft(script[start:], " \t\r\n"))
			return nil, fmt.Errorf("the statement at or after line %d: %w", bytes.Count(script[:start+blank], []byte("\n"))+1, err)
		}
	}
	if len(d.tables) == 0 && len(script) > 0 {
		return nil, errors.New("it has no CREATE TABLE statement")
	}
	return &Schema{server: d.server, source: d}, nil
}

// withoutDelimiters turns the client's DELIMITER commands back into semicolons.
// That splits the bodies of routines, of which only the heads are needed.
func withoutDelimiters(script []byte) []byte {
	var out []byte
	delimiter := []byte(";")
	for {
		at := delimiterLine.FindSubmatchIndex(script)
		if at == nil {
			return append(out, bytes.ReplaceAll(script, delimiter, []byte(";"))...)
		}
		out = append(out, bytes.ReplaceAll(script[:at[0]], delimiter, []byte(";"))...)
		delimiter, script = script[at[2]:at[3]], script[at[1]:]
	}
}

func (d *dump) read(statement *lex.Statement) error {
	if statement.TooDeep || statement.TooLarge {
		return errors.New("it is beyond the limits on nesting or size")
	}
	rest, err := syntax.Tree(statement.Shape, d.server)
	if err != nil {
		return err
	}
	if rest.Accept("USE") {
		d.database = rest.At(0).Name()
		return nil
	}
	kind := rest.Index("TABLE", "VIEW", "PROCEDURE", "FUNCTION", "TRIGGER", "EVENT", "INDEX")
	head, object, rest := rest[:kind], rest.At(kind), rest[min(kind+1, len(rest)):]
	rest.Accept("IF", "NOT", "EXISTS")
	database, name, _ := rest.TakeName()
	table := analysis.TableName{Database: cmp.Or(database, d.database), Name: name}

	switch {
	case head.At(0).Is("ALTER"):
		for _, change := range rest.Split() {
			if change.AcceptAny("ADD", "DROP", "CHANGE", "RENAME") && object.Is("TABLE") && !change.At(0).IsAny(notColumns...) {
				return errors.New("ALTER TABLE changes columns; give a dump of the schema, not a migration")
			}
		}
	case object.Is("TABLE") && head.Index("TEMPORARY") == len(head):
		d.tables[table] = tableFrom(rest.At(0).Inner)
	case object.Is("VIEW"):
		d.tables[table] = viewFrom(head, rest, statement.Shape)
	case object.IsAny("PROCEDURE", "FUNCTION"):
		routine := grants.Object{Scope: routineScopes[object.Upper()], Database: table.Database, Name: strings.ToLower(name)}
		d.stored[routine] = &grants.Routine{Invoker: isInvoker(rest)}
	}
	return nil
}

var notColumns = []string{"PRIMARY", "KEY", "INDEX", "UNIQUE", "FULLTEXT", "SPATIAL", "CONSTRAINT", "FOREIGN", "CHECK"}

func tableFrom(definitions syntax.Items) *analysis.Table {
	table := &analysis.Table{}
	for _, d := range definitions.Split() {
		if !d.At(0).IsAny(notColumns...) && !d.HasAt(0, "PERIOD", "FOR") && !d.HasAt(0, "VECTOR", "KEY") {
			table.Columns = append(table.Columns, analysis.Column{Name: d.At(0).Name(), Invisible: d.Index("INVISIBLE") < len(d)})
		}
	}
	table.Partial = len(table.Columns) == 0 // LIKE or AS SELECT
	return table
}

func isInvoker(items syntax.Items) bool { return items.At(items.Index("SECURITY") + 1).Is("INVOKER") }

// viewFrom names a view's columns by its list, or else by the last word of each
// item of its select list.
func viewFrom(head, rest syntax.Items, shape []byte) *analysis.Table {
	names := rest.At(0).Inner
	query := rest[min(rest.Index("AS")+1, len(rest)):]
	_, definition, _ := strings.Cut(strings.ToUpper(string(shape)), " AS ")
	definition = strings.TrimSuffix(string(shape[len(shape)-min(len(definition), len(shape)):]), " WITH CASCADED CHECK OPTION")
	merged := head.Index("TEMPTABLE") == len(head) && query.Index("GROUP", "DISTINCT", "UNION", "LIMIT", "HAVING") == len(query)

	if names == nil {
		for query.At(0).IsQuery() {
			query = query[0].Inner
		}
		query = query[min(query.Index("SELECT")+1, len(query)):]
		names = query[:query.Index("FROM", "UNION")]
	}
	table := &analysis.Table{View: &analysis.View{Invoker: isInvoker(head), Merged: merged, Definition: definition}}
	for _, item := range names.Split() {
		table.Columns = append(table.Columns, analysis.Column{Name: item.At(len(item) - 1).Name()})
	}
	table.Partial = slices.ContainsFunc(table.Columns, func(c analysis.Column) bool { return c.Name == "*" })
	return table
}
