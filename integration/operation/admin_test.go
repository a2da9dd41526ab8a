package operation

import (
	"strings"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMetrics(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode)
		ring0, ring3 := p.open(t, 0), p.open(t, 3)
		p.open(t, 3)
		raw.Refused(t, p.Addr, at(4), 1045)
		ring0.Exec(t, "SELECT value FROM secrets", "SELECT 1")
		ring3.Exec(t, "SELECT n FROM digits")
		for range 3 {
			ring3.Check(t, "SELECT value FROM secrets", "error 1142")
		}

		for _, series := range []struct {
			name   string
			labels []string
			want   float64
		}{
			{"scuta_statements_total", []string{`ring="0"`, `verdict="allowed"`}, 2},
			{"scuta_statements_total", []string{`ring="3"`, `verdict="allowed"`}, 1},
			{"scuta_statements_total", []string{`ring="3"`, `verdict="denied"`}, 3},
			{"scuta_statements_total", nil, 6},
			{"scuta_sessions", []string{`ring="0"`}, 1},
			{"scuta_sessions", []string{`ring="3"`}, 2},
			{"scuta_logins_total", []string{`result="ok"`}, 3},
			{"scuta_logins_total", []string{`result="refused"`}, 1},
			{"scuta_upstream_connections_total", []string{`source="new"`}, 3},
			{"scuta_upstream_up", nil, 1},
			{"scuta_session_failures_total", nil, 0},
		} {
			p.awaitMetric(t, series.want, series.name, series.labels...)
		}

		must(t, ring0.ChangeUser(at(2)))
		p.awaitMetric(t, 0, "scuta_sessions", `ring="0"`)
		p.awaitMetric(t, 1, "scuta_sessions", `ring="2"`)
	})
}

func TestAdminEndpoints(t *testing.T) {
	p := serve(t, testbed.Shared(t, testbed.MySQL), testbed.Reconnect)
	for path, want := range map[string]int{"/healthz": 200, "/readyz": 200, "/metrics": 200, "/nothing": 404, "/debug/pprof/": 404} {
		status, body := p.Get(t, path)
		if status != want {
			t.Errorf("%s gives %d, want %d", path, status, want)
		}
		if strings.Contains(body, testbed.Password) || strings.Contains(body, testbed.Secret) {
			t.Errorf("%s shows a secret", path)
		}
	}
}

func TestAdminListenerIsOffByDefault(t *testing.T) {
	s := testbed.Shared(t, testbed.MySQL)
	install(t, s)
	p := s.Serve(t, testbed.Config{Rings: rings, Env: []string{"SCUTA_ADMIN_LISTEN="}})
	raw.Open(t, p.Addr, at(3)).Check(t, "SELECT 9", "[9]")
	if p.AdminAddr != "" {
		t.Errorf("the admin listener is on %s", p.AdminAddr)
	}
}
