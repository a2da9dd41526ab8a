package verdicts

import (
	"cmp"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// comparison holds proxies to the ring accounts, case by case.
//
// A case is one line: the requests of one session, with " ;; " between them.
// It may start with "mysql: " or "mariadb: ", and then with "parse N: " where
// parse mode deliberately admits no ring beyond N, or with "parse none: ". With
// "both" for "parse", reconnect mode is as strict. $id is unique to each session.
type comparison struct {
	server           *testbed.Server
	lastRing         int
	parse, reconnect *testbed.Proxy // reconnect may be nil
	undo             string         // what root runs after a session that got anywhere
	params           []string
}

var (
	parseLimit = regexp.MustCompile(`^(parse|both) (?:(\d+)|none): `)
	sessionID  atomic.Int64
)

func (c comparison) ask(t *testing.T, dsn, text string) answer {
	t.Helper()
	got := ask(t, dsn, steps(strings.ReplaceAll(text, "$id", fmt.Sprint(sessionID.Add(1))))...)
	if c.undo != "" && (got.done > 0 || !isDenial(got.err)) {
		c.server.Exec(t, c.undo)
	}
	return got
}

func (c comparison) run(t *testing.T, cases []string) {
	t.Helper()
	for _, text := range forFlavor(c.server.Flavor, cases...) {
		limit, both := c.lastRing, false
		if match := parseLimit.FindStringSubmatch(text); match != nil {
			limit, _ = strconv.Atoi(cmp.Or(match[2], "-1"))
			text, both = text[len(match[0]):], match[1] == "both"
		}
		c.compare(t, text, limit, both)
	}
}

func (c comparison) compare(t *testing.T, text string, limit int, both bool) {
	t.Helper()
	least, denial := c.lastRing, answer{}
	for ; least >= 0; least-- {
		want := c.ask(t, accountDSN(c.server, least, c.params...), text)
		if want.err == nil {
			break
		}
		if denial = want; !isDenial(want.err) {
			t.Errorf("the case itself is wrong: %s\n\tring %d's account: %v", text, least, want)
			return
		}
	}

	if least >= 0 && c.reconnect != nil {
		if got := c.ask(t, c.reconnect.DSN(least, c.params...), text); both != (got.err != nil) || both && !isRefusal(got.err) {
			t.Errorf("reconnect, ring %d: %s\n\tserver: allowed\n\tproxy:  %v", least, text, got)
		}
	}
	c.compareParseMode(t, text, least, limit, denial)
}

// compareParseMode checks both sides of the boundary. least is the least privileged
// ring that the server allows, and denial is its answer to the next.
func (c comparison) compareParseMode(t *testing.T, text string, least, limit int, denial answer) {
	t.Helper()
	deliberate := limit < c.lastRing && limit <= least
	if least = min(least, limit); least >= 0 {
		if got := c.ask(t, c.parse.DSN(least, c.params...), text); got.err != nil {
			t.Errorf("parse, ring %d: %s\n\tserver: allowed\n\tproxy:  %v", least, text, got)
		}
	}
	if least < c.lastRing {
		got := c.ask(t, c.parse.DSN(least+1, c.params...), text)
		switch {
		case deliberate && !isRefusal(got.err):
			t.Errorf("parse, ring %d: %s\n\tproxy: %v, want it refused", least+1, text, got)
		case !deliberate && (!isDenial(got.err) || got.done != denial.done):
			t.Errorf("parse, ring %d: %s\n\tserver: %v\n\tproxy:  %v", least+1, text, denial, got)
		}
	}
}

func compareBothModes(t *testing.T, s *testbed.Server, rings string, lastRing int) comparison {
	return comparison{
		server: s, lastRing: lastRing,
		parse:     s.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: rings}),
		reconnect: s.Serve(t, testbed.Config{Mode: testbed.Reconnect, Rings: rings}),
	}
}

func TestEverydayStatementsGetTheServersVerdicts(t *testing.T) {
	mysql.RegisterReaderHandler("rows", func() io.Reader { return strings.NewReader("7\tx\n") })
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		loadTracker(t, s)
		s.Exec(t, "SET GLOBAL local_infile = 1")
		c := compareBothModes(t, s, trackerRings, trackerLastRing)
		for _, file := range []string{"clients", "show", "sessions", "queries", "names"} {
			t.Run(file, func(t *testing.T) { c.run(t, readLines(t, "testdata/"+file+".txt")) })
		}
	})
}

// scratchTables makes anew all that testdata/ddl.txt changes.
const scratchTables = `DROP VIEW IF EXISTS made_view; DROP TABLE IF EXISTS made, scratch;
	DROP PROCEDURE IF EXISTS made; DROP FUNCTION IF EXISTS made; DROP EVENT IF EXISTS made;
	CREATE TABLE scratch (id INT PRIMARY KEY, name VARCHAR(20), hidden INT, KEY by_name (name))`

// ladder is a ring file that gives each operation, on the whole database, to a ring of its own.
func ladder(t *testing.T, operations []string) string {
	text := "[dbuser]\n0:ALL:*:*\n0:ALL:reports.*:*\n"
	for i, operation := range operations {
		text += fmt.Sprintf("%d:%s:*:*\n", i+1, operation)
	}
	return testbed.WriteFile(t, "rings.conf", text)
}

func TestDDLGetsTheServersVerdicts(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		loadTracker(t, s)
		t.Run("tracker", func(t *testing.T) {
			c := compareBothModes(t, s, trackerRings, trackerLastRing)
			c.undo = scratchTables
			c.run(t, slices.Concat(readLines(t, "testdata/ddl.txt"), readLines(t, "testdata/ddl-syntax.txt")))
		})

		// A statement's boundary shows only the scarcest operation that it needs, so both orders are tried.
		operations := []string{"REFERENCES", "DELETE", "UPDATE", "SELECT", "DROP", "INDEX", "INSERT", "CREATE", "ALTER"}
		for _, name := range []string{"ladder", "reversed ladder"} {
			t.Run(name, func(t *testing.T) {
				rings := ladder(t, operations)
				s.Apply(t, rings)
				parse := s.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: rings})
				comparison{server: s, lastRing: len(operations), parse: parse, undo: scratchTables}.run(t, readLines(t, "testdata/ddl.txt"))
			})
			slices.Reverse(operations)
		}
	})
}

// Where a write is given on the whole database, the servers overlook rules on a table. Parse
// mode does not: it agrees with accounts that hold the same rights spelled table by table.
func TestWritesOnAWholeDatabaseGetTheVerdictsOfTheirRules(t *testing.T) {
	const reads = "[dbuser]\n0:ALL:*:*\n1:SELECT:categories:*\n1:SELECT:comments:id, body\n"
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		loadTracker(t, s)
		byDatabase := testbed.WriteFile(t, "rings.conf", reads+"1:INSERT, UPDATE, DELETE:*:*\n")
		byTable := testbed.WriteFile(t, "rings.conf", reads+"1:INSERT, UPDATE, DELETE:categories:*\n1:INSERT, UPDATE, DELETE:comments:*\n")
		s.Apply(t, byTable)
		parse := s.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: byDatabase})
		comparison{server: s, lastRing: 1, parse: parse}.run(t, []string{
			"UPDATE comments SET body = author_ip WHERE 0",
			"DELETE FROM comments WHERE author_ip = 'x'",
			"mariadb: DELETE FROM comments WHERE 0 RETURNING *",
			"UPDATE categories SET name = 'x' WHERE 0",
			"UPDATE categories SET name = 'x' WHERE id = 9",
			"UPDATE comments SET body = 'x' WHERE id = 9",
			"UPDATE comments SET body = (SELECT MAX(name) FROM categories) WHERE 0",
			"UPDATE comments c JOIN categories k ON k.id = 9 SET body = 'x'",
			"DELETE FROM categories WHERE id = 9",
			"DELETE k FROM categories k JOIN comments c ON k.id = 9",
			"INSERT INTO categories (id) VALUES (1) ON DUPLICATE KEY UPDATE name = name",
			"PREPARE s FROM 'UPDATE comments SET author_ip = 1 WHERE 0' ;; EXECUTE s",
			"mariadb: DELETE FROM categories WHERE 0 RETURNING *",
			"mariadb: DELETE FROM categories WHERE 0 RETURNING name",
		})
	})
}

func TestLowerCaseTableNames(t *testing.T) {
	for _, flavor := range testbed.Flavors {
		t.Run(string(flavor), func(t *testing.T) {
			t.Parallel()
			s := testbed.NewServer(t, flavor, "--lower-case-table-names=1")
			s.Load(t)
			rings := testbed.WriteFile(t, "rings.conf", `[dbuser]
				0:ALL:Secrets:*
				0:ALL:USERS:*
				1:SELECT, UPDATE, DELETE:APP.Projects:*
				1:CREATE TEMPORARY TABLES:*:*
				2:SELECT:PROJECTS:ID, Title
				2:SELECT:Categories:*
				2:SELECT:User_Logins:*`)
			s.Apply(t, rings)
			compareBothModes(t, s, rings, 2).run(t, []string{
				"SELECT * FROM categories",
				"SELECT * FROM CATEGORIES",
				"SELECT * FROM SECRETS",
				"SELECT * FROM App.`Secrets`",
				"SELECT * FROM USER_LOGINS",
				"SELECT Projects.title FROM PROJECTS",
				"SELECT APP.PROJECTS.budget FROM projects",
				"SELECT P.title FROM projects p",
				"SELECT P.* FROM projects p",
				"SELECT (SELECT P.budget FROM projects p LIMIT 1) FROM (SELECT 1 AS budget) P",
				"SELECT (SELECT P.budget FROM (SELECT 1 AS budget) p) FROM projects P",
				"WITH Secrets AS (SELECT 1 AS value) SELECT value FROM SECRETS",
				"WITH Secrets AS (SELECT 1 AS value) SELECT value FROM APP.secrets",
				"UPDATE Projects P SET p.title = 'x' WHERE p.id = 9",
				"DELETE P FROM Projects p JOIN Categories c ON C.id = P.id WHERE C.id = 9",
				"SELECT APP.FIRST_SECRET()",
				"SELECT * FROM MySQL.User",
				"USE APP ;; SELECT title FROM Projects",
				"SHOW COLUMNS FROM SECRETS",
				"CREATE TEMPORARY TABLE SECRETS (id INT) ;; SELECT * FROM secrets",
				"CREATE TEMPORARY TABLE SECRETS (id INT) ;; DROP TEMPORARY TABLE Secrets ;; SELECT * FROM SECRETS",
			})
		})
	}
}
