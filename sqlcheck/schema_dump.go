package sqlcheck

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// The versions that are taken for a dump whose header names none.
const defaultDumpServer, defaultMariaDBDumpServer = "9.7.0", "10.11.0-MariaDB"

var (
	dumpVersion   = regexp.MustCompile(`(?m)^-- Server version\s+(\S+)`)
	viewQuery     = regexp.MustCompile("(?is)^(?:`[^`]*`|[^`])*? AS (.*?)(?: WITH(?: LOCAL| CASCADED)? CHECK OPTION)?$")
	delimiterLine = regexp.MustCompile(`(?im)^[ \t]*DELIMITER[ \t]+(\S+)[ \t\r]*$`)
)

// dump is a schema that never changes.
type dump struct {
	server   dialect.Server
	database string
	tables   map[analysis.TableName]*analysis.Table
	stored   routineSet

	// delimited says that a DELIMITER command is in force, and inBody that the
	// statements up to the next delimiter are the body of a stored program.
	delimited, inBody bool
}

func (d *dump) table(name analysis.TableName) (*analysis.Table, error) { return d.tables[name], nil }
func (d *dump) routines(string) (routineSet, error)                    { return d.stored, nil }

// DumpSchema reads the CREATE statements of a script such as mysqldump writes.
// Names without a database belong to the given one until the script says USE.
// With a nil script, the schema is empty.
func DumpSchema(script []byte, database string) (*Schema, error) {
	given := script != nil
	script, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), script) // PowerShell's > writes UTF-16
	if err != nil {
		return nil, err
	}
	d := &dump{database: database, tables: map[analysis.TableName]*analysis.Table{}, stored: routineSet{}}
	version := defaultDumpServer
	if header := dumpVersion.FindSubmatch(script); header != nil {
		version = string(header[1])
	} else if bytes.HasPrefix(script, []byte("/*M!")) { // mariadb-dump's first line, even with --compact
		version = defaultMariaDBDumpServer
	}
	if d.server, err = dialect.Parse(version); err != nil {
		return nil, err
	}

	if !given {
		return &Schema{server: d.server, source: d}, nil
	}

	script = withoutDelimiters(script)
	scanner := lex.NewScanner(script, d.server, lex.Mode{})
	var shaper lex.Shaper
	for more := true; more; {
		start := scanner.Offset()
		statement := shaper.Next(&scanner)
		more = statement.More
		switch err = scanner.Err; {
		case statement.First.IsAny(delimitedMark, undelimitedMark):
			d.delimited, d.inBody = statement.First.Is(delimitedMark), false
		case err == nil && !d.inBody && statement.First.IsAny("CREATE", "USE", "ALTER"):
			err = d.read(statement)
		}
		if err != nil {
			blank := len(script[start:]) - len(bytes.TrimLeft(script[start:], " \t\r\n"))
			return nil, fmt.Errorf("the statement at or after line %d: %w", bytes.Count(script[:start+blank], []byte("\n"))+1, err)
		}
	}
	if err := d.describes(database); err != nil {
		return nil, err
	}
	return &Schema{server: d.server, source: d}, nil
}

// describes fails unless the dump has a table in the database. Without that, a verdict would be a guess.
func (d *dump) describes(database string) error {
	var databases []string
	for name := range d.tables {
		databases = append(databases, name.Database)
	}
	switch slices.Sort(databases); {
	case len(databases) == 0:
		return errors.New("it has no CREATE TABLE statement")
	case !slices.Contains(databases, database):
		return fmt.Errorf("its tables are in %s; give that as --database", strings.Join(slices.Compact(databases), " and "))
	}
	return nil
}

// Statements of our own, which stand where a DELIMITER command or its delimiter stood.
const delimitedMark, undelimitedMark = "SCUTA_DELIMITED", "SCUTA_UNDELIMITED"

// withoutDelimiters turns the client's DELIMITER commands back into semicolons, and marks
// the places. That splits the bodies of stored programs, of which only the heads are needed.
func withoutDelimiters(script []byte) []byte {
	var out []byte
	delimiter, end := []byte(";"), []byte(";")
	for {
		at := delimiterLine.FindSubmatchIndex(script)
		if at == nil {
			return append(out, bytes.ReplaceAll(script, delimiter, end)...)
		}
		out = append(out, bytes.ReplaceAll(script[:at[0]], delimiter, end)...)
		if delimiter, script = script[at[2]:at[3]], script[at[1]:]; string(delimiter) == ";" {
			out, end = append(out, ";"+undelimitedMark+";"...), delimiter
		} else {
			end = []byte(";" + delimitedMark + ";")
			out = append(out, end...)
		}
	}
}

func (d *dump) read(statement *lex.Statement) error {
	if statement.TooDeep || statement.TooLarge {
		return errors.New("it is beyond the limits on nesting or size")
	}
	if !utf8.Valid(statement.Shape) {
		return errors.New("it has a name that is not UTF-8; dump with --default-character-set=utf8mb4")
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

	d.inBody = d.delimited && object.IsAny("PROCEDURE", "FUNCTION", "TRIGGER", "EVENT")
	switch {
	case head.At(0).Is("ALTER"):
		for _, change := range rest.Split() {
			if change.AcceptAny("ADD", "DROP", "CHANGE", "RENAME") && object.Is("TABLE") && !change.At(0).IsAny(notColumns...) {
				return errors.New("ALTER TABLE changes columns; give a dump of the schema, not a migration")
			}
		}
	case object.Is("TABLE") && head.Index("TEMPORARY") == len(head):
		d.tables[table] = tableFrom(rest.At(0).Inner)
		d.tables[table].Sequences = analysis.SequenceAccesses(rest.At(0).Inner, table.Database)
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
		if d.HasAt(0, "PERIOD", "FOR", "SYSTEM_TIME") {
			table.RowStart, table.RowEnd = d.At(3).Inner.At(0).Name(), d.At(3).Inner.At(2).Name()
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
	var definition string
	if m := viewQuery.FindSubmatch(shape); m != nil {
		definition = string(m[1])
	}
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
