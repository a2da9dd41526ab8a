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

	inUse inUse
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
	reading.At = schema.Now()
	reading.Value = nil
	if canExist(name.Database) && canExist(name.Name) {
		tables, err := c.readTables(name.Database, name.Name)
		if err != nil {
			return reading, err
		}
		reading.Value = tables[name.Name]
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
