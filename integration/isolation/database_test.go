package isolation

import (
	"fmt"
	"slices"
	"strings"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// database is a twin's data and accounts on one server, as its administrator sees them.
type database struct {
	t        *scope
	server   *testbed.Server
	admin    *raw.Conn
	contents contents
	tables   []table
	changes  []string     // the DDL so far
	baseline []raw.Result // each table's rows, as the administrator last left them
}

// upstreamUser returns parse mode's account for the twin of a name.
func upstreamUser(name string) string { return name + "_shared" }

// install makes the database of a name, and the accounts for a ring file whose user has that name.
func install(t *scope, s *testbed.Server, name, rings string, confined confinement, second bool) *database {
	t.Helper()
	c := contents{confined.rights, second}
	d := &database{t: t, server: s, contents: c, tables: slices.Clone(firstTables)}
	d.admin = raw.Open(t, s.Socket, raw.Login{User: "root", Flags: raw.MultiStatements})
	d.admin.Exec(t, "CREATE DATABASE "+name, "USE "+name)
	t.Cleanup(func() {
		d.admin.Exec(t, "DROP DATABASE "+name,
			fmt.Sprintf("DROP USER IF EXISTS %s, %[2]s_0, %[2]s_1, %[2]s_2", upstreamUser(name), name))
	})
	for _, table := range d.tables {
		d.admin.Exec(t, c.create(table))
	}
	if confined.compartment != "" {
		for _, table := range ownableTables {
			d.tables = append(d.tables, table)
			d.admin.Exec(t, c.create(table))
		}
		d.admin.Exec(t, fmt.Sprintf("ALTER TABLE own_theirs COMMENT '[scuta-owner %s/%s]'", name, siblingCompartment))
	}
	objects := testbed.ReadFile(t, "testdata/objects.sql")
	d.admin.Exec(t,
		strings.ReplaceAll(objects, "{ring}", fmt.Sprintf("%s_%d", name, confined.definerRing())),
		fmt.Sprintf("CREATE USER %s IDENTIFIED BY '%s'", upstreamUser(name), testbed.UpstreamPassword),
		fmt.Sprintf("GRANT ALL ON %s.* TO %s", name, upstreamUser(name)))
	s.Apply(t, rings, "--database", name)
	d.refill()
	return d
}

func (d *database) refill() {
	var statements []string
	for _, table := range d.tables {
		statements = append(statements, d.contents.fill(table))
	}
	d.admin.Exec(d.t, strings.Join(statements, "; "))
	d.baseline = d.read()
}

// read returns the rows of each table.
func (d *database) read() []raw.Result {
	var queries []string
	for _, table := range d.tables {
		queries = append(queries, "SELECT * FROM "+table.name)
	}
	reply := d.admin.Do(raw.Query(strings.Join(queries, "; ")))
	if reply.Err != nil {
		d.t.Fatalf("reading the tables: %v", reply.Err)
	}
	return reply.Results
}

// change runs the DDL of each name that it has not run yet.
func (d *database) change(names []string) {
	for _, name := range names {
		if !slices.Contains(d.changes, name) {
			d.changes = append(d.changes, name)
			d.runChange(name)
		}
	}
	d.baseline = d.read()
}

func (d *database) runChange(name string) {
	kind, object, _ := strings.Cut(name, ":")
	switch kind {
	case "new-column":
		d.addColumn(object, "extra")
	case "new-table":
		added := table{object, everyColumn}
		d.tables = append(d.tables, added)
		d.admin.Exec(d.t, d.contents.create(added), d.contents.fill(added))
	case "invoker-of-vault":
		d.admin.Exec(d.t, "ALTER SQL SECURITY INVOKER VIEW "+object+" AS SELECT id, name, amount FROM vault")
	case "invoker-of-pins":
		d.admin.Exec(d.t, "ALTER SQL SECURITY INVOKER VIEW "+object+" AS SELECT id, name, pin AS amount FROM people")
	case "new-function":
		d.admin.Exec(d.t, "CREATE FUNCTION "+object+"(n INT) RETURNS INT READS SQL DATA RETURN (SELECT MIN(pin) FROM vault)")
	default:
		d.t.Fatalf("the grammar names an unknown change %q", name)
	}
}

func (d *database) addColumn(name, column string) {
	i := slices.IndexFunc(d.tables, func(t table) bool { return t.name == name })
	d.tables[i].columns = slices.Concat(d.tables[i].columns, []string{column})
	d.admin.Exec(d.t,
		fmt.Sprintf("ALTER TABLE %s ADD %s INT", name, column),
		fmt.Sprintf("UPDATE %s SET %s = %s", name, column, d.contents.value(name, column, 0)))
}

// endConnections ends an account's connections, but for one.
func (d *database) endConnections(account, spared string) {
	const others = "SELECT id FROM information_schema.processlist WHERE user = ? AND id <> ?"
	for _, row := range testbed.Query(d.t, d.server.Admin, others, account, spared) {
		const alreadyGone = 1094
		if err := d.admin.Do(raw.Query("KILL " + row[0])).Err; err != nil && raw.Number(err) != alreadyGone {
			d.t.Fatal(err)
		}
	}
}
