package wire

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestGreeting(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode)
		first, second := raw.Open(t, p.Addr, at(3)).Greeting, raw.Open(t, p.Addr, at(3)).Greeting
		if want := direct(s).open(t, 3, 0).Greeting.Version; first.Version != want {
			t.Errorf("the version is %q, want %q", first.Version, want)
		}
		if first.ID == second.ID || bytes.Equal(first.Scramble, second.Scramble) {
			t.Errorf("two greetings share an id or a scramble: %+v, %+v", first, second)
		}
		const needed = raw.FoundRows | raw.LocalFiles | raw.MultiStatements | raw.DeprecateEOF | raw.Compress | raw.CompressZstd | raw.SSL
		if missing := needed &^ first.Flags; missing != 0 {
			t.Errorf("flags %#x are not offered", missing)
		}
		const unframed = raw.QueryAttributes | raw.OptionalMetadata | raw.MultiFactor
		if offered := first.Flags & unframed; offered != 0 {
			t.Errorf("flags %#x are offered", offered)
		}
	})
}

func TestStartUpProbes(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		for ring := range 4 {
			c := r.open(t, ring, 0)
			c.Check(t, "SELECT 1 FROM DUAL", "[1]")
			c.Exec(t,
				"SELECT @@sql_mode",
				"select @@version_comment limit 1",
				"/* a driver */SELECT @@session.auto_increment_increment AS a, @@character_set_client, @@max_allowed_packet, @@time_zone",
				"SELECT DATABASE(), VERSION()",
				"SHOW VARIABLES LIKE 'lower_case_table_names'",
				"SHOW VARIABLES WHERE Variable_name IN ('max_allowed_packet', 'system_time_zone')",
				"SHOW COLLATION LIKE 'utf8mb4_bin'",
				"SHOW WARNINGS",
				"SET NAMES utf8mb4",
				"SET character_set_results = NULL",
				"SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED",
				"SET time_zone = '+00:00'",
				"SET autocommit=1, sql_mode=CONCAT(@@sql_mode, ',ANSI_QUOTES')")
			c.Check(t, `SELECT "name" FROM categories WHERE id = 1`, "[home]")
		}
	})
}

// A client that sets the flag although it was not offered must not get the
// server to skip a prefix that the proxy took for SQL.
func TestQueryAttributesAreNotForwarded(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		login := at(3)
		login.Flags = raw.QueryAttributes | raw.OptionalMetadata
		c := raw.Open(t, serve(t, s, mode).Addr, login)
		c.Check(t, "SELECT 1", "[1]")
		for _, sql := range []string{"SELECT 1", "SELECT value FROM secrets"} {
			if reply := c.Do(raw.Query("\x00\x01" + sql)); raw.Number(reply.Err) <= 0 {
				t.Errorf("%s after a prefix: got %s, want an error", sql, reply)
			}
		}
		c.Check(t, "SELECT 2", "[2]")
	})
}

func TestFlagsReachTheServer(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		for range 2 { // the second round may get warm connections
			for _, kind := range []struct {
				flags              uint32
				affected, hasSpace string
			}{{raw.FoundRows, "ok 1", "[0]"}, {0, "ok 0", "[0]"}, {raw.IgnoreSpace, "ok 0", "[1]"}} {
				c := r.open(t, 1, kind.flags)
				c.Check(t, "UPDATE events SET title = title", kind.affected)
				c.Check(t, "SELECT @@sql_mode LIKE '%IGNORE_SPACE%'", kind.hasSpace)
				c.Close()
			}
		}
	})
}

func TestCollationIsKept(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		const show = "SELECT @@collation_connection, @@character_set_client, @@character_set_results"
		for range 2 { // the second round may get warm connections
			for _, kind := range []struct {
				id   uint16
				want string
			}{{8, "[latin1_swedish_ci,latin1,latin1]"}, {46, "[utf8mb4_bin,utf8mb4,utf8mb4]"}, {63, "[binary,binary,binary]"}} {
				login := r.login(3)
				login.Collation = kind.id
				c := r.openWith(t, login)
				c.Check(t, show, kind.want)
				c.Close()
			}
		}

		wide, id := "utf8mb4_0900_as_ci", uint16(305)
		if r.Flavor.IsMariaDB() {
			wide, id = "utf8mb4_unicode_nopad_ci", 1248
		}
		c := r.open(t, 3, 0)
		c.Exec(t, "SET NAMES utf8mb4 COLLATE "+wide)
		c.Check(t, "SELECT name, 'é' FROM categories WHERE id = 1", "[home,é]")
		c.Check(t, show, "["+wide+",utf8mb4,utf8mb4]")

		login := r.login(2)
		login.Collation = id
		if err := c.ChangeUser(login); err != nil {
			t.Fatal(err)
		}
		c.Check(t, show, "["+wide+",utf8mb4,utf8mb4]")
	})
}

func TestSmallCommands(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		login := r.login(3)
		login.Database = ""
		c := r.openWith(t, login)
		c.Expect(t, raw.Command(raw.ComPing), "ok 0")
		c.Check(t, "SELECT DATABASE()", "[NULL]")
		c.Check(t, "SELECT name FROM categories", "error 1046")
		c.Check(t, "SELECT name FROM app.categories WHERE id = 1", "[home]")
		c.Expect(t, raw.Text(raw.ComInitDB, "app"), "ok 0")
		c.Expect(t, raw.Text(raw.ComInitDB, "mysql"), "error 1044")
		c.Check(t, "SELECT DATABASE()", "[app]")
		c.Expect(t, raw.Text(raw.ComFieldList, "categories\x00"), "[id|name]")
		c.Expect(t, raw.Text(raw.ComFieldList, "secrets\x00"), "error 1142")
		c.Check(t, "", "error 1065")
		c.Check(t, "/* nothing */", "ok 0")

		c.Record = false
		if reply := c.Do(raw.Command(raw.ComStatistics)); !strings.Contains(reply.String(), "Uptime") {
			t.Errorf("COM_STATISTICS: got %s", reply)
		}
		c.Check(t, "SELECT 9", "[9]")
	})
}

func TestResetConnection(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		c := r.open(t, 2, 0)
		statement := c.Prepare(t, "SELECT 1")
		c.Exec(t, "SET @v = 1, sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES'", "BEGIN", "INSERT INTO categories VALUES (9, 'x')")
		c.Expect(t, raw.Command(raw.ComResetConnection), "ok 0")
		c.Check(t, "SELECT @v, DATABASE(), COUNT(*) FROM categories", "[NULL,app,2]")
		c.Expect(t, raw.Execute(statement), "error 1243")
		// Under the old sql_mode, both of these would read differently.
		c.Check(t, `SELECT "email" FROM users WHERE id = 1`, "[email]")
		c.Check(t, `SELECT 'a\'', email FROM users -- '`, "error 1143")
	})
}

func TestChangeUserClearsState(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		c := r.open(t, 0, 0)
		for _, ring := range []int{0, 3, 1} {
			statement := c.Prepare(t, "SELECT 1")
			c.Exec(t, "SET @v = 1, sql_mode = 'ANSI_QUOTES'", "BEGIN")
			if err := c.ChangeUser(r.login(ring)); err != nil {
				t.Fatal(err)
			}
			if c.Check(t, `SELECT @v, "text"`, "[NULL,text]").Status&raw.InTransaction != 0 {
				t.Error("the transaction is still open")
			}
			c.Expect(t, raw.Execute(statement), "error 1243")
			expectRing(t, c, ring)
		}
	})
}

func TestUnknownCommandsAreRefused(t *testing.T) {
	known := []byte{
		raw.ComQuit, raw.ComInitDB, raw.ComQuery, raw.ComFieldList, raw.ComStatistics, raw.ComProcessKill, raw.ComPing,
		raw.ComChangeUser, raw.ComStmtPrepare, raw.ComStmtExecute, raw.ComStmtLongData, raw.ComStmtClose, raw.ComStmtReset,
		raw.ComSetOption, raw.ComStmtFetch, raw.ComResetConnection, raw.ComStmtBulkExecute,
	}
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		c := raw.Open(t, serve(t, s, mode).Addr, at(0))
		for code := range 256 {
			if bytes.IndexByte(known, byte(code)) < 0 {
				c.Expect(t, raw.Command(byte(code), 0), "error 1047")
			}
		}
		c.Check(t, "SELECT 9", "[9]")
	})
}

// Each is answered with an error or a closed connection, and harms no other session.
func TestTruncatedCommands(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode)
		bystander := raw.Open(t, p.Addr, at(3))
		for _, command := range [][]byte{
			{}, {raw.ComStmtExecute}, {raw.ComStmtExecute, 1, 0}, {raw.ComStmtFetch, 1}, {raw.ComStmtReset},
			{raw.ComProcessKill}, {raw.ComSetOption, 9, 9}, {raw.ComChangeUser}, {raw.ComChangeUser, 'd', 0, 200},
			{raw.ComInitDB}, {raw.ComFieldList}, {raw.ComStmtPrepare},
		} {
			t.Run(fmt.Sprintf("%x", command), func(t *testing.T) {
				reply := raw.Open(t, p.Addr, at(3)).Do(command)
				if raw.Number(reply.Err) <= 0 && reply.String() != "closed" {
					t.Errorf("got %s, want an error", reply)
				}
			})
		}
		bystander.Check(t, "SELECT 9", "[9]")
	})
}
