package faults

import (
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// checkWithDump runs `check` in ring 3 with a dump from a server of the version.
func checkWithDump(t *testing.T, version, sql string) testbed.Result {
	t.Helper()
	dump := "-- Server version\t" + version + "\nCREATE TABLE projects (id INT, title TEXT, budget INT);\n"
	return testbed.Run(t, "check", "--rings", testbed.Testdata("rings.conf"), "--database", testbed.Database,
		"--schema", testbed.WriteFile(t, "dump.sql", dump), "--ring", "3", sql)
}

// A server that takes five digits reads the sixth as the start of the comment's SQL.
func TestSixDigitVersionCommentIsRefusedOnMySQL8(t *testing.T) {
	testbed.SkipIfShort(t)
	cases := []struct {
		sql    string
		status int
	}{
		{"SELECT id FROM projects", 0},
		{"SELECT /*!50000 title, */ id FROM projects", 0},
		{"SELECT /*!50000 budget, */ id FROM projects", 1},
		{"SELECT /*!100001 , budget, */ id FROM projects", 1},
		{"SELECT /*!800001 + budget, */ id FROM projects", 1},
		{"SELECT id FROM projects WHERE /*!500001 < budget AND */ id", 1},
	}
	for _, version := range []string{"8.0.11", "8.0.33", "8.0.34", "8.0.40-0ubuntu0.22.04.1", "8.1.0", "8.3.0", "8.4.3"} {
		for _, c := range cases {
			if got := checkWithDump(t, version, c.sql); got.Status != c.status {
				t.Errorf("%s: %s: got status %d, want %d\n%s%s", version, c.sql, got.Status, c.status, got.Stdout, got.Stderr)
			}
		}
	}
}

func TestDumpOfOldServerIsRefused(t *testing.T) {
	testbed.SkipIfShort(t)
	for _, version := range []string{"5.6.51", "5.7.44-log", "5.5.68-MariaDB", "10.3.39-MariaDB-0+deb10u1", "10.4.34-MariaDB"} {
		got := checkWithDump(t, version, "SELECT id FROM projects")
		if got.Status != 1 || !strings.Contains(got.Stderr, "older than") {
			t.Errorf("%s: got status %d and %q, want 1 and \"older than\"", version, got.Status, got.Stderr)
		}
	}
	for _, version := range []string{"8.0.11", "10.5.0-MariaDB"} {
		checkWithDump(t, version, "SELECT id FROM projects").OK(t)
	}
}

func TestServerThatMisnamesItselfIsReadAsWhatItIs(t *testing.T) {
	// MariaDB runs each of these comments, whatever it calls itself.
	reads := []string{
		"SELECT /*M! budget, */ id FROM projects WHERE id = 1",
		"SELECT /*M!100600 budget, */ id FROM projects WHERE id = 1",
		"SELECT /*!100600 budget, */ id FROM projects WHERE id = 1",
		// It skips those of MySQL 5.7 and later, so budget is no alias.
		"SELECT /*!80000 1 AS */ budget, id FROM projects WHERE id = 1",
	}
	eachMariaDB(t, func(t *testing.T, flavor testbed.Flavor) {
		for _, version := range []string{"8.0.36", "10.5.0-MariaDB"} {
			t.Run(version, func(t *testing.T) {
				s := testbed.NewServer(t, flavor, "--version="+version)
				load(t, s)
				for _, sql := range reads {
					direct(t, s).check(t, sql, "[900,1]")
				}
				for _, r := range allRoutes {
					t.Run(r.name, func(t *testing.T) {
						client := serveAlone(t, s, r).open(t, 3)
						for _, sql := range reads {
							client.checkDenied(t, sql)
						}
						client.check(t, "SELECT title FROM projects WHERE id = 1", "[Roof repair]")
						client.check(t, "SELECT /*M! title, */ id FROM projects WHERE id = 1", "[Roof repair,1]")
						client.check(t, "SELECT * FROM categories ORDER BY id", "[1,home|2,work]")
					})
				}
			})
		}
	})
}

// serveAlone serves the usual rings, with no accounts but those that the route needs.
func serveAlone(t *testing.T, s *testbed.Server, r route) entrance {
	t.Helper()
	rings := testbed.Testdata("rings.conf")
	if r.mode == testbed.Reconnect {
		s.Apply(t, rings)
	}
	return entrance{r, s.Serve(t, testbed.Config{Mode: r.mode, Rings: rings})}
}

func TestOldServerIsRefusedAtStart(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		load(t, s)
		rings := grant(t, s, usualRings(t, ""))
		args := []string{"serve", "--mode", string(mode), "--rings", rings, "--database", testbed.Database,
			"--listen", "127.0.0.1:0", "--upstream", disguiseAsOld(t, s)}
		if mode == testbed.Parse {
			args = append(args, "--upstream-user", testbed.UpstreamUser)
		}
		p := testbed.Start(t, testbed.Command(t, nil, args...))
		testbed.Eventually(t, "the proxy's start", func() bool {
			return p.Exited() || strings.Contains(p.Logs(), `"msg":"listening"`)
		})
		if !strings.Contains(p.Logs(), "older than") {
			t.Fatal(`the proxy started without saying "older than"`)
		}
		if status := p.Wait(t); status != 1 {
			t.Errorf("got status %d, want 1", status)
		}
	})
}
