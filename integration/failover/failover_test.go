package failover

import (
	"fmt"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/ledger"
	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// The schema and the rings are those of the other tests of operation.
const (
	schema = "../operation/testdata/schema.sql"
	rings  = "../operation/testdata/rings.conf"

	errReadOnly = 1290
)

func at(ring int) raw.Login {
	return raw.Login{User: fmt.Sprintf("%s.%d", testbed.User, ring), Password: testbed.Password, Database: testbed.Database}
}

// The steps are those under "Failover" in docs/operation.md. Two proxies of each mode go through them together.
func TestSwitchoverAndCrashUnderLoad(t *testing.T) {
	for _, flavor := range testbed.Latest {
		t.Run(string(flavor), func(t *testing.T) { switchOverAndCrash(t, startPair(t, flavor)) })
	}
}

func switchOverAndCrash(t *testing.T, servers *pair) {
	servers.primary.LoadSQL(t, testbed.ReadFile(t, schema))
	servers.primary.Apply(t, rings) // the accounts reach the replica by replication
	servers.primary.CreateUpstreamUser(t, testbed.Database)
	upstream, followPrimary := balance(t, servers)
	var proxies []*testbed.Proxy
	for _, mode := range testbed.Modes {
		for range 2 {
			proxies = append(proxies, testbed.Serve(t, upstream, testbed.Config{Mode: mode, Rings: rings}))
		}
	}
	load := ledger.Start(t, func(worker int) (*raw.Conn, error) { return raw.Connect(proxies[worker%len(proxies)].Addr, at(1)) })
	load.AwaitProgress(t)
	expectConfined(t, proxies)

	servers.switchOver(t)
	followPrimary()
	load.AwaitProgress(t)
	expectConfined(t, proxies)
	failures := load.TakeFailures()
	if len(failures.Logins) > 0 {
		t.Errorf("%d logins failed in the switchover, the first with: %v", len(failures.Logins), failures.Logins[0])
	}
	for _, err := range failures.Statements {
		if raw.Number(err) != errReadOnly {
			t.Fatalf("a statement failed in the switchover with: %v", err)
		}
	}

	servers.failOver(t)
	followPrimary()
	outage := load.TakeFailures()
	t.Logf("%d writes met a read-only server; %d logins failed while there was no primary", len(failures.Statements), len(outage.Logins))
	load.AwaitProgress(t)
	expectConfined(t, proxies)
	if failed := load.TakeFailures().Logins; len(failed) > 0 {
		t.Errorf("%d logins failed after the failover, the first with: %v", len(failed), failed[0])
	}
	for _, p := range proxies {
		testbed.Eventually(t, "readiness", func() bool { return p.Metric(t, "scuta_upstream_up") == 1 })
	}
	// Each writer may have had one write under way at the crash.
	if unacknowledged := load.Check(t, servers.primary); unacknowledged > ledger.Workers {
		t.Errorf("%d writes were kept, but their clients saw a failure", unacknowledged)
	}
}

// balance puts HAProxy before the servers. followPrimary points it at the primary, and leaves open connections alone.
func balance(t *testing.T, servers *pair) (addr string, followPrimary func()) {
	addr = testbed.FreeAddr(t)
	haproxy := testbed.StartHAProxy(t, fmt.Sprintf("listen database\n bind %s\n retries 0\n server primary %s", addr, servers.primary.Addr))
	return addr, func() {
		haproxy.Command(t, "set server database/primary addr 127.0.0.1 port "+testbed.Port(servers.primary.Addr))
	}
}

// expectConfined has each ring read what it may, and what only the next more privileged one may.
func expectConfined(t *testing.T, proxies []*testbed.Proxy) {
	t.Helper()
	readable := []struct{ sql, result string }{
		{"SELECT value FROM secrets", "[hidden]"},
		{"SELECT entry FROM ledger WHERE entry < 0", "[]"},
		{"SELECT body FROM notes", "[hello]"},
		{"SELECT COUNT(*) FROM digits", "[10]"},
	}
	for _, p := range proxies {
		for ring, read := range readable {
			c := raw.Open(t, p.Addr, at(ring))
			c.Check(t, read.sql, read.result)
			if ring > 0 {
				c.Check(t, readable[ring-1].sql, "error 1142")
			}
			c.Check(t, "/*scuta:ring=3*/ SELECT body FROM notes", "error 1142")
			c.Close()
		}
	}
}
