package schema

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

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// The versions that are taken for a dump whose header names none.
const defaultDumpServer, defaultMariaDBDumpServer = "9.7.0", "10.11.0-MariaDB"

var (
	dumpVersion   = regexp.MustCompile(`(?m)^-- Server version\s+(\S+)`)
	delimiterLine = regexp.MustCompile(`(?im)^[ \t]*DELIMITER[ \t]+(\S+)[ \t\r]*$`)
)

// Dump is a schema that was read from a script, and never changes.
type Dump struct {
	server   dialect.Server
	database string
	tables   map[analysis.TableName]*analysis.Table
	routines *Routines

	// delimited says that a DELIMITER command is in force, and inBody that the
	// statements up to the next delimiter are the body of a stored program.
	delimited, inBody bool
}

// FromDump reads the CREATE statements of a script. With a nil script, the schema is empty.
func FromDump(script []byte, database string) (*Known, error) {
	given := script != nil
	script, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), script) // PowerShell's > writes UTF-16
	if err != nil {
		return nil, err
	}
	d := &Dump{database: database, tables: map[analysis.TableName]*analysis.Table{}, routines: NewRoutines()}
	d.server, err = serverOf(script)
	if err == nil && given {
		err = d.readScript(withoutDelimiters(script))
	}
	if err == nil && given {
		err = d.describes(database)
	}
	return &Known{Server: d.server, dump: d}, err
}

func serverOf(script []byte) (dialect.Server, error) {
	version := defaultDumpServer
	if header := dumpVersion.FindSubmatch(script); header != nil {
		version = string(header[1])
	} else if bytes.HasPrefix(script, []byte("/*M!")) { // mariadb-dump's first line, even with --compact
		version = defaultMariaDBDumpServer
	}
	server, err := dialect.Parse(version)
	if err != nil {
		return server, err
	}
	return server, server.CheckSupported()
}

func (d *Dump) readScript(script []byte) error {
	scanner := lex.NewScanner(script, d.server, lex.Mode{})
	scanner.IgnoresTags = true
	var shaper lex.Shaper
	for more := true; more; {
		start, atStart := scanner.Offset(), scanner
		statement := shaper.Next(&scanner)
		more = statement.More
		err := scanner.Err
		switch {
		case statement.First.IsAny(delimitedMark, undelimitedMark):
			d.delimited, d.inBody = statement.First.Is(delimitedMark), false
		case err == nil && !d.inBody && statement.First.IsAny("CREATE", "USE", "ALTER"):
			err = d.read(statement, atStart)
		}
		if err != nil {
			blank := len(script[start:]) - len(bytes.TrimLeft(script[start:], " \t\r\n"))
			return fmt.Errorf("the statement at or after line %d: %w", bytes.Count(script[:start+blank], []byte("\n"))+1, err)
		}
	}
	return nil
}

// describes fails unless the dump has a table in the database. Without that, a verdict would be a guess.
func (d *Dump) describes(database string) error {
	var databases []string
	for name := range d.tables {
		databases = append(databases, name.Database)
	}
	slices.Sort(databases)
	switch {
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
		delimiter, script = script[at[2]:at[3]], script[at[1]:]
		if string(delimiter) == ";" {
			out, end = append(out, ";"+undelimitedMark+";"...), delimiter
		} else {
			end = []byte(";" + delimitedMark + ";")
			out = append(out, end...)
		}
	}
}

func (d *Dump) read(statement *lex.Statement, start lex.Scanner) error {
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
		if object.Is("TABLE") && slices.ContainsFunc(rest.Split(), changesColumns) {
			return errors.New("ALTER TABLE changes columns; give a dump of the schema, not a migration")
		}
	case object.Is("TABLE") && head.Index("TEMPORARY") == len(head):
		d.tables[table] = tableFrom(rest.At(0).Inner)
		d.tables[table].Comment = commentOf(start)
		d.tables[table].Sequences = analysis.SequenceAccesses(rest.At(0).Inner, table.Database)
	case object.Is("VIEW"):
		d.tables[table] = viewFrom(head, rest, statement.Shape)
	case object.IsAny("PROCEDURE", "FUNCTION"):
		d.routines.Add(object.Upper(), table.Database, name, policy.Routine{Invoker: isInvoker(rest)})
	}
	return nil
}
