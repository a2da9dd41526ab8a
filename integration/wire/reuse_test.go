package wire

import (
	"fmt"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// leftovers are what one client can leave in a server's session, each with a
// statement that shows it.
var leftovers = []struct {
	name      string
	leave     []string
	show      string
	dynamic   bool // parse mode denies it
	indelible bool // on MariaDB, no reset clears it
}{
	{name: "user variable", leave: []string{"SET @v = 'left'"}, show: "SELECT @v"},
	{
		name:  "system variables",
		leave: []string{"SET time_zone = '+05:00', foreign_key_checks = 0, sql_select_limit = 1, autocommit = 0, timestamp = 1000"},
		show:  "SELECT @@time_zone, @@foreign_key_checks, @@sql_select_limit, @@autocommit, YEAR(NOW()) > 1970",
	},
	{name: "sql_mode", leave: []string{"SET sql_mode = 'ANSI,NO_BACKSLASH_ESCAPES'"}, show: `SELECT @@sql_mode, 'a\\b'`},
	{
		name: "character set", leave: []string{"SET NAMES latin2 COLLATE latin2_bin"},
		show: "SELECT @@character_set_client, @@character_set_results, @@collation_connection",
	},
	{name: "database", leave: []string{"USE information_schema"}, show: "SELECT DATABASE(), @@character_set_database"},
	{name: "role", leave: []string{"SET ROLE spare_role"}, show: "SELECT CURRENT_ROLE()", dynamic: true, indelible: true},
	{name: "named lock", leave: []string{"DO GET_LOCK('left', 0)"}, show: "SELECT IS_FREE_LOCK('left')"},
	{name: "table lock", leave: []string{"LOCK TABLES events WRITE"}, show: "SELECT COUNT(*) FROM categories"},
	{name: "temporary table", leave: []string{"CREATE TEMPORARY TABLE categories (id INT)"}, show: "SELECT COUNT(*) FROM categories"},
	{name: "named statement", leave: []string{"PREPARE named FROM 'SELECT 1'"}, show: "EXECUTE named", dynamic: true},
	{name: "handler", leave: []string{"HANDLER categories OPEN"}, show: "HANDLER categories READ FIRST", dynamic: true},
	{name: "transaction", leave: []string{"BEGIN", "INSERT INTO categories VALUES (9, 'left')"}, show: "SELECT COUNT(*) FROM categories"},
	{name: "XA transaction", leave: []string{"XA START 'left'"}, show: "COMMIT", dynamic: true},
	{name: "read-only session", leave: []string{"SET SESSION TRANSACTION READ ONLY"}, show: "DELETE FROM events WHERE id = 0"},
	{name: "next transaction", leave: []string{"SET TRANSACTION READ ONLY"}, show: "DELETE FROM events WHERE id = 0"},
	{name: "LAST_INSERT_ID", leave: []string{"DO LAST_INSERT_ID(77)"}, show: "SELECT LAST_INSERT_ID()"},
	{name: "FOUND_ROWS", leave: []string{"SELECT SQL_CALC_FOUND_ROWS n FROM digits LIMIT 1"}, show: "SELECT FOUND_ROWS() = 10"},
	{name: "warnings", leave: []string{"DO CAST('left' AS SIGNED)"}, show: "SHOW WARNINGS"},
	{name: "profiles", leave: []string{"SET profiling = 1", "DO 'left'"}, show: "SHOW PROFILES", dynamic: true, indelible: true},
}

// warm is a proxy with which clients take turns on one upstream connection.
type warm struct {
	*testbed.Proxy
	server *testbed.Server
	login  raw.Login
	// mayClose allows the proxy to close the connection, for state that no reset clears.
	mayClose bool
}

func serveWarm(t *testing.T, s *testbed.Server, mode testbed.Mode, ring int) warm {
	t.Helper()
	return warm{Proxy: serve(t, s, mode), server: s, login: at(ring)}
}

// handOver lets one client act and leave, and then another. It fails unless
// both had the same upstream connection.
func (w warm) handOver(t *testing.T, first, second func(c *raw.Conn)) {
	t.Helper()
	w.awaitIdle(t)
	c := raw.Open(t, w.Addr, w.login)
	upstream := c.Value(t, "SELECT CONNECTION_ID()")
	first(c)
	c.Close()
	w.awaitIdle(t)
	testbed.Eventually(t, "the upstream connection being reset or closed", func() bool {
		return w.Metric(t, "scuta_warm_connections") == 1 || isGone(t, w.server, upstream)
	})

	c = raw.Open(t, w.Addr, w.login)
	second(c)
	if !w.mayClose {
		c.Check(t, "SELECT CONNECTION_ID()", "["+upstream+"]")
	}
	c.Close()
}

func (w warm) awaitIdle(t *testing.T) {
	t.Helper()
	testbed.Eventually(t, "all sessions ending", func() bool { return w.Metric(t, "scuta_sessions") == 0 })
}

func TestNothingCarriesOver(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		install(t, s)
		s.Exec(t, "CREATE ROLE spare_role", "GRANT spare_role TO dbuser_0")
		t.Cleanup(func() { s.Exec(t, "DROP ROLE spare_role") })
		for _, leftover := range leftovers {
			if leftover.dynamic && mode == testbed.Parse {
				continue
			}
			t.Run(leftover.name, func(t *testing.T) {
				c := direct(s).open(t, 0, 0)
				fresh := c.Do(raw.Query(leftover.show)).String()
				c.Exec(t, leftover.leave...)
				if c.Do(raw.Query(leftover.show)).String() == fresh {
					t.Fatalf("%s gives %s with or without the leftover", leftover.show, fresh)
				}
				c.Expect(t, raw.Command(raw.ComResetConnection), "ok 0")

				w := serveWarm(t, s, mode, 0)
				w.mayClose = leftover.indelible && s.Flavor.IsMariaDB()
				w.handOver(t, func(c *raw.Conn) { c.Exec(t, leftover.leave...) }, func(c *raw.Conn) { c.Check(t, leftover.show, fresh) })
			})
		}
	})
}

func TestNoProtocolStateCarriesOver(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		t.Run("statement", func(t *testing.T) {
			var statement uint32
			serveWarm(t, s, mode, 3).handOver(t, func(c *raw.Conn) {
				statement = c.Prepare(t, "SELECT name FROM categories")
				c.Expect(t, raw.OpenCursor(statement), "[]")
			}, func(c *raw.Conn) {
				c.Expect(t, raw.Command(raw.ComStmtFetch, statement, 1), "error 1243")
				c.Expect(t, raw.Execute(statement), "error 1243")
				c.Expect(t, raw.Execute(0xFFFFFFFF), "error 1243")
			})
		})
		t.Run("lexing", func(t *testing.T) {
			serveWarm(t, s, mode, 3).handOver(t, func(c *raw.Conn) { c.Exec(t, "SET sql_mode = 'NO_BACKSLASH_ESCAPES'") },
				func(c *raw.Conn) { c.Check(t, `SELECT 'a\'', budget FROM projects -- '`, "error 1143") })
		})
		t.Run("no database", func(t *testing.T) {
			w := serveWarm(t, s, mode, 3)
			w.login.Database = ""
			w.handOver(t, func(c *raw.Conn) { c.Expect(t, raw.Text(raw.ComInitDB, "app"), "ok 0") },
				func(c *raw.Conn) { c.Check(t, "SELECT DATABASE()", "[NULL]") })
		})
		for flags, want := range map[uint32]string{0: "error 1064", raw.MultiStatements: "[1]; [2]"} {
			t.Run(fmt.Sprint("multi-statement flag ", flags != 0), func(t *testing.T) {
				w := serveWarm(t, s, mode, 3)
				w.login.Flags, w.mayClose = flags, true
				w.handOver(t, func(c *raw.Conn) { c.Expect(t, raw.SetMultiStatements(flags == 0), "ok 0") },
					func(c *raw.Conn) { c.Check(t, "SELECT 1; SELECT 2", want) })
			})
		}
	})
}

func TestKillDoesNotCarryOver(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		w := warm{Proxy: serve(t, s, mode)}
		killer := raw.Open(t, w.Addr, at(3))
		// The KILL races with the end of its target. Whichever wins, it must miss the next client.
		for range 50 {
			victim := raw.Open(t, w.Addr, at(3))
			killer.Start(t, kill("KILL QUERY %d", victim.Greeting.ID))
			victim.Close()
			next := raw.Open(t, w.Addr, at(3))
			next.Check(t, "SELECT SLEEP(0.002)", "[0]")
			if got := killer.Receive().String(); got != "ok 0" && got != "error 1094" {
				t.Fatalf("KILL QUERY gave %s", got)
			}
			next.Close()
		}
		if w.Metric(t, "scuta_upstream_connections_total", `source="warm"`) == 0 {
			t.Error("no connection was reused")
		}
	})
}

func TestLateKillMissesTheNextClient(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		w := serveWarm(t, s, mode, 3)
		var stale []uint32
		w.handOver(t, func(c *raw.Conn) { stale = sessionIDs(t, c) }, func(*raw.Conn) {
			killer := raw.Open(t, w.Addr, at(3))
			for _, id := range stale {
				killer.Expect(t, kill("KILL %d", id), "error 1094")
			}
		})
	})
}

func TestWarmConnectionsKeepToTheirRing(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		w := warm{Proxy: serve(t, s, mode)}
		for _, ring := range []int{0, 3, 1, 2, 3, 0, 2, 1} {
			c := raw.Open(t, w.Addr, at(ring))
			expectRing(t, c, ring)
			c.Close()
			w.awaitIdle(t)
		}
		if w.Metric(t, "scuta_upstream_connections_total", `source="warm"`) == 0 {
			t.Error("no connection was reused")
		}
	})
}

func TestDeadWarmConnectionIsReplaced(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode)
		c := raw.Open(t, p.Addr, at(3))
		upstream := c.Value(t, "SELECT CONNECTION_ID()")
		c.Close()
		testbed.Eventually(t, "a warm connection", func() bool { return p.Metric(t, "scuta_warm_connections") == 1 })
		s.Exec(t, "KILL "+upstream)
		awaitGone(t, s, upstream)
		expectRing(t, raw.Open(t, p.Addr, at(3)), 3)
	})
}

func TestReuseCanBeTurnedOff(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		c := raw.Open(t, serve(t, s, mode, "--warm-connections=0").Addr, at(3))
		upstream := c.Value(t, "SELECT CONNECTION_ID()")
		c.Close()
		awaitGone(t, s, upstream)
	})
}

func isGone(t *testing.T, s *testbed.Server, upstream string) bool {
	t.Helper()
	return testbed.Value(t, s.Admin, "SELECT COUNT(*) FROM information_schema.processlist WHERE id = ?", upstream) == "0"
}

func awaitGone(t *testing.T, s *testbed.Server, upstream string) {
	t.Helper()
	testbed.Eventually(t, "the upstream connection ending", func() bool { return isGone(t, s, upstream) })
}
