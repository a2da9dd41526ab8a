package analysis

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

var (
	mySQL   = dialect.MySQL(9_07_04)
	mariaDB = dialect.MariaDB(11_08_09)
)

// testSchema has t (a, b, h), u (a, h), a view v (a) of t, and wide (c0 ... c99).
type testSchema map[string]*Table

func (s testSchema) Table(name TableName) *Table         { return s[name.Name] }
func (testSchema) Routine(policy.Object) *policy.Routine { return nil }

func tableOf(columns ...string) *Table {
	table := &Table{}
	for _, name := range columns {
		table.Columns = append(table.Columns, Column{Name: name})
	}
	return table
}

func wideColumns() []string {
	columns := make([]string, 100)
	for i := range columns {
		columns[i] = fmt.Sprint("c", i)
	}
	return columns
}

func analyse(server dialect.Server, shape string) *Result {
	schema := testSchema{"t": tableOf("a", "b", "h"), "u": tableOf("a", "h"), "v": tableOf("a"), "wide": tableOf(wideColumns()...)}
	schema["v"].View = &View{Invoker: true, Merged: true, Definition: "SELECT a FROM t"}
	return Analyse([]byte(shape), Context{Server: server, Database: "d", Schema: schema})
}

// columnsRead lists the columns on which a result needs SELECT by name.
func columnsRead(result *Result) string {
	var columns []string
	for _, need := range result.Needs {
		if need.Operation == policy.Select && need.Scope == policy.OnColumn && !need.OrColumns {
			columns = append(columns, need.Name+"."+need.Column)
		}
	}
	slices.Sort(columns)
	return strings.Join(columns, " ")
}

func TestColumnsThatAStatementReads(t *testing.T) {
	for _, c := range []struct {
		server      dialect.Server
		shape, want string
	}{
		{mySQL, "ALTER TABLE t ORDER BY h", "t.h"},
		{mariaDB, "ALTER TABLE t COMMENT 'x', ORDER BY a DESC, d.t.H", "t.a t.h"},
		{mySQL, "ALTER TABLE t ADD INDEX (h)", ""},

		{mySQL, "SELECT u.* FROM u, t HAVING u.h", ""},
		{mySQL, "SELECT (SELECT t.* FROM u t HAVING t.h) FROM t", ""},
		{mySQL, "SELECT (SELECT u.* FROM u HAVING t.h) FROM t", "t.h"},
		{mariaDB, "SELECT EXISTS (SELECT t.* FROM u t HAVING t.h) FROM t", "t.h"},
		// The * has x.a and not t.a, so the server goes on to the outer t.
		{mySQL, "SELECT (SELECT * FROM u x JOIN u t USING (a) HAVING t.a) FROM t", "t.a u.a"},

		{mariaDB, "UPDATE t, u SET b = 1 ORDER BY u.h LIMIT 1", "u.h"},
		{mariaDB, "UPDATE t, u SET b = 1 WHERE t.a LIMIT 1", "t.a"},
		{mariaDB, "DELETE t FROM t, u ORDER BY (SELECT t.h) LIMIT 1", "t.h"},
		{mariaDB, "DELETE FROM t USING t, u WHERE b ORDER BY t.h", "t.b t.h"},
		{mariaDB, "DELETE FROM t AS z USE INDEX () WHERE z.h", "t.h"},

		{mariaDB, "SELECT (VALUES (1)) FROM u", ""},
		{mariaDB, "SELECT ((VALUES ((SELECT h FROM t)))) FROM u", "t.h"},
		{mariaDB, "INSERT INTO t (a) SELECT 1 FROM u ON DUPLICATE KEY UPDATE b = (VALUES (h))", "t.b t.h"},
		{mariaDB, "SELECT WEIGHT_STRING(h LEVEL 1 DESC, 1 - 1) FROM t", "t.h"},
		{mariaDB, "SELECT WEIGHT_STRING(level - 1) FROM t", "t.level"},
		{mariaDB, "SELECT a FROM t FOR SYSTEM_TIME AS OF NULL", "t.a"},
		{mariaDB, "DELETE FROM u FOR PORTION OF p FROM (SELECT h FROM t) TO 1", "t.h"},
		{mariaDB, "UPDATE u FOR PORTION OF p FROM 1 TO (SELECT h FROM t) AS x SET x.a = 1", "t.h"},
		{mariaDB, "SELECT a FROM t WHERE rownum < 1", "t.a"},
		{mariaDB, "SELECT 1 FROM absent WHERE rownum < 1", "absent.rownum"},
		{mySQL, "SELECT a FROM t WHERE rownum < 1", "t.a t.rownum"},
		{mySQL, "SELECT 1 FROM t GROUP BY GROUPING SETS ((a, h), (), (b))", "t.a t.b t.h"},
	} {
		result := analyse(c.server, c.shape)
		got := columnsRead(result)
		if result.Refusal != nil || got != c.want {
			t.Errorf("%v: %s\n\treads %q (refusal: %v), want %q", c.server, c.shape, got, result.Refusal, c.want)
		}
	}
}

func TestForeignKeysParentIsInTheChildsDatabase(t *testing.T) {
	result := analyse(mySQL, "ALTER TABLE other.t ADD FOREIGN KEY (a) REFERENCES u (a)")
	want := policy.Access{Operation: policy.References, Object: TableName{"other", "u"}.Object(policy.OnTable)}
	if !slices.ContainsFunc(result.Needs, func(need Need) bool { return need.Access == want }) {
		t.Errorf("got %v, want %v among them", result.Needs, want)
	}
}
