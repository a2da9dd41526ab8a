package sqlcheck

import (
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/ask"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/schema"
)

// Schema is the tables, views and routines of one server, which names are resolved
// against. It is safe for concurrent use.
type Schema struct {
	known   *schema.Known
	catalog *ask.Catalog // nil for a dump, of which all is known
}

// Querier runs one query on the upstream and returns its rows as text, with NULL as "".
type Querier interface {
	Query(sql string) ([][]string, error)
}

// LiveSchema returns the schema of a running server, unless that is too old to be supported.
// Each table is read when it is first named, and again once the reading is 2 seconds old.
//
// The querier must use utf8mb4, always reach the same server, and be safe for concurrent use.
// If its account may lack rights on some columns, which the server then hides, pass mayHide.
func LiveSchema(q Querier, mayHide bool) (*Schema, error) {
	catalog, err := ask.OpenCatalog(q, mayHide)
	if err != nil {
		return nil, err
	}
	return &Schema{known: catalog.Known, catalog: catalog}, nil
}

// DumpSchema reads the CREATE statements of a script such as mysqldump writes.
// Names without a database belong to the given one until the script says USE.
// With a nil script, the schema is empty.
func DumpSchema(script []byte, database string) (*Schema, error) {
	known, err := schema.FromDump(script, database)
	if err != nil {
		return nil, err
	}
	return &Schema{known: known}, nil
}

// Expire makes the schema read again whatever it is next asked about. Sessions call it after DDL.
func (s *Schema) Expire() { s.known.Expire() }

// Routine returns how the server runs a procedure or function, or nil if there is none.
func (s *Schema) Routine(object policy.Object) (*policy.Routine, error) {
	object.Database, object.Name = s.known.Fold(object.Database), strings.ToLower(object.Name)
	now := schema.Now()
	reading, known := s.known.Routines(object.Database, now)
	if !known {
		var err error
		reading, err = s.catalog.Routines(object.Database, now)
		if err != nil {
			return nil, err
		}
	}
	return reading.Value.Find(object), nil
}
