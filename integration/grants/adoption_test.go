package grants

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// literal is in every statement that can hold one, and must reach neither the record nor the log.
const literal = "31337"

// use is an application's traffic, by ring.
var use = [][]string{
	{"SELECT * FROM users WHERE email = '31337@example.com'", "DELETE FROM comments WHERE id = 31337", "CALL report(31337)"},
	{"UPDATE projects SET title = 'x31337' WHERE id = 31337", "SELECT password_hash FROM users /* 31337 */", "SHOW COLUMNS FROM projects"},
	{"INSERT INTO comments (body) VALUES (0x31337a)", "SELECT COUNT(*) FROM projects", "SELECT c.name FROM categories c JOIN projects USING (id)"},
}

func replay(t *testing.T, proxy *testbed.Proxy) {
	t.Helper()
	for ring, statements := range use {
		conn := proxy.Conn(t, ring)
		for _, statement := range statements {
			testbed.Query(t, conn, statement)
		}
	}
}

func observe(t *testing.T, s *testbed.Server, rings, record string) *testbed.Proxy {
	t.Helper()
	proxy := s.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: rings, Args: []string{"--enforce=false", "--record", record}})
	if entry := proxy.WaitLog(t, "NOT ENFORCING", 1); entry["level"] != "warn" {
		t.Errorf("the warning is %v", entry)
	}
	return proxy
}

func TestObserveLearnEnforceVerify(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s, "CREATE PROCEDURE report(n INT) SELECT n")
		record := filepath.Join(t.TempDir(), "traffic.jsonl")
		proxy := observe(t, s, "", record)
		replay(t, proxy)
		if _, err := testbed.TryQuery(proxy.Conn(t, 2), "FROBNICATE 'x31337', 31337"); testbed.ErrorNumber(err) != 1064 {
			t.Errorf("what cannot be analysed did not reach the server: %v", err)
		}
		if _, err := testbed.TryQuery(proxy.Conn(t, 2), "SELECT typo FROM nowhere"); testbed.ErrorNumber(err) != 1146 {
			t.Errorf("a missing table: %v", err)
		}
		proxy.Kill()
		first := testbed.ReadFile(t, record)
		wantText(t, first, `"unanalysed":`, "FROBNICATE")
		if strings.Contains(first+proxy.Logs(), "x"+literal) || strings.Contains(first, literal) {
			t.Errorf("a literal was kept:\n%s%s", first, proxy.Logs())
		}

		// A crash cuts a line off; the next run adds nothing that is already there.
		record = testbed.WriteFile(t, "traffic.jsonl", first+`{"v":1,"user":"dbu`)
		proxy = observe(t, s, "", record)
		replay(t, proxy)
		proxy.Stop()
		if added := strings.TrimPrefix(testbed.ReadFile(t, record), first); added != `{"v":1,"user":"dbu`+"\n" {
			t.Errorf("the second run added %s", added)
		}

		learnt := testbed.Run(t, "grants", "learn", record).OK(t)
		wantText(t, learnt.Stderr, "taken as legitimate", "cut off", "FROBNICATE", "SENSITIVE? ring 1 gets SELECT on users.password_hash", "needs definer dbuser_0")
		rings := testbed.WriteFile(t, "rings.conf", learnt.Stdout)
		s.Exec(t, "DROP PROCEDURE report", "CREATE DEFINER = dbuser_0 PROCEDURE report(n INT) SELECT n")
		s.Apply(t, rings)
		s.Grants(t, "verify", rings, "--strict").OK(t)
		for _, mode := range testbed.Modes {
			proxy := s.Serve(t, testbed.Config{Mode: mode, Rings: rings})
			replay(t, proxy)
			for ring, unseen := range []string{"SELECT value FROM secrets", use[0][1], use[1][1]} {
				if _, err := testbed.TryQuery(proxy.Conn(t, ring), unseen); testbed.ErrorNumber(err) != 1142 {
					t.Errorf("%s mode, ring %d: %s: %v, under\n%s", mode, ring, unseen, err, learnt.Stdout)
				}
			}
		}
	})
}

func TestObservingWithARingFileShowsWhatItLacks(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		fresh(t, s)
		rings, record := testbed.Testdata("rings.conf"), filepath.Join(t.TempDir(), "traffic.jsonl")
		proxy := observe(t, s, rings, record)
		conn := proxy.Conn(t, 3)
		testbed.Query(t, conn, "SELECT title FROM projects")
		if budget := testbed.Value(t, conn, "SELECT budget FROM projects WHERE title LIKE 'Roof%'"); budget != "900" {
			t.Errorf("the budget is %s", budget)
		}
		testbed.Eventually(t, "would_deny is logged and counted", func() bool {
			return strings.Contains(proxy.Logs(), `"event":"would_deny"`) && proxy.Metric(t, "scuta_statements_total", `verdict="would_deny"`) == 1
		})
		proxy.Stop()
		if strings.Contains(proxy.Logs(), "Roof") {
			t.Errorf("a literal was logged:\n%s", proxy.Logs())
		}
		if _, lacks, _ := strings.Cut(testbed.Run(t, "grants", "learn", record, "--rings", rings).OK(t).Stdout, "[dbuser]\n"); lacks != "3:SELECT:projects:budget\n" {
			t.Errorf("the file lacks %q", lacks)
		}
	})
}
