package sqlcheck

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// Querier runs one query on the upstream and returns its rows as text, with NULL as "".
type Querier interface {
	Query(sql string) ([][]string, error)
}

// LiveSchema returns the schema of a running server. The querier must use
// utf8mb4 and be safe for concurrent use. If its account may lack rights on some
// columns, which the server then hides, pass mayHide.
func LiveSchema(q Querier, mayHide bool) (*Schema, error) {
	row, err := queryRow(q, "SELECT VERSION(), @@lower_case_table_names LIMIT 1", 2)
	if err != nil {
		return nil, err
	}
	s := &Schema{lowerCase: row[1] != "0"}
	s.source = live{Querier: q, schema: s, mayHide: mayHide}
	s.server, err = dialect.Parse(row[0])
	return s, err
}

func queryRow(q Querier, sql string, width int) ([]string, error) {
	rows, err := q.Query(sql)
	if err != nil {
		return nil, err
	}
	if len(rows) != 1 || len(rows[0]) < width {
		return nil, errors.New("the upstream's answer has an unexpected form")
	}
	return rows[0], nil
}

type live struct {
	Querier
	schema  *Schema
	mayHide bool
}

// literal spells a name as a string that reads the same in every sql_mode.
func literal(name string) string { return "_utf8mb4 X'" + hex.EncodeToString([]byte(name)) + "'" }

func quoteName(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }

func quoteTable(name analysis.TableName) string {
	return quoteName(name.Database) + "." + quoteName(name.Name)
}

// canExist spares the server the names that it would refuse to compare.
func canExist(name string) bool {
	return name != "" && utf8.RuneCountInString(name) <= 64 && !strings.ContainsFunc(name, func(r rune) bool { return r >= utf8.RuneError })
}

// about queries an information_schema table for one table's rows. The server
// may compare names more loosely than it resolves them, so they are compared again.
func (l live) about(name analysis.TableName, columns, from, order string) ([][]string, error) {
	rows, err := l.Query("SELECT TABLE_SCHEMA, TABLE_NAME, " + columns + " FROM information_schema." + from +
		" WHERE TABLE_SCHEMA = " + literal(name.Database) + " AND TABLE_NAME = " + literal(name.Name) + order + " LIMIT 65536")
	var own [][]string
	for _, row := range rows {
		if l.schema.fold(row[0]) == name.Database && l.schema.fold(row[1]) == name.Name {
			own = append(own, row[2:])
		}
	}
	return own, err
}

func (l live) table(name analysis.TableName) (*analysis.Table, error) {
	if !canExist(name.Database) || !canExist(name.Name) {
		return nil, nil
	}
	columns, err := l.about(name, "COLUMN_NAME, EXTRA, COLUMN_DEFAULT, GENERATION_EXPRESSION", "COLUMNS", " ORDER BY ORDINAL_POSITION")
	if err != nil {
		return nil, fmt.Errorf("reading the columns of %s: %w", name.Name, err)
	}
	views, err := l.about(name, "SECURITY_TYPE, IS_UPDATABLE, VIEW_DEFINITION", "VIEWS", "")
	if err != nil || len(columns)+len(views) == 0 {
		return nil, err
	}

	table := &analysis.Table{Partial: len(columns) == 0}
	for _, row := range columns {
		table.Columns = append(table.Columns, analysis.Column{Name: row[0], Invisible: strings.Contains(row[1], "INVISIBLE")})
		switch row[3] {
		case "ROW START":
			table.RowStart = row[0]
		case "ROW END":
			table.RowEnd = row[0]
		}
		if l.schema.server.MariaDB { // it gives a default as an expression
			expression, _ := syntax.Tree([]byte(row[2]), l.schema.server) // one that cannot be read is a mere value
			table.Sequences = append(table.Sequences, analysis.SequenceAccesses(expression, name.Database)...)
		}
	}
	for _, row := range views {
		table.View = &analysis.View{Invoker: row[0] != "DEFINER", Merged: row[1] == "YES", Definition: row[2]}
	}
	table.Partial = table.Partial || l.mayHide && !l.readsAll(name)
	return table, nil
}

// readsAll reports whether the account may read * of a table, and so has been shown every
// column. Its grants are asked first, since trying would wait for a LOCK TABLES.
func (l live) readsAll(name analysis.TableName) bool {
	database := literal(name.Database)
	granted, _ := l.Query("SELECT 1 FROM information_schema.TABLE_PRIVILEGES WHERE PRIVILEGE_TYPE = 'SELECT'" +
		" AND CAST(TABLE_SCHEMA AS BINARY) = " + database + " AND CAST(TABLE_NAME AS BINARY) = " + literal(name.Name) +
		" UNION SELECT 1 FROM information_schema.SCHEMA_PRIVILEGES WHERE PRIVILEGE_TYPE = 'SELECT'" +
		" AND CAST(REPLACE(TABLE_SCHEMA, CHAR(92 USING ascii), '') AS BINARY) = " + database + " LIMIT 1")
	if len(granted) > 0 {
		return true
	}
	_, err := l.Query("SELECT * FROM " + quoteTable(name) + " LIMIT 0")
	return err == nil
}

func (l live) routines(database string) (routineSet, error) {
	set := routineSet{}
	if !canExist(database) {
		return set, nil
	}
	rows, err := l.Query("SELECT ROUTINE_SCHEMA, ROUTINE_TYPE, ROUTINE_NAME, DEFINER, SECURITY_TYPE FROM information_schema.ROUTINES" +
		" WHERE ROUTINE_SCHEMA = " + literal(database) + " LIMIT 1000000")
	if err != nil {
		return nil, fmt.Errorf("reading the routines of %s: %w", database, err)
	}
	for _, row := range rows {
		if scope, known := routineScopes[row[1]]; known && l.schema.fold(row[0]) == database {
			object := grants.Object{Scope: scope, Database: database, Name: strings.ToLower(row[2])}
			set[object] = &grants.Routine{Definer: row[3], Invoker: row[4] != "DEFINER"}
		}
	}
	return set, nil
}

var routineScopes = map[string]grants.Scope{"PROCEDURE": grants.OnProcedure, "FUNCTION": grants.OnFunction}
