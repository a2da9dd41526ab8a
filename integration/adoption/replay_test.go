package adoption

import (
	"cmp"
	"database/sql"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// send runs requests, which must succeed, and returns their results.
func send(t *testing.T, proxy *testbed.Proxy, requests []request) (results []string) {
	t.Helper()
	conns := map[int]*sql.Conn{}
	for _, r := range requests {
		if conns[r.ring] == nil {
			conns[r.ring] = proxy.Conn(t, r.ring)
		}
		rows := testbed.Query(t, conns[r.ring], r.tag+r.sql)
		for _, row := range rows {
			switch {
			case strings.HasPrefix(r.sql, "SHOW FULL"):
				row[7] = "the account's privileges"
			case strings.HasPrefix(r.sql, "SHOW INDEX"):
				row[6] = "an estimate"
			}
		}
		results = append(results, fmt.Sprint(rows))
	}
	return results
}

func observe(t *testing.T, s *testbed.Server, record string, config testbed.Config) *testbed.Proxy {
	t.Helper()
	config.Mode, config.Args = testbed.Parse, append(config.Args, "--enforce=false", "--record", record)
	return s.Serve(t, config)
}

// learnFlags returns one of the ways to run learn.
func learnFlags(t *testing.T, s *testbed.Server, seed int) []string {
	t.Helper()
	live := []string{"--database", testbed.Database, "--upstream", s.Addr, "--admin-user", testbed.AdminUser}
	switch seed % 4 {
	case 0:
		return live
	case 1:
		return append(live, "--whole-tables")
	case 2:
		dump := exec.Command(testbed.Tool(t, s.Flavor.Dumper()), "--no-defaults", "--socket", s.Socket, "--user", "root", "--no-data", testbed.Database)
		return []string{"--database", testbed.Database, "--schema", testbed.WriteFile(t, "dump.sql", testbed.Exec(t, dump).OK(t).Stdout)}
	}
	return nil
}

// ADOPTION_SEEDS sets how many seeds each server gets.
func TestWhatIsLearntAppliesAndTheTrafficRunsAsBefore(t *testing.T) {
	seeds, err := strconv.Atoi(cmp.Or(os.Getenv("ADOPTION_SEEDS"), "4"))
	if err != nil {
		t.Fatal(err)
	}
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		first := slices.Index(testbed.Flavors, s.Flavor) * seeds
		for seed := first; seed < first+seeds; seed++ {
			t.Run(strconv.Itoa(seed), func(t *testing.T) { learnAndReplay(t, s, seed) })
		}
	})
}

// learnAndReplay records a history with migrations and then present traffic, and replays the latter.
func learnAndReplay(t *testing.T, s *testbed.Server, seed int) {
	t.Helper()
	g := newGenerator(uint64(seed))
	history := g.history()
	present := g.use(30)
	s.Reset(t)
	s.LoadSQL(t, schema)
	record := filepath.Join(t.TempDir(), "traffic.jsonl")
	proxy := observe(t, s, record, testbed.Config{})
	send(t, proxy, history)
	want := send(t, proxy, present)
	proxy.Stop()

	learnt := testbed.Run(t, append([]string{"grants", "learn", record}, learnFlags(t, s, seed)...)...).OK(t).Stdout
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("learnt:\n%s", learnt)
		}
	})
	rings := testbed.WriteFile(t, "rings.conf", learnt)
	s.Apply(t, rings)
	if more := testbed.Run(t, append([]string{"grants", "learn", record, "--rings", rings}, learnFlags(t, s, seed)...)...).OK(t).Stdout; more != "" {
		t.Errorf("a second round added\n%s", more)
	}
	script := []string{schema}
	for _, r := range history {
		script = append(script, r.sql)
	}
	for _, mode := range testbed.Modes {
		s.LoadSQL(t, strings.Join(script, ";\n"))
		proxy := s.Serve(t, testbed.Config{Mode: mode, Rings: rings})
		for i, got := range send(t, proxy, present) {
			if got != want[i] {
				t.Errorf("%s mode: %v gave\n%s\nand had given\n%s", mode, present[i], got, want[i])
			}
		}
		if _, err := testbed.TryQuery(proxy.Conn(t, 1), "SELECT id FROM unused"); testbed.ErrorNumber(err) != 1142 {
			t.Errorf("%s mode: a table that was never used gave %v", mode, err)
		}
		proxy.Stop()
	}
}
