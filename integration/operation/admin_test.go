package operation

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"regexp"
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

func TestEverySeriesStartsAtZero(t *testing.T) {
	p := start(t, testbed.Shared(t, testbed.MySQL), testbed.Config{Mode: testbed.Parse})
	expectRings := func(last int) {
		t.Helper()
		_, body := p.Get(t, "/metrics")
		want := []string{"scuta_old_password_logins_total", "scuta_audit_dropped_total", `scuta_reloads_total{result="refused"}`, `scuta_logins_total{result="limited"}`}
		for ring := range last + 1 {
			want = append(want, fmt.Sprintf(`scuta_sessions{ring="%d"}`, ring))
			for _, verdict := range []string{"allowed", "denied", "would_deny"} {
				want = append(want, fmt.Sprintf(`scuta_statements_total{ring="%d",verdict="%s"}`, ring, verdict))
			}
		}
		for _, series := range want {
			if !strings.Contains(body, "\n"+series+" 0\n") {
				t.Errorf("%s is not 0", series)
			}
		}
		if strings.Contains(body, fmt.Sprintf(`ring="%d"`, last+1)) {
			t.Errorf("there are series beyond ring %d", last)
		}
	}
	expectRings(3)
	write(t, p.rings, testbed.ReadFile(t, rings)+"[other]\n5:SELECT:digits:*\n")
	p.reload(t)
	expectRings(5)
}

// sessions returns the entries of /sessions.
func (p *proxy) sessions(t *testing.T) []map[string]any {
	t.Helper()
	_, body := p.Get(t, "/sessions")
	return decodeSessions(t, body)
}

func decodeSessions(t *testing.T, text string) []map[string]any {
	t.Helper()
	var list struct{ Sessions []map[string]any }
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	must(t, decoder.Decode(&list))
	return list.Sessions
}

func TestSessionsCommand(t *testing.T) {
	s := testbed.Shared(t, testbed.MySQL)
	p := serveWith(t, s, testbed.Config{Env: []string{"SCUTA_TOKEN_KEY=" + firstKey}, Args: []string{"--login-timeout=1h"}})
	list := func(args ...string) string {
		return testbed.Run(t, append([]string{"sessions", "--admin-listen", p.AdminAddr}, args...)...).OK(t).Stdout
	}
	if got := list("--json"); got != "{\n  \"sessions\": []\n}\n" {
		t.Errorf("with no session, got %q", got)
	}

	login := at(1)
	login.User = signedWith(t, firstKey)
	defer lockNotes(t, s)()
	want := "^ID ADDRESS USER RING STATE AGE THREAD"
	var wantJSON []string
	for _, state := range []string{"idle", "in_transaction", "idle_after_error", "busy"} {
		c := raw.Open(t, p.Addr, login)
		thread := c.Value(t, "SELECT CONNECTION_ID()")
		switch state {
		case "in_transaction":
			c.Exec(t, "BEGIN")
		case "idle_after_error":
			c.Check(t, "SELEC 1", "error 1064")
		case "busy":
			startWaiting(t, s, c, waiting)
		}
		want += fmt.Sprintf(` %d %s dbuser 1 %s \w+s %s`, c.Greeting.ID, c.LocalAddr(), state, thread)
		wantJSON = append(wantJSON, fmt.Sprintf(`map\[address:%s age_seconds:\d+ id:%d ring:1 state:%s thread_id:%s user:dbuser\]`, c.LocalAddr(), c.Greeting.ID, state, thread))
	}
	greeted := p.dial(t)
	want += fmt.Sprintf(` %d %s - - logging_in \w+s -$`, greeted.Greeting.ID, greeted.LocalAddr())
	wantJSON = append(wantJSON, `map\[address:\S+ age_seconds:\d+ id:\d+ ring:<nil> state:logging_in thread_id:<nil> user:\]`)

	// All of the output is matched, so it has no SQL and no token.
	if got := list(); !regexp.MustCompile(want).MatchString(strings.Join(strings.Fields(got), " ")) {
		t.Errorf("got\n%swant %s", got, want)
	}
	if got := fmt.Sprint(decodeSessions(t, list("--json"))); !regexp.MustCompile(`^\[` + strings.Join(wantJSON, " ") + `\]$`).MatchString(got) {
		t.Errorf("got %s, want %s", got, wantJSON)
	}
}

func TestExampleAlerts(t *testing.T) {
	alerts := testbed.Path("examples/prometheus/alerts.yml")
	promtool := testbed.Tool(t, "promtool")
	testbed.Exec(t, exec.Command(promtool, "check", "rules", "--lint-fatal", alerts)).OK(t)
	testbed.Exec(t, exec.Command(promtool, "test", "rules", testbed.Path("examples/prometheus/alerts_test.yml"))).OK(t)

	_, metrics := serve(t, testbed.Shared(t, testbed.MySQL), testbed.Reconnect).Get(t, "/metrics")
	for _, name := range regexp.MustCompile(`scuta_\w+`).FindAllString(testbed.ReadFile(t, alerts), -1) {
		if !strings.Contains(metrics, "# TYPE "+name+" ") {
			t.Errorf("a rule uses %s, which the proxy does not have", name)
		}
	}
}
