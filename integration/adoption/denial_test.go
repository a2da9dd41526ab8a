package adoption

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const baseRings = "[dbuser]\n0:ALL:*:*\n2:SELECT:visits:id\n"

func TestADenialLeadsToTheLineThatAllowsIt(t *testing.T) {
	denied := []request{
		{client{ring: 2}, "SELECT path FROM visits"},
		{client{ring: 2}, "DESCRIBE people"},
		{client{ring: 1}, "DELETE FROM orders"},
		{client{tag: "/*scuta:ring=2,in=shop*/ "}, "UPDATE orders SET item = 'x'"},
	}
	const want = "1:DELETE:orders:*\n2:REFERENCES:people:*\n2:SELECT:visits:path\n2/shop:UPDATE:orders:item\n"
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		s.Reset(t)
		s.LoadSQL(t, schema)
		rings := testbed.WriteFile(t, "rings.conf", baseRings)
		s.Apply(t, rings)
		proxy := s.Serve(t, testbed.Config{Mode: mode, Rings: rings})
		for _, r := range denied {
			if _, err := testbed.TryQuery(proxy.Conn(t, r.ring), r.tag+r.sql); err == nil {
				t.Fatalf("%v was not denied", r)
			}
		}
		proxy.Stop()
		more := testbed.Run(t, "grants", "learn", "--rings", rings, testbed.WriteFile(t, "stderr", proxy.Logs())).OK(t).Stdout
		if !strings.HasSuffix(more, "[dbuser]\n"+want) {
			t.Errorf("learn printed\n%s", more)
		}
		rings = testbed.WriteFile(t, "rings.conf", baseRings+more)
		s.Apply(t, rings)
		send(t, s.Serve(t, testbed.Config{Mode: mode, Rings: rings}), denied)
	})
}

func TestALoginThatNamesNoRingLendsTheLastRingNothing(t *testing.T) {
	s := testbed.Shared(t, testbed.MariaDB)
	s.Reset(t)
	s.LoadSQL(t, schema)
	record := filepath.Join(t.TempDir(), "traffic.jsonl")
	use := func(rings string) {
		proxy := observe(t, s, record, testbed.Config{Rings: rings})
		testbed.Query(t, testbed.Conn(t, testbed.DSN(testbed.User, testbed.Password, proxy.Addr, testbed.Database)), "SELECT password_hash FROM people")
		testbed.Query(t, proxy.Conn(t, 2), "SELECT path FROM visits")
		proxy.Stop()
	}
	use("")
	first := testbed.Run(t, "grants", "learn", record).OK(t)
	if !strings.Contains(first.Stderr, "serve this file with --default-ring 0") {
		t.Errorf("the first round warned\n%s", first.Stderr)
	}
	rings := testbed.WriteFile(t, "rings.conf", first.Stdout)
	use(rings)
	second := testbed.Run(t, "grants", "learn", record, "--rings", rings).OK(t)
	if !strings.Contains(second.Stderr, "RING CHANGED") || strings.Contains(second.Stdout, "\n2:") {
		t.Errorf("the second round printed\n%s%s", second.Stdout, second.Stderr)
	}
}
