package schema

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
)

// dumpedColumns lists what FromDump found, as "database.table(column column)".
func dumpedColumns(script string) string {
	known, err := FromDump([]byte(script), "app")
	if err != nil {
		return err.Error()
	}
	var tables []string
	for name, table := range known.dump.tables {
		var columns []string
		for _, c := range table.Columns {
			columns = append(columns, c.Name)
		}
		if table.Partial {
			columns = append(columns, "...")
		}
		tables = append(tables, fmt.Sprintf("%s.%s(%s)", name.Database, name.Name, strings.Join(columns, " ")))
	}
	slices.Sort(tables)
	return strings.Join(tables, " ")
}

// Dumps that the servers' own tools write are tested in integration/grants.
func TestDumpSchemaReadsHandWrittenScripts(t *testing.T) {
	const table = "create table t (a int, `key` int, key (a));\n"
	for script, want := range map[string]string{
		table: "app.t(a key)",
		"\ufeff" + strings.ReplaceAll(table, "\n", "\r\n"):                    "app.t(a key)",
		"\xff\xfe" + strings.Join(strings.Split(table, ""), "\x00") + "\x00":  "app.t(a key)",
		table + "USE other; CREATE TABLE IF NOT EXISTS u LIKE t":              "app.t(a key) other.u(...)",
		table + "CREATE TEMPORARY TABLE u (b INT); ALTER TABLE t ADD KEY (a)": "app.t(a key)",
		table + "CREATE VIEW v (x) AS SELECT a FROM t":                        "app.t(a key) app.v(x)",
		table + "INSERT INTO t VALUES ('\xe9', '; CREATE TABLE u (b INT)')":   "app.t(a key)",

		"delimiter $$\r\nCREATE PROCEDURE p() BEGIN DO '$$'; CREATE TABLE u (b INT); END$$\r\nCREATE TABLE v (c INT)$$\r\ndelimiter ;\r\n" + table: "app.t(a key) app.v(c)",
		"CREATE PROCEDURE p() DO 1;" + table: "app.t(a key)",

		"-- Server version 5.7.44-log\n" + table: "MySQL 5.7.44 is " + dialect.ErrTooOld.Error(),
		"-- for scuta: a schema\n" + table:       "app.t(a key)",

		"":                                  "it has no CREATE TABLE statement",
		"USE shop;" + table:                 "its tables are in shop; give that as --database",
		table + "\nALTER TABLE t ADD b INT": "the statement at or after line 3: ALTER TABLE changes columns; give a dump of the schema, not a migration",
		table + "CREATE TABLE u (b INT":     "the statement at or after line 2: a parenthesis is not closed",
		"CREATE TABLE `caf\xe9` (a INT)":    "the statement at or after line 1: it has a name that is not UTF-8; dump with --default-character-set=utf8mb4",
	} {
		if got := dumpedColumns(script); got != want {
			t.Errorf("%q:\n got %s\nwant %s", script, got, want)
		}
	}
}

func FuzzDumpSchema(f *testing.F) {
	f.Add("CREATE TABLE t (a INT); CREATE VIEW v AS (SELECT a AS b, t.* FROM t) WITH CHECK OPTION;\nDELIMITER //\nCREATE FUNCTION f() RETURNS INT RETURN 1//")
	f.Add("CREATE; CREATE VIEW; CREATE VIEW v AS SELECT ,; CREATE TABLE t (,); USE; ALTER TABLE")
	f.Fuzz(func(t *testing.T, script string) {
		if dumpedColumns(script) == "" {
			t.Error("neither a table nor an error")
		}
	})
}
