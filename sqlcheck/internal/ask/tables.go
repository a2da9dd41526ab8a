package ask

import (
	"slices"
	"strconv"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// readTables reads tables of one database, in two queries for all of them and one more for views.
// The result lacks those that do not exist. Every name must be one that can exist.
func (c *Catalog) readTables(database string, names ...string) (map[string]*analysis.Table, error) {
	kinds, err := c.rowsAbout(database, names, "TABLE_TYPE, TABLE_COMMENT", "TABLES", "")
	if err != nil || len(kinds) == 0 {
		return nil, err
	}
	tables := map[string]*analysis.Table{}
	var views []string
	for name, rows := range kinds {
		kind, comment := rows[0][0], rows[0][1]
		if kind == "VIEW" {
			views, comment = append(views, name), ""
		}
		tables[name] = &analysis.Table{Comment: comment, Versioned: kind == "SYSTEM VERSIONED"}
	}
	if err := c.readViews(database, views, tables); err != nil {
		return nil, err
	}

	columns, err := c.rowsAbout(database, names, "COLUMN_NAME, EXTRA, COLUMN_DEFAULT, GENERATION_EXPRESSION", "COLUMNS", " ORDER BY ORDINAL_POSITION")
	if err != nil {
		return nil, err
	}
	readsAll := c.readsAll(database, names)
	for name, table := range tables {
		for _, row := range columns[name] {
			c.addColumn(table, database, row)
		}
		table.Partial = len(table.Columns) == 0 || !readsAll(name)
	}
	return tables, nil
}

// rowsAbout queries an information_schema table, and returns the rows of each table that has any.
// The server may compare names more loosely than it resolves them, so they are compared again.
func (c *Catalog) rowsAbout(database string, names []string, columns, from, order string) (map[string][][]string, error) {
	const rowsForEach = 65536 // beyond any table's columns; without a LIMIT, sql_select_limit would apply
	rows, err := c.q.Query("SELECT TABLE_SCHEMA, TABLE_NAME, " + columns + " FROM information_schema." + from +
		" WHERE TABLE_SCHEMA = " + literal(database) + " AND TABLE_NAME " + isOneOf(names) + order + " LIMIT " + strconv.Itoa(rowsForEach*len(names)))
	byTable := map[string][][]string{}
	for _, row := range rows {
		name := c.Known.Fold(row[1])
		if c.Known.Fold(row[0]) == database && slices.Contains(names, name) {
			byTable[name] = append(byTable[name], row[2:])
		}
	}
	return byTable, err
}

// isOneOf spells a comparison. With = MariaDB looks one table up; with IN it goes through the names of all.
func isOneOf(names []string) string {
	literals := make([]string, len(names))
	for i, name := range names {
		literals[i] = literal(name)
	}
	if len(literals) == 1 {
		return "= " + literals[0]
	}
	return "IN (" + strings.Join(literals, ", ") + ")"
}

func (c *Catalog) readViews(database string, names []string, tables map[string]*analysis.Table) error {
	if len(names) == 0 {
		return nil
	}
	views, err := c.rowsAbout(database, names, "SECURITY_TYPE, IS_UPDATABLE, VIEW_DEFINITION", "VIEWS", "")
	for _, name := range names {
		view := &analysis.View{Invoker: true} // if it has just been dropped, or cannot be seen
		if rows := views[name]; len(rows) > 0 {
			view = &analysis.View{Invoker: rows[0][0] != "DEFINER", Merged: rows[0][1] == "YES", Definition: rows[0][2]}
		}
		tables[name].View = view
	}
	return err
}

func (c *Catalog) addColumn(table *analysis.Table, database string, row []string) {
	name, extra, initial, generated := row[0], row[1], row[2], row[3]
	table.Columns = append(table.Columns, analysis.Column{Name: name, Invisible: strings.Contains(extra, "INVISIBLE")})
	switch generated {
	case "ROW START":
		table.RowStart = name
	case "ROW END":
		table.RowEnd = name
	}
	if c.Known.Server.Has(dialect.Sequences) {
		expression, _ := syntax.Tree([]byte(initial), c.Known.Server) // a default that cannot be read is a mere value
		table.Sequences = append(table.Sequences, analysis.SequenceAccesses(expression, database)...)
	}
}

// readsAll returns a test of whether the account may read * of one of the tables, and so has been
// shown every column. Its grants are asked first, since trying would wait for a LOCK TABLES.
func (c *Catalog) readsAll(database string, names []string) func(name string) bool {
	if !c.mayHide {
		return func(string) bool { return true }
	}
	// A grant on the whole database comes as an empty name.
	rows, _ := c.q.Query("SELECT CAST(TABLE_NAME AS BINARY) FROM information_schema.TABLE_PRIVILEGES WHERE PRIVILEGE_TYPE = 'SELECT'" +
		" AND CAST(TABLE_SCHEMA AS BINARY) = " + literal(database) + " AND CAST(TABLE_NAME AS BINARY) " + isOneOf(names) +
		" UNION SELECT CAST('' AS BINARY) FROM information_schema.SCHEMA_PRIVILEGES WHERE PRIVILEGE_TYPE = 'SELECT'" +
		" AND CAST(REPLACE(TABLE_SCHEMA, CHAR(92 USING ascii), '') AS BINARY) = " + literal(database) + " LIMIT " + strconv.Itoa(len(names)+1))
	return func(name string) bool {
		if slices.ContainsFunc(rows, func(row []string) bool { return row[0] == name || row[0] == "" }) {
			return true
		}
		_, err := c.q.Query("SELECT * FROM " + quoteTable(analysis.TableName{Database: database, Name: name}) + " LIMIT 0")
		return err == nil
	}
}
