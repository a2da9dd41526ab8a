package verdicts

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

// catalog counts the checker's queries, and keeps what it wants done in the background.
type catalog struct {
	db      testbed.Querier
	queries int
	later   []func()
}

func (c *catalog) Query(sql string) ([][]string, error) {
	c.queries++
	rows, err := testbed.TryQuery(c.db, sql)
	for _, row := range rows {
		for i := range row {
			if row[i] == "NULL" {
				row[i] = ""
			}
		}
	}
	return rows, err
}

func (c *catalog) Go(work func()) { c.later = append(c.later, work) }

// catchUp does the background's work, and returns how many queries that took.
func (c *catalog) catchUp() int {
	before := c.queries
	for _, work := range c.later {
		work()
	}
	c.later = nil
	return c.queries - before
}

// manyTables is more than one query reads.
const manyTables = 260

func loadManyTables(t *testing.T, s *testbed.Server) (statements []string) {
	s.Reset(t)
	script := []string{
		"CREATE TABLE secrets (id INT)",
		"CREATE SQL SECURITY INVOKER VIEW t_view AS SELECT 1 AS id",
		"CREATE TABLE T_0 (other INT)", // which the server's comparison takes for t_0
	}
	for i := range manyTables {
		script = append(script, fmt.Sprintf("CREATE TABLE t_%d (id INT) ENGINE = MEMORY", i))
		statements = append(statements, fmt.Sprintf("SELECT MAX(id) FROM t_%d", i))
	}
	s.Exec(t, script...)
	return append(statements, "SELECT id FROM t_view")
}

func TestTablesInUseAreReadAheadAndTogether(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		statements := loadManyTables(t, s)
		s.Apply(t, testbed.WriteFile(t, "rings.conf", "[dbuser]\n0:ALL:*:*\n"))
		rules, err := grants.Parse("rings.conf", []byte("[u]\n0:ALL:*:*\n1:SELECT:t_*:*\n"), testbed.Database)
		if err != nil {
			t.Fatal(err)
		}
		synctest.Test(t, func(t *testing.T) { // its clock stands still while the server works
			db := testbed.Open(t, accountDSN(s, 0))
			defer db.Close()
			c := &catalog{db: db}
			schema, err := sqlcheck.LiveSchema(c, true)
			if err != nil {
				t.Fatal(err)
			}
			checker := sqlcheck.New(sqlcheck.Config{Policy: rules, User: "u", Schema: schema, Shared: &grants.SharedAccount{}})
			session := checker.NewSession(1, sqlcheck.Settings{ClientCharset: "utf8mb4", ConnectionCharset: "utf8mb4"}, nil)
			session.CheckUse(testbed.Database)
			session.Finish(true)
			// deniedAfter judges all statements after a pause, and also returns how many queries they waited for.
			deniedAfter := func(pause time.Duration) (denied []string, queries int) {
				time.Sleep(pause)
				before := c.queries
				for _, statement := range statements {
					if session.Check([]byte(statement)).Denial != nil {
						denied = append(denied, statement)
					}
					session.Finish(true)
				}
				return denied, c.queries - before
			}
			replace := func(view string) {
				testbed.Query(t, db, "CREATE OR REPLACE SQL SECURITY INVOKER VIEW t_view AS "+view)
			}

			deniedAfter(0)
			for range 3 {
				if denied, queries := deniedAfter(1500 * time.Millisecond); denied != nil || queries > 0 {
					t.Errorf("requests waited for %d queries, and these were denied: %q", queries, denied)
				}
				if queries := c.catchUp(); queries == 0 || queries > 10 {
					t.Errorf("reading ahead took %d queries, want a few", queries)
				}
			}

			// A change shows within 2 seconds, whether or not the background gets its work done.
			replace("SELECT id FROM secrets")
			deniedAfter(1500 * time.Millisecond)
			c.catchUp()
			if denied, _ := deniedAfter(500 * time.Millisecond); !slices.Equal(denied, statements[manyTables:]) {
				t.Errorf("after the view was replaced, these were denied: %q", denied)
			}
			replace("SELECT 1 AS id")
			deniedAfter(2 * time.Second)
			replace("SELECT id FROM secrets")
			if denied, _ := deniedAfter(2 * time.Second); !slices.Equal(denied, statements[manyTables:]) {
				t.Errorf("with the background stuck, these were denied: %q", denied)
			}
		})
	})
}
