package faults

import (
	"os"
	"syscall"
	"testing"
	"time"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

const clientFlags = raw.MultiStatements | raw.LocalFiles

// outlastSchemaAge waits out the 2 seconds for which the proxy may trust the schema that it has read.
func outlastSchemaAge() { time.Sleep(2200 * time.Millisecond) }

// load gives a server the usual schema, changed by the statements, and no accounts.
func load(t *testing.T, s *testbed.Server, statements ...string) {
	t.Helper()
	s.Reset(t)
	s.Load(t)
	s.Exec(t, statements...)
}

// usualRings returns the usual ring file with more rules.
func usualRings(t *testing.T, rules string) string {
	t.Helper()
	return testbed.ReadFile(t, testbed.Testdata("rings.conf")) + rules
}

// grant makes the accounts of both modes for a ring file, and returns the file's path.
func grant(t *testing.T, s *testbed.Server, rings string) string {
	t.Helper()
	path := testbed.WriteFile(t, "rings.conf", rings)
	s.Apply(t, path)
	s.CreateUpstreamUser(t, testbed.Database)
	return path
}

// reload makes a proxy read new rules from its ring file.
func reload(t *testing.T, p *testbed.Proxy, path, rings string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(rings), 0o600); err != nil {
		t.Fatal(err)
	}
	reloads := func() float64 { return p.Metric(t, "scuta_reloads_total", `result="ok"`) }
	before := reloads()
	p.Signal(t, syscall.SIGHUP)
	testbed.Eventually(t, "the reload", func() bool { return reloads() > before })
}

// eachServerAtOnce is testbed.EachServer with the servers side by side, for tests that mostly wait.
func eachServerAtOnce(t *testing.T, test func(t *testing.T, s *testbed.Server)) {
	t.Helper()
	for _, flavor := range testbed.Flavors {
		t.Run(string(flavor), func(t *testing.T) {
			t.Parallel()
			test(t, testbed.Shared(t, flavor))
		})
	}
}

// eachMariaDB runs a subtest for each flavor of MariaDB.
func eachMariaDB(t *testing.T, test func(t *testing.T, flavor testbed.Flavor)) {
	t.Helper()
	for _, flavor := range testbed.Flavors {
		if flavor.IsMariaDB() {
			t.Run(string(flavor), func(t *testing.T) { test(t, flavor) })
		}
	}
}
