package ask

import (
	"hash/maphash"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/schema"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// Catalog reads a server's schema into Known, on connections that no client uses.
// It is safe for concurrent use.
type Catalog struct {
	Known *schema.Known

	q Querier
	// mayHide says that the account may lack rights on some columns, which the server then leaves out.
	mayHide bool

	// Callers that want the same thing take turns, so that they can share one reading.
	turns [64]sync.Mutex
	seed  maphash.Seed
}

// OpenCatalog finds out what the server is. The querier must use utf8mb4.
func OpenCatalog(q Querier, mayHide bool) (*Catalog, error) {
	server, err := dialect.Probe(q.Query)
	if err != nil {
		return nil, err
	}
	if err := server.CheckSupported(); err != nil {
		return nil, err
	}
	row, err := oneRow(q, "SELECT @@lower_case_table_names LIMIT 1", 1)
	if err != nil {
		return nil, err
	}
	return &Catalog{Known: schema.New(server, row[0] != "0"), q: q, mayHide: mayHide, seed: maphash.MakeSeed()}, nil
}

func (c *Catalog) takeTurn(name analysis.TableName) *sync.Mutex {
	turn := &c.turns[maphash.Comparable(c.seed, name)%uint64(len(c.turns))]
	turn.Lock()
	return turn
}

// Table returns a reading of a table that was made after a moment.
func (c *Catalog) Table(name analysis.TableName, after schema.Moment) (schema.Reading[*analysis.Table], error) {
	defer c.takeTurn(name).Unlock()
	reading, found := c.Known.Table(name, after)
	if found {
		return reading, nil
	}
	var err error
	reading.At = schema.Now()
	reading.Value, err = c.readTable(name)
	if err != nil {
		return reading, err
	}
	return c.Known.AddTable(name, reading), nil
}

// Routines returns a reading of a database's routines that was made after a moment.
func (c *Catalog) Routines(database string, after schema.Moment) (schema.Reading[*schema.Routines], error) {
	defer c.takeTurn(analysis.TableName{Database: database}).Unlock()
	reading, found := c.Known.Routines(database, after)
	if found {
		return reading, nil
	}
	var err error
	reading.At = schema.Now()
	reading.Value, err = c.readRoutines(database)
	if err != nil {
		return reading, err
	}
	c.Known.AddRoutines(database, reading)
	return reading, nil
}

// canExist spares the server the names that it would refuse to compare.
func canExist(name string) bool {
	const maxLength = 64
	beyondUTF8MB3 := func(r rune) bool { return r >= utf8.RuneError }
	return name != "" && utf8.RuneCountInString(name) <= maxLength && !strings.ContainsFunc(name, beyondUTF8MB3)
}

// rowsAbout queries an information_schema table for one table's rows. The server
// may compare names more loosely than it resolves them, so they are compared again.
func (c *Catalog) rowsAbout(name analysis.TableName, columns, from, order string) ([][]string, error) {
	rows, err := c.q.Query("SELECT TABLE_SCHEMA, TABLE_NAME, " + columns + " FROM information_schema." + from +
		" WHERE TABLE_SCHEMA = " + literal(name.Database) + " AND TABLE_NAME = " + literal(name.Name) + order + " LIMIT 65536")
	var own [][]string
	for _, row := range rows {
		if c.Known.Fold(row[0]) == name.Database && c.Known.Fold(row[1]) == name.Name {
			own = append(own, row[2:])
		}
	}
	return own, err
}

func (c *Catalog) readTable(name analysis.TableName) (*analysis.Table, error) {
	if !canExist(name.Database) || !canExist(name.Name) {
		return nil, nil
	}
	tables, err := c.rowsAbout(name, "TABLE_TYPE, TABLE_COMMENT", "TABLES", "")
	if err != nil || len(tables) == 0 {
		return nil, err
	}
	table := &analysis.Table{Comment: tables[0][1], Versioned: tables[0][0] == "SYSTEM VERSIONED"}
	if tables[0][0] == "VIEW" {
		table.Comment = ""
		table.View, err = c.readView(name)
		if err != nil {
			return nil, err
		}
	}
	columns, err := c.rowsAbout(name, "COLUMN_NAME, EXTRA, COLUMN_DEFAULT, GENERATION_EXPRESSION", "COLUMNS", " ORDER BY ORDINAL_POSITION")
	if err != nil {
		return nil, err
	}
	for _, row := range columns {
		c.addColumn(table, name.Database, row)
	}
	table.Partial = len(columns) == 0 || c.mayHide && !c.readsAll(name)
	return table, nil
}

func (c *Catalog) readView(name analysis.TableName) (*analysis.View, error) {
	rows, err := c.rowsAbout(name, "SECURITY_TYPE, IS_UPDATABLE, VIEW_DEFINITION", "VIEWS", "")
	if len(rows) == 0 { // it has just been dropped, or cannot be seen
		return &analysis.View{Invoker: true}, err
	}
	return &analysis.View{Invoker: rows[0][0] != "DEFINER", Merged: rows[0][1] == "YES", Definition: rows[0][2]}, err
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

// readsAll reports whether the account may read * of a table, and so has been shown every
// column. Its grants are asked first, since trying would wait for a LOCK TABLES.
func (c *Catalog) readsAll(name analysis.TableName) bool {
	database := literal(name.Database)
	granted, _ := c.q.Query("SELECT 1 FROM information_schema.TABLE_PRIVILEGES WHERE PRIVILEGE_TYPE = 'SELECT'" +
		" AND CAST(TABLE_SCHEMA AS BINARY) = " + database + " AND CAST(TABLE_NAME AS BINARY) = " + literal(name.Name) +
		" UNION SELECT 1 FROM information_schema.SCHEMA_PRIVILEGES WHERE PRIVILEGE_TYPE = 'SELECT'" +
		" AND CAST(REPLACE(TABLE_SCHEMA, CHAR(92 USING ascii), '') AS BINARY) = " + database + " LIMIT 1")
	if len(granted) > 0 {
		return true
	}
	_, err := c.q.Query("SELECT * FROM " + quoteTable(name) + " LIMIT 0")
	return err == nil
}

func (c *Catalog) readRoutines(database string) (*schema.Routines, error) {
	routines := schema.NewRoutines()
	if !canExist(database) {
		return routines, nil
	}
	rows, err := c.q.Query("SELECT ROUTINE_SCHEMA, ROUTINE_TYPE, ROUTINE_NAME, DEFINER, SECURITY_TYPE FROM information_schema.ROUTINES" +
		" WHERE ROUTINE_SCHEMA = " + literal(database) + " LIMIT 1000000")
	for _, row := range rows {
		if c.Known.Fold(row[0]) == database {
			routines.Add(row[1], database, row[2], policy.Routine{Definer: row[3], Invoker: row[4] != "DEFINER"})
		}
	}
	return routines, err
}
