package faults

import (
	"fmt"
	"strings"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// denials returns all the denials in the audit log. The log is written behind
// the replies, so it provokes one more, waits for that one, and leaves it out.
func denials(t *testing.T, e entrance, client session) []string {
	t.Helper()
	client.checkDenied(t, "SELECT 1 FROM secrets AS last_denial")
	testbed.Eventually(t, "the audit log", func() bool { return strings.Contains(e.proxy.Logs(), "last_denial") })
	var lines []string
	for line := range strings.Lines(e.proxy.Logs()) {
		if strings.Contains(line, `"event":"denied"`) && !strings.Contains(line, "last_denial") {
			lines = append(lines, line)
		}
	}
	return lines
}

func checkNothingPrivateLogged(t *testing.T, e entrance) {
	t.Helper()
	for line := range strings.Lines(e.proxy.Logs()) {
		if strings.Contains(line, "private") {
			t.Errorf("the log has a client's data: %.400s", line)
		}
	}
}

func TestSignalIsNoDenial(t *testing.T) {
	test := func(t *testing.T, client session) {
		for _, number := range []int{1142, 1143, 1044, 1227, 1370} {
			signal := fmt.Sprint("SIGNAL SQLSTATE '42000' SET MESSAGE_TEXT = 'private', MYSQL_ERRNO = ", number)
			client.check(t, signal, fmt.Sprint("error ", number))
			client.check(t, "DO 'private'; "+signal, fmt.Sprint("ok 0; error ", number))
		}
	}
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		load(t, s)
		test(t, direct(t, s))
		eachRoute(t, allRoutes, s.Addr, grant(t, s, usualRings(t, "")), func(t *testing.T, e entrance) {
			client := e.open(t, 3)
			test(t, client)
			if lines := denials(t, e, client); len(lines) > 0 {
				t.Errorf("got %d denials, want none; the first is %s", len(lines), lines[0])
			}
			checkNothingPrivateLogged(t, e)
		})
	})
}

// A literal that is read in another sql_mode than the server's ends early, and its rest looks like SQL.
func TestAuditHasNoLiteralAfterChangeOfMode(t *testing.T) {
	requests := []string{
		`SELECT 'a\' private ' FROM secrets`,
		`SET sql_mode = 'NO_BACKSLASH_ESCAPES'; SELECT 'a\', ' private ' FROM secrets`,
		`DO 'a\' private '; SET sql_mode = 'NO_BACKSLASH_ESCAPES'; SELECT value FROM secrets`,
		`DO "private"; SET sql_mode = 'ANSI_QUOTES'; SELECT value FROM secrets`,
	}
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		load(t, s)
		eachRoute(t, allRoutes, s.Addr, grant(t, s, usualRings(t, "")), func(t *testing.T, e entrance) {
			for _, request := range requests {
				client := e.open(t, 3)
				if reply := client.do(request); raw.Number(reply.Err) != 1142 {
					t.Errorf("%s: got %q, want error 1142", request, reply)
				}
				client.exec(t, "DO 0") // the session has dealt with the denial
			}
			if lines := denials(t, e, e.open(t, 3)); len(lines) != len(requests) {
				t.Errorf("got %d denials, want %d: %s", len(lines), len(requests), lines)
			}
			checkNothingPrivateLogged(t, e)
		})
	})
}

func TestAuditHasNoRowOfLoadedFile(t *testing.T) {
	paddings := []int{0, 1 << 10, 8 << 10, 100 << 10}
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		load(t, s, "SET GLOBAL local_infile = 1")
		eachRoute(t, allRoutes, s.Addr, grant(t, s, usualRings(t, "")), func(t *testing.T, e entrance) {
			client := e.open(t, 1)
			client.conn.Files = map[string]string{"rows": strings.Repeat("private row\n", 2000)}
			const loadRows = "LOAD DATA LOCAL INFILE 'rows' INTO TABLE events (title)"
			client.check(t, loadRows, "ok 2000")
			for _, padding := range paddings {
				// The checker denies the whole request, and the server its second statement.
				request := loadRows + strings.Repeat(" ", padding) + "; SELECT * FROM secrets"
				client.check(t, request, "error 1142", "ok 2000; error 1142")
			}
			if lines := denials(t, e, client); len(lines) != len(paddings) {
				t.Errorf("got %d denials, want %d: %.2000s", len(lines), len(paddings), lines)
			}
			checkNothingPrivateLogged(t, e)
		})
	})
}
