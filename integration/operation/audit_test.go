package operation

import (
	"encoding/json"
	"io"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

type auditLine struct {
	Time                                       time.Time
	Event, Client, User, Access, Shape, Reason string
	Ring                                       *int
	Code, Count                                int
}

// isTableDenial reports whether the line says that a ring was denied an operation on a table.
func (l auditLine) isTableDenial(ring int, operation, table string) bool {
	return l.Event == "denied" && l.Code == 1142 && !l.Time.IsZero() && l.Ring != nil && *l.Ring == ring &&
		strings.Contains(l.Shape, table) && strings.Contains(l.Access, operation) && strings.Contains(l.Access, table)
}

// auditLines reads the whole lines of a log that belong to the audit.
func auditLines(t *testing.T, log string) []auditLine {
	t.Helper()
	var lines []auditLine
	for text := range strings.Lines(log) {
		if !strings.Contains(text, `"event"`) || !strings.HasSuffix(text, "\n") {
			continue
		}
		var line auditLine
		if err := json.Unmarshal([]byte(text), &line); err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		lines = append(lines, line)
	}
	return lines
}

func awaitAudit(t *testing.T, read func() string, count int) []auditLine {
	t.Helper()
	var lines []auditLine
	testbed.Eventually(t, "the audit log growing", func() bool {
		lines = auditLines(t, read())
		return len(lines) >= count
	})
	if len(lines) != count {
		t.Fatalf("got %d audit lines, want %d:\n%s", len(lines), count, read())
	}
	return lines
}

func TestAuditOfDenials(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		path := testbed.TempDir(t) + "/audit.log"
		p := serve(t, s, mode, "--audit-log", path, "--log-level=debug")
		c := p.open(t, 2)
		// Neither an allowed statement nor an ordinary error is a denial.
		c.Check(t, "SELECT body FROM notes WHERE author = 'private-0'", "[]")
		c.Check(t, "SELECT (SELECT n FROM digits), 'private-0'", "error 1242")

		denials := []struct {
			command         []byte
			ring            int
			operation, name string
		}{
			{raw.Query(`SELECT value FROM secrets WHERE value IN ('private-1', "private-2", 7654321, 0x7654321) -- private-3`), 2, "SELECT", "secrets"},
			{raw.Query("UPDATE notes /* private-4 */ SET body = 'private-5\n\"}'"), 2, "UPDATE", "notes"},
			{raw.Prepare("INSERT INTO ledger VALUES (? + 7654321)"), 2, "INSERT", "ledger"},
			{raw.Query("/*scuta:ring=3*/ SELECT body FROM notes WHERE author = _utf8mb4'private-6'"), 3, "SELECT", "notes"},
		}
		for _, denial := range denials {
			c.Expect(t, denial.command, "error 1142")
		}
		for i, line := range awaitAudit(t, func() string { return testbed.ReadFile(t, path) }, len(denials)) {
			want := denials[i]
			fromClient := line.Client == c.LocalAddr() && line.User == testbed.User
			if !fromClient || !line.isTableDenial(want.ring, want.operation, want.name) {
				t.Errorf("%q was audited as %+v", want.command, line)
			}
		}

		// Statements that are refused for another cause, or cannot be read, show no literal either.
		for _, sql := range []string{
			"SET PASSWORD = 'private-7'", "ALTER USER CURRENT_USER() IDENTIFIED BY 'private-8'",
			"SELECT FROM secrets 'private-9'", "SELECT value FROM secrets WHERE value = 'private-10",
		} {
			if reply := c.Do(raw.Query(sql)); raw.Number(reply.Err) <= 0 {
				t.Errorf("%s: got %s, want an error", sql, reply)
			}
		}
		c.Close()
		p.Stop()
		for line := range strings.Lines(testbed.ReadFile(t, path) + p.Logs()) {
			if strings.Contains(line, "private") || strings.Contains(line, "7654321") {
				t.Errorf("a literal was logged: %s", line)
			}
		}
	})
}

func TestAuditOfRefusedLogins(t *testing.T) {
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode) // the audit goes to stderr
		p.open(t, 3)
		wrong, badClaim, stranger := at(0), at(0), at(0)
		wrong.Password, badClaim.User, stranger.User = "private-1", "dbuser.private-2", "stranger\n\"}.private-3"
		for i, login := range []raw.Login{wrong, badClaim, stranger} {
			c := p.dial(t)
			if err := c.Login(login); raw.Number(err) != 1045 {
				t.Fatalf("got %v, want error 1045", err)
			}
			line := awaitAudit(t, p.Logs, i+1)[i]
			if line.Event != "login_refused" || line.Code != 1045 || line.Client != c.LocalAddr() || line.Reason == "" || i < 2 && line.User != testbed.User {
				t.Errorf("the login of %q was audited as %+v", login.User, line)
			}
		}
		if logs := p.Logs(); strings.Contains(logs, "private") || strings.Contains(logs, testbed.Password) {
			t.Errorf("a secret was logged:\n%s", logs)
		}
	})
}

func TestAuditWithoutEnforcing(t *testing.T) {
	p := serve(t, testbed.Shared(t, testbed.MySQL), testbed.Parse, "--enforce=false")
	p.open(t, 3).Check(t, "SELECT value FROM secrets", "[hidden]")
	if line := awaitAudit(t, p.Logs, 1)[0]; line.Event != "would_deny" || !strings.Contains(line.Access, "secrets") {
		t.Errorf("got %+v", line)
	}
	p.awaitMetric(t, 1, "scuta_statements_total", `ring="3"`, `verdict="would_deny"`)
}

func TestAuditLogRotates(t *testing.T) {
	path := testbed.WriteFile(t, "audit.log", `{"event":"denied"}`+"\n")
	read := func() string { return testbed.ReadFile(t, path) }
	p := serve(t, testbed.Shared(t, testbed.MySQL), testbed.Reconnect, "--audit-log", path)
	c := p.open(t, 3)
	c.Check(t, "SELECT value FROM secrets", "error 1142")
	awaitAudit(t, read, 2) // the file is appended to

	must(t, os.Rename(path, path+".1"))
	p.reload(t)
	c.Check(t, "SELECT body FROM notes", "error 1142")
	testbed.Eventually(t, "a new audit log", func() bool {
		_, err := os.Stat(path)
		return err == nil
	})
	if line := awaitAudit(t, read, 1)[0]; !strings.Contains(line.Shape, "notes") {
		t.Errorf("the new file holds %+v", line)
	}
}

// The log is a pipe that nobody reads, as when a disk or a collector hangs.
func TestAuditFloodNeitherBlocksNorGoesUncounted(t *testing.T) {
	path := testbed.TempDir(t) + "/audit.pipe"
	must(t, syscall.Mkfifo(path, 0o600))
	pipe, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	must(t, err)
	defer pipe.Close()

	p := serve(t, testbed.Shared(t, testbed.MySQL), testbed.Parse, "--audit-log", path)
	c, denials := p.open(t, 3), 0
	const batch = 200
	for ; p.Metric(t, "scuta_audit_dropped_total") < batch; denials += batch {
		if denials >= 200_000 {
			t.Fatalf("none of %d lines was dropped, so the queue has no bound", denials)
		}
		c.Start(t, slices.Repeat([][]byte{raw.Query("SELECT value FROM secrets")}, batch)...)
		c.Finish(t, slices.Repeat([]string{"error 1142"}, batch)...)
	}
	p.open(t, 0).Check(t, "SELECT value FROM secrets", "[hidden]")
	p.awaitMetric(t, float64(denials), "scuta_statements_total", `verdict="denied"`)

	p.Signal(t, syscall.SIGTERM)
	must(t, pipe.SetReadDeadline(time.Now().Add(time.Minute)))
	log, err := io.ReadAll(pipe)
	must(t, err)
	p.expectExit(t, 0)
	var written, dropped int
	for _, line := range auditLines(t, string(log)) {
		if line.Event == "denied" {
			written++
		}
		dropped += line.Count
	}
	if dropped < batch || written+dropped != denials {
		t.Errorf("of %d denials, %d were written and %d reported dropped", denials, written, dropped)
	}
}
