package adoption

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

const schema = `
CREATE TABLE people (id INT PRIMARY KEY, name TEXT, password_hash TEXT, updated_on TEXT, KEY by_name (name(4)));
CREATE TABLE visits (id INT PRIMARY KEY, path TEXT, agent TEXT);
CREATE TABLE orders (id INT PRIMARY KEY, item TEXT, note TEXT);
CREATE TABLE log_1 (id INT PRIMARY KEY, line TEXT);
CREATE TABLE log_2 LIKE log_1;
CREATE TABLE legacy (id INT PRIMARY KEY, old TEXT);
CREATE TABLE unused (id INT);
INSERT INTO people VALUES (1, 'a', 'b', 'c'); INSERT INTO visits VALUES (1, 'd', 'e'); INSERT INTO orders VALUES (1, 'f', 'g');
INSERT INTO log_1 VALUES (1, 'h'); INSERT INTO log_2 VALUES (1, 'i'); INSERT INTO legacy VALUES (1, 'j')`

// client is a login at a ring, and the tag that it puts before each statement.
type client struct {
	ring int
	tag  string
	// prefix starts the names of the tables that it makes.
	prefix string
}

var clients = []client{
	{0, "", "admin"}, {1, "", "one"}, {2, "", "two"}, {0, "/*scuta:ring=2*/ ", "down"},
	{0, "/*scuta:ring=2,in=shop*/ ", "wp_shop"}, {0, "/*scuta:ring=2,in=forms*/ ", "wp_forms"}, {0, "/*scuta:ring=1,in=shop+forms*/ ", "both"},
}

type request struct {
	client
	sql string
}

type table struct {
	name    string
	columns []string // beside id
}

// generator makes traffic that is valid on the schema as its own DDL leaves it.
type generator struct {
	random   *rand.Rand
	tables   []table
	requests []request
}

func newGenerator(seed uint64) *generator {
	return &generator{random: rand.New(rand.NewPCG(seed, 0)), tables: []table{
		{"people", []string{"name", "password_hash", "updated_on"}}, {"visits", []string{"path", "agent"}},
		{"orders", []string{"item", "note"}}, {"legacy", []string{"old"}},
	}}
}

func pick[T any](g *generator, from []T) T { return from[g.random.IntN(len(from))] }

// add appends statements of one client, in which $t, $c and $n stand for a table, one of its columns and a new number.
func (g *generator) add(c client, t table, statements ...string) {
	names := strings.NewReplacer("$t", t.name, "$c", pick(g, t.columns), "$n", fmt.Sprint(len(g.requests)+2), "$p", c.prefix)
	for _, statement := range statements {
		g.requests = append(g.requests, request{c, names.Replace(statement)})
	}
}

// uses leave the schema as they found it. $p is the client's prefix.
var uses = [][]string{
	{"SELECT $c FROM $t ORDER BY id"}, {"SELECT * FROM $t ORDER BY id"}, {"SELECT COUNT(*) FROM $t"},
	{"INSERT INTO $t (id, $c) VALUES ($n, 'x')"}, {"UPDATE $t SET $c = 'y$n' WHERE id = 1"}, {"DELETE FROM $t WHERE id > 1"},
	{"SELECT line FROM log_1 UNION ALL SELECT line FROM log_2 ORDER BY 1"},
	{"SHOW COLUMNS FROM $t"}, {"SHOW FULL FIELDS FROM $t"}, {"DESCRIBE $t"}, {"SHOW CREATE TABLE $t"}, {"SHOW INDEX FROM $t"},
	{"SHOW TABLES", "SELECT column_name FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = '$t' ORDER BY 1"},
	{"CREATE TABLE $p_tmp (id INT, v TEXT)", "INSERT INTO $p_tmp (v) VALUES ('z')", "DESCRIBE $p_tmp", "SELECT v FROM $p_tmp", "DROP TABLE $p_tmp"},
	{"CREATE TABLE $p_copy AS SELECT $c FROM $t", "RENAME TABLE $p_copy TO $p_moved", "SELECT COUNT(*) FROM $p_moved", "DROP TABLE $p_moved"},
	{"ALTER TABLE $t ADD extra INT", "UPDATE $t SET extra = 1", "ALTER TABLE $t DROP COLUMN extra"},
	{"CREATE TEMPORARY TABLE scratch (v INT)", "SELECT v FROM scratch", "DROP TABLE scratch"},
}

// use returns some traffic that can run again and again.
func (g *generator) use(count int) []request {
	start := len(g.requests)
	for range count {
		g.add(pick(g, clients), pick(g, g.tables), pick(g, uses)...)
	}
	return g.requests[start:]
}

// migrate adds a change that cannot run twice.
func (g *generator) migrate() {
	c, at := pick(g, clients), g.random.IntN(len(g.tables))
	t := &g.tables[at]
	first := table{t.name, t.columns[:1]}
	number := fmt.Sprint(len(g.requests) + 2)
	switch kind := g.random.IntN(6); {
	case kind == 0 && len(g.tables) > 2:
		g.add(c, *t, "DROP TABLE $t")
		g.tables = slices.Delete(g.tables, at, at+1)
	case kind == 1:
		g.add(c, *t, pick(g, []string{"RENAME TABLE $t TO moved$n", "ALTER TABLE $t RENAME TO moved$n"}))
		t.name = "moved" + number
	case kind == 2 && len(t.columns) > 1:
		g.add(c, first, "ALTER TABLE $t DROP $c")
		t.columns = t.columns[1:]
	case kind == 3:
		g.add(c, *t, "CREATE TABLE $p_new$n (id INT PRIMARY KEY, v TEXT)")
		g.tables = append(g.tables, table{c.prefix + "_new" + number, []string{"v"}})
	default:
		g.add(c, first, pick(g, []string{"ALTER TABLE $t RENAME COLUMN $c TO c$n", "ALTER TABLE $t CHANGE $c c$n TEXT"}))
		t.columns = append([]string{"c" + number}, t.columns[1:]...)
	}
}

// history returns traffic with migrations in it.
func (g *generator) history() []request {
	for range 5 {
		g.use(4)
		g.migrate()
	}
	return g.requests
}
