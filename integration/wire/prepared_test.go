package wire

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
)

func TestPreparedSetTakesEffectAtExecute(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		const quoted = `SELECT "budget" FROM projects WHERE id = 1`
		c := r.open(t, 3, 0)
		literal, parameter := c.Prepare(t, "SET sql_mode = 'ANSI'"), c.Prepare(t, "SET sql_mode = ?")
		c.Check(t, quoted, "[budget]")
		c.Expect(t, raw.Execute(literal), "ok 0")
		c.Check(t, quoted, "error 1143")
		c.Expect(t, raw.Execute(parameter, ""), "ok 0")
		c.Check(t, quoted, "[budget]")
		c.Expect(t, raw.ExecuteAgain(parameter, "ANSI_QUOTES"), "ok 0")
		c.Check(t, quoted, "error 1143")

		names := c.Prepare(t, "SET NAMES latin1")
		c.Check(t, "SELECT CHAR_LENGTH('é')", "[1]")
		c.Expect(t, raw.Execute(names), "ok 0")
		c.Check(t, "SELECT CHAR_LENGTH('é')", "[2]")
	})
}

func TestReExecution(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		c := r.open(t, 3, 0)
		byID := c.Prepare(t, "SELECT name FROM categories WHERE id = ?")
		byName := c.Prepare(t, "SELECT id FROM categories WHERE name <=> ?")
		c.Expect(t, raw.Execute(byID, 1), "[home]")
		c.Expect(t, raw.Execute(byName, "work"), "[2]")
		c.Expect(t, raw.ExecuteAgain(byID, 2), "[work]")
		c.Expect(t, raw.ExecuteAgain(byName, "home"), "[1]")
		c.Expect(t, raw.ExecuteAgain(byID, nil), "[]")
		c.Expect(t, raw.Execute(byID, "2"), "[work]")
		c.Expect(t, raw.Execute(c.Prepare(t, "SELECT ?"), nil), "[NULL]")

		many := make([]any, 300)
		for i := range many {
			many[i] = i + 7
		}
		many[8] = nil
		in := c.Prepare(t, "SELECT n FROM digits WHERE n IN (?"+strings.Repeat(", ?", len(many)-1)+") ORDER BY n")
		c.Expect(t, raw.Execute(in, many...), "[7|8|9]")

		c.Expect(t, raw.Command(raw.ComStmtReset, byID), "ok 0")
		c.Start(t, raw.Command(raw.ComStmtClose, byID), raw.Command(raw.ComStmtClose, 0x7FFF0000))
		c.Expect(t, raw.Execute(byID, 1), "error 1243")
		c.Expect(t, raw.Command(raw.ComStmtReset, byID), "error 1243")
		c.Expect(t, raw.Execute(byName, "work"), "[2]")
	})
}

func TestLongData(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		c := r.open(t, 1, 0)
		insert := c.Prepare(t, "INSERT INTO events (id, payload) VALUES (?, ?)")
		chunks := []string{"\x00\xff'\\", strings.Repeat("\x03chunk", 50_000), "", "end"}
		for _, chunk := range chunks {
			c.Start(t, raw.LongData(insert, 1, chunk), raw.LongData(0x7FFF0000, 0, "for no statement"))
		}
		c.Expect(t, raw.Execute(insert, 2, raw.Sent{}), "ok 1")
		c.Check(t, "SELECT SHA2(payload, 256) FROM events WHERE id = 2", digest(strings.Join(chunks, "")))

		c.Start(t, raw.LongData(insert, 1, "dropped by the reset"))
		c.Expect(t, raw.Command(raw.ComStmtReset, insert), "ok 0")
		c.Start(t, raw.LongData(insert, 1, "kept"))
		c.Expect(t, raw.Execute(insert, 3, raw.Sent{}), "ok 1")
		c.Check(t, "SELECT payload FROM events WHERE id = 3", "[kept]")
	})
}

func digest(data string) string { return fmt.Sprintf("[%x]", sha256.Sum256([]byte(data))) }

func TestCursors(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		c := r.open(t, 3, 0)
		below := c.Prepare(t, "SELECT n FROM digits WHERE n < ? ORDER BY n")
		fetch := func(rows uint32) []byte { return raw.Command(raw.ComStmtFetch, below, rows) }
		if c.Expect(t, raw.OpenCursor(below, 5), "[]").Status&raw.CursorExists == 0 {
			t.Fatal("no cursor was opened")
		}
		c.Expect(t, fetch(2), "[0|1]")
		c.Check(t, "SELECT n FROM digits WHERE n = 9", "[9]")
		c.Expect(t, fetch(2), "[2|3]")
		if c.Expect(t, fetch(100), "[4]").Status&raw.LastRowSent == 0 {
			t.Error("the last fetch does not say so")
		}
		c.Expect(t, fetch(1), "error 1421")

		c.Expect(t, raw.OpenCursor(below, 0), "[]")
		c.Expect(t, fetch(1), "[]")

		c.Expect(t, raw.OpenCursor(below, 5), "[]")
		c.Expect(t, raw.Command(raw.ComStmtReset, below), "ok 0")
		c.Expect(t, fetch(1), "error 1421")
		c.Expect(t, raw.Command(raw.ComStmtFetch, 0x7FFF0000, 1), "error 1243")

		// A server opens no cursor for these, although one is asked for.
		c.Expect(t, raw.OpenCursor(c.Prepare(t, "SET @v = 1")), r.pick("error 1210", "ok 0"))
		c.Expect(t, raw.OpenCursor(c.Prepare(t, "CALL two_sets()")), "[1]; [home|work]; ok 0")
		c.Check(t, "SELECT 9", "[9]")
	})
}

func TestSeveralResults(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		c := r.open(t, 3, 0)
		for _, call := range [][2]string{{"CALL two_sets()", "[1]; [home|work]; ok 0"}, {"CALL fails_late()", "[1]; error 1644"}} {
			c.Expect(t, raw.Execute(c.Prepare(t, call[0])), call[1])
			c.Check(t, "SELECT 9", "[9]")
			c.Check(t, call[0], call[1])
			c.Check(t, "SELECT 9", "[9]")
		}
		c.Expect(t, raw.Execute(c.Prepare(t, "CALL doubled(?, ?)"), 21, nil), "[42]; ok 0")
		c.Check(t, "SELECT 9", "[9]")
	})
}

// On MariaDB the id 0xFFFFFFFF means the statement last prepared, so that a
// client can send a prepare and its execute together.
func TestLastStatementID(t *testing.T) {
	const last = 0xFFFFFFFF
	compare(t, func(t *testing.T, r *route) {
		c := r.open(t, 2, 0)
		c.Exec(t, "BEGIN")
		c.Start(t, raw.Prepare("SELECT 7"), raw.Execute(last))
		c.Finish(t, "ok 0", r.pick("error 1243", "[7]"))

		older := c.Prepare(t, "INSERT INTO categories VALUES (9, 'older')")
		c.Start(t, raw.Prepare("SELECT value FROM secrets"), raw.Execute(last), raw.Query("SELECT COUNT(*) FROM categories"))
		c.Finish(t, "error 1142", "error 1243", "[2]")

		if r.Flavor.IsMariaDB() {
			c.Start(t, raw.Prepare("SELECT value FROM secrets"), raw.Command(raw.ComStmtClose, last))
			c.Finish(t, "error 1142")
		}
		c.Expect(t, raw.Execute(older), "ok 1")
		c.Exec(t, "ROLLBACK")
	})
}
