package accounts

import (
	"context"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// catalog is what exists in the databases that a policy names or matches.
type catalog struct {
	databases []string
	tables    []policy.Object        // and views
	has       map[policy.Object]bool // the Key of each database, table and column
}

func readCatalog(ctx context.Context, conn *admin.Conn, p *policy.Policy) (*catalog, error) {
	all, err := conn.Column(ctx, "SELECT SCHEMA_NAME FROM information_schema.SCHEMATA ORDER BY 1")
	if err != nil {
		return nil, err
	}
	c := &catalog{has: map[policy.Object]bool{}}
	named := policy.Databases(p)
	for _, listed := range all {
		database := Table(conn, listed, "").Database
		if !slices.ContainsFunc(named, func(pattern string) bool { return policy.Match(pattern, database) }) {
			continue
		}
		c.databases = append(c.databases, database)
		c.has[wholeDatabase(database)] = true
		if err := c.readTables(ctx, conn, listed); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *catalog) readTables(ctx context.Context, conn *admin.Conn, database string) error {
	rows, err := conn.Rows(ctx, `
		SELECT TABLE_SCHEMA, TABLE_NAME, COLUMN_NAME FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = ?`, database)
	for _, row := range rows {
		table := Table(conn, row[0], row[1])
		if !c.has[table] {
			c.tables = append(c.tables, table)
		}
		c.has[table] = true
		c.has[policy.Key(policy.ColumnOf(table, row[2]))] = true
	}
	return err
}

// matches lists what exists of the objects that a pattern stands for.
func (c *catalog) matches(pattern policy.Object) []policy.Object {
	var found []policy.Object
	if pattern.Scope == policy.OnDatabase {
		for _, database := range c.databases {
			if policy.Match(pattern.Database, database) {
				found = append(found, wholeDatabase(database))
			}
		}
		return found
	}
	for _, table := range c.tables {
		o := pattern
		o.Database, o.Name = table.Database, table.Name
		if policy.Match(pattern.Name, o.Name) && policy.Match(pattern.Database, o.Database) && c.has[policy.Key(o)] {
			found = append(found, o)
		}
	}
	return found
}

// firstMissing returns the outermost part of a database, table or column that does not exist.
func (c *catalog) firstMissing(o policy.Object) (missing policy.Object, found bool) {
	for ; ; o = policy.Parent(o) {
		if !c.has[policy.Key(o)] {
			missing, found = o, true
		}
		if o.Scope == policy.OnDatabase {
			return missing, found
		}
	}
}

func wholeDatabase(name string) policy.Object {
	return policy.Object{Scope: policy.OnDatabase, Database: name}
}

// Table returns a table that the server has listed, with its names as that server compares them.
func Table(conn *admin.Conn, database, name string) policy.Object {
	if conn.LowerCaseNames {
		database, name = strings.ToLower(database), strings.ToLower(name)
	}
	return policy.Object{Scope: policy.OnTable, Database: database, Name: name}
}

func readRoutine(ctx context.Context, conn *admin.Conn, o policy.Object) (*policy.Routine, error) {
	rows, err := conn.Rows(ctx, `
		SELECT DEFINER, SECURITY_TYPE FROM information_schema.ROUTINES
		WHERE ROUTINE_SCHEMA = ? AND ROUTINE_NAME = ? AND ROUTINE_TYPE = ?`, o.Database, o.Name, policy.RoutineKind(o))
	if len(rows) == 0 {
		return nil, err
	}
	return &policy.Routine{Definer: rows[0][0], Invoker: rows[0][1] == "INVOKER"}, err
}
