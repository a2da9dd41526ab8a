package wire

import (
	"fmt"
	"strings"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestSeveralStatements(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		byFlag, byOption := r.open(t, 1, raw.MultiStatements), r.open(t, 1, 0)
		byOption.Expect(t, raw.SetMultiStatements(true), "ok 0")
		for _, c := range []*raw.Conn{byFlag, byOption} {
			c.Check(t, "SELECT 1; DO 2; SELECT ';'; CALL two_sets();", "[1]; ok 0; [;]; [1]; [home|work]; ok 0")
			c.Check(t, "SELECT 1; INSERT INTO events (id) VALUES (1); SELECT 3", "[1]; error 1062")
			c.Check(t, "SELECT 9; -- nothing more", "[9]; ok 0")
			c.Expect(t, raw.SetMultiStatements(false), "ok 0")
			c.Check(t, "SELECT 1; SELECT 2", "error 1064")
			c.Check(t, "SELECT 9;", "[9]")
		}
	})
}

// The server runs statements until it meets one that it denies. Where the
// proxy judges, it judges them all first.
func TestDeniedAmongSeveralStatements(t *testing.T) {
	const request = "INSERT INTO events (id) VALUES (2); SELECT value FROM secrets; INSERT INTO events (id) VALUES (3)"
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode)
		for _, flags := range []uint32{raw.MultiStatements, 0} {
			s.Exec(t, "DELETE FROM events WHERE id > 1")
			r := &route{Server: s, mode: mode, addr: p.Addr}
			ring0, ring1 := r.open(t, 0, flags), r.open(t, 1, flags)
			if flags == 0 {
				ring0.Expect(t, raw.SetMultiStatements(true), "ok 0")
				ring1.Expect(t, raw.SetMultiStatements(true), "ok 0")
			}
			ring0.Check(t, "/*scuta:ring=1*/ "+request, "error 1142")
			ring0.Check(t, "SELECT id FROM events", "[1]")
			if mode == testbed.Parse {
				ring1.Check(t, request, "error 1142")
				ring1.Check(t, "SELECT id FROM events", "[1]")
			} else {
				ring1.Check(t, request, "ok 1; error 1142")
				ring1.Check(t, "SELECT id FROM events ORDER BY id", "[1|2]")
			}
		}
	})
}

func TestPipelining(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		c := r.open(t, 3, 0)
		c.Start(t, raw.Query("SELECT 1"), raw.Query("SELECT value FROM secrets"), raw.Query("SELECT 3"))
		c.Finish(t, "[1]", "error 1142", "[3]")

		// Each command is judged in the state that those before it left.
		c.Start(t, raw.Query("SET sql_mode = 'ANSI_QUOTES'"), raw.Command(raw.ComPing), raw.Query(`SELECT "budget" FROM projects`))
		c.Finish(t, "ok 0", "ok 0", "error 1143")

		// A command that arrives while an earlier one runs.
		const slow = "SELECT SLEEP(0.1)"
		c.Start(t, raw.Query(slow))
		c.Start(t, raw.Query("SELECT 2"))
		c.Finish(t, "[0]", "[2]")

		statement := c.Prepare(t, "SELECT n FROM digits WHERE n = ?")
		var commands [][]byte
		var wants []string
		for i := range 500 {
			commands = append(commands, raw.Execute(statement, i%10), raw.Command(raw.ComStmtClose, 0x7FFF0000), raw.Query(fmt.Sprint("SELECT ", i)))
			wants = append(wants, fmt.Sprintf("[%d]", i%10), fmt.Sprintf("[%d]", i))
		}
		c.Start(t, commands...)
		c.Finish(t, wants...)

		c.Start(t, raw.Query("SELECT 9"), raw.Command(raw.ComQuit))
		c.Finish(t, "[9]")
		c.ExpectClosed(t)
	})
}

func TestCommandInPieces(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		c := r.open(t, 3, 0)
		c.Piecemeal = true
		c.Start(t, raw.Query("SELECT name FROM categories WHERE id = 1"), raw.Command(raw.ComPing), raw.Query("SELECT value FROM secrets"))
		c.Finish(t, "[home]", "ok 0", "error 1142")
	})
}

func TestResultShapes(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		c := r.open(t, 3, 0)
		for _, shape := range [][2]string{
			{"SELECT n FROM digits WHERE n < 0", "[]"},
			{"SELECT ''", "[]"},       // a row that starts as an OK does
			{"SELECT NULL", "[NULL]"}, // and one that starts as a request for a file does
			{"SELECT 1" + strings.Repeat(", 1", 250), "[1" + strings.Repeat(",1", 250) + "]"},
			{"SELECT 1" + strings.Repeat(", 1", 299), "[1" + strings.Repeat(",1", 299) + "]"},
			{"SELECT 1 FROM digits a, digits b, digits c, digits d", "[1" + strings.Repeat("|1", 9999) + "]"},
			{"SELECT n, (SELECT b.n FROM digits b WHERE b.n + 5 <= a.n) FROM digits a", "error 1242"}, // after some rows
			{"SELECT 1 / 0", "[NULL]"},
		} {
			c.Check(t, shape[0], shape[1])
			c.Expect(t, raw.Execute(c.Prepare(t, shape[0])), shape[1])
		}
		c.Check(t, "SHOW WARNINGS", "[Warning,1365,Division by 0]")
	})
}

func TestLargePackets(t *testing.T) {
	testbed.SkipIfShort(t)
	large := strings.Repeat("0123456789abcdef", 17<<16)
	repeated := func(size int) string { return fmt.Sprintf("LEFT(REPEAT('%s', %d), %d)", large[:1024], 17<<10, size) }
	compare(t, func(t *testing.T, r *route) {
		c := r.open(t, 3, 0)
		// The value's length takes eight bytes, so its row starts with 0xFE.
		c.Check(t, "SELECT '"+large+"' AS v", "["+large+"]")
		// A row that fills a packet is followed by an empty one.
		const full = raw.MaxPayload - 4
		c.Check(t, "SELECT "+repeated(full)+" AS v", "["+large[:full]+"]")
		// The second packet of this row looks like an EOF.
		const eof = "\xfe\x00\x00\x02\x00"
		c.Check(t, fmt.Sprintf("SELECT %s AS v, X'%x' AS w", repeated(full-1), eof), "["+large[:full-1]+","+eof+"]")

		if r.flags&raw.DeprecateEOF == 0 { // commands are the same in both framings
			c.Expect(t, raw.Execute(c.Prepare(t, "SELECT ? AS v"), large), "["+large+"]")
			const before, after = "SELECT LENGTH('", "') AS v"
			fill := raw.MaxPayload - len(raw.Query(before+after))
			c.Check(t, before+large[:fill]+after, fmt.Sprintf("[%d]", fill))
			c.Check(t, "SELECT '"+large+"' AS v, value FROM secrets", "error 1142")
		}
		c.Check(t, "SELECT 9", "[9]")
	})
}

func TestMaxPacket(t *testing.T) {
	const limit = 1 << 20
	padded := func(size int) []byte { return raw.Query("DO 1" + strings.Repeat(" ", size-len("\x03DO 1"))) }
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--max-packet", "1MiB")
		c := raw.Open(t, p.Addr, at(3))
		c.Expect(t, padded(limit), "ok 0")
		if got := c.Value(t, fmt.Sprintf("SELECT REPEAT('x', %d)", 2*limit)); len(got) != 2*limit {
			t.Errorf("a row over the limit has %d bytes", len(got))
		}
		c.Expect(t, padded(limit+1), "error 1153")
		c.ExpectClosed(t)

		c = raw.Open(t, p.Addr, at(3))
		c.Expect(t, raw.Execute(c.Prepare(t, "SELECT ?"), strings.Repeat("x", limit)), "error 1153")
		c.ExpectClosed(t)
	})
}

func TestMaxPacketByDefault(t *testing.T) {
	// The servers take 128 MiB, so it is the proxy that refuses.
	c := raw.Open(t, serve(t, testbed.Shared(t, testbed.MariaDB), testbed.Reconnect).Addr, at(3))
	c.Expect(t, raw.Query("DO 1"+strings.Repeat(" ", 64<<20)), "error 1153")
	c.ExpectClosed(t)
}

func TestLoadDataLocal(t *testing.T) {
	// The file also exists where the proxy runs, with other content.
	path := testbed.WriteFile(t, "events.tsv", "2\tread by the proxy\n")
	load := "LOAD DATA LOCAL INFILE '" + path + "' INTO TABLE events (id, title)"
	var content strings.Builder
	for id := 2; id < 5002; id++ {
		fmt.Fprintf(&content, "%d\tfrom the client\n", id)
	}
	compare(t, func(t *testing.T, r *route) {
		r.Exec(t, "SET GLOBAL local_infile = ON")
		denied := r.open(t, 2, raw.LocalFiles)
		denied.Check(t, load, "error 1142")
		denied.Check(t, "SELECT 9", "[9]")

		c := r.open(t, 1, raw.LocalFiles|raw.MultiStatements)
		c.Check(t, load, "ok 0") // the client has no such file
		c.Files = map[string]string{path: content.String()}
		c.Check(t, "SELECT 1; "+load+"; SELECT 3", "[1]; ok 5000; [3]")
		c.Check(t, "SELECT DISTINCT title FROM events WHERE id > 1", "[from the client]")

		r.open(t, 1, 0).Check(t, load, r.pick("error 3948", "error 4166"))
	})
}
