package testbed

import (
	"cmp"
	"database/sql"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// Mode is a value of serve's --mode.
type Mode string

// The proxy's modes.
const (
	Reconnect Mode = "reconnect"
	Parse     Mode = "parse"
)

// Modes lists every Mode.
var Modes = []Mode{Reconnect, Parse}

// Config says how to run a proxy. The testbed passes its own settings as SCUTA_
// variables, so Args and Env can override any of them. It learns the proxy's
// addresses from the log, which must stay JSON at level info or debug.
type Config struct {
	Mode     Mode     // Reconnect if empty
	Rings    string   // the ring file's path; none if empty
	Database string   // [Database] if empty
	Args     []string // more flags for serve
	Env      []string // as [Command] takes it
	Binary   string   // the path of another build of the proxy; this tree's if empty
}

// Proxy is a running `scuta-dbproxy serve`.
type Proxy struct {
	*Process
	Addr      string // where clients connect
	AdminAddr string // where /metrics, /healthz and /readyz are

	database string
}

// Setup resets the server, loads schema.sql, applies rings.conf (both from
// integration/testdata) and serves them. args are more flags for serve.
func (s *Server) Setup(t T, mode Mode, args ...string) *Proxy {
	t.Helper()
	rings := Testdata("rings.conf")
	s.Reset(t)
	s.Load(t)
	s.Apply(t, rings)
	return s.Serve(t, Config{Mode: mode, Rings: rings, Args: args})
}

// Serve runs a proxy in front of the server until the test ends. In parse mode
// it first creates the upstream account.
func (s *Server) Serve(t T, config Config) *Proxy {
	t.Helper()
	if config.Mode == Parse {
		s.CreateUpstreamUser(t, cmp.Or(config.Database, Database))
	}
	return Serve(t, s.Addr, config)
}

// Serve runs a proxy in front of any address, which need not answer, until the
// test ends. The test fails if the proxy panics, races or ends unasked.
func Serve(t T, upstream string, config Config) *Proxy {
	t.Helper()
	p := &Proxy{database: cmp.Or(config.Database, Database)}
	env := []string{
		"SCUTA_LISTEN=127.0.0.1:0",
		"SCUTA_ADMIN_LISTEN=127.0.0.1:0",
		"SCUTA_UPSTREAM=" + upstream,
		"SCUTA_DATABASE=" + p.database,
		"SCUTA_RINGS=" + config.Rings,
		"SCUTA_MODE=" + string(config.Mode),
	}
	if config.Mode == Parse {
		env = append(env, "SCUTA_UPSTREAM_USER="+UpstreamUser)
	}
	cmd := Command(t, append(env, config.Env...), append([]string{"serve"}, config.Args...)...)
	cmd.Path = cmp.Or(config.Binary, cmd.Path)
	p.Process = Start(t, cmd)
	p.Addr = fmt.Sprint(p.WaitLog(t, "listening", 1)["address"])
	if entries := p.LogEntries("admin listening"); len(entries) > 0 {
		p.AdminAddr = fmt.Sprint(entries[0]["address"])
	}
	t.Cleanup(func() {
		if p.Exited() && !p.signalled.Load() {
			t.Errorf("the proxy ended unasked: %s", p.cmd.ProcessState)
		}
		p.Stop()
		checkNoCrash(t, p.Logs())
	})
	return p
}

// DSN returns a go-sql-driver DSN for [User] that names a ring by connection attribute.
func (p *Proxy) DSN(ring int, params ...string) string {
	attribute := fmt.Sprintf("connectionAttributes=scuta_subsession:%d", ring)
	return DSN(User, Password, p.Addr, p.database, append([]string{attribute}, params...)...)
}

// Open returns a pool at a ring. Parameters are like "multiStatements=true".
func (p *Proxy) Open(t T, ring int, params ...string) *sql.DB {
	t.Helper()
	return Open(t, p.DSN(ring, params...))
}

// Conn returns one session at a ring.
func (p *Proxy) Conn(t T, ring int, params ...string) *sql.Conn {
	t.Helper()
	return Conn(t, p.DSN(ring, params...))
}

// LogEntries returns the log's entries so far whose "msg" starts with message.
func (p *Proxy) LogEntries(message string) []map[string]any {
	var entries []map[string]any
	for line := range strings.Lines(p.Logs()) {
		var entry map[string]any
		if json.Unmarshal([]byte(line), &entry) == nil && strings.HasPrefix(fmt.Sprint(entry["msg"]), message) {
			entries = append(entries, entry)
		}
	}
	return entries
}

// WaitLog waits for the nth of the LogEntries for a message, counting from 1.
func (p *Proxy) WaitLog(t T, message string, n int) map[string]any {
	t.Helper()
	var entries []map[string]any
	p.await(t, fmt.Sprintf("logging %q", message), func() bool {
		entries = p.LogEntries(message)
		return len(entries) >= n
	})
	return entries[n-1]
}

// Get fetches a path such as "/readyz" from the admin listener.
func (p *Proxy) Get(t T, path string) (status int, body string) {
	t.Helper()
	client := http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get("http://" + p.AdminAddr + path)
	must(t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	must(t, err)
	return response.StatusCode, string(content)
}

// Metric sums the series of a metric that have all the labels, each written as
// `ring="3"`. It is 0 if there are none.
func (p *Proxy) Metric(t T, name string, labels ...string) float64 {
	t.Helper()
	_, body := p.Get(t, "/metrics")
	var sum float64
	for line := range strings.Lines(body) {
		lacks := func(label string) bool {
			return !strings.Contains(line, "{"+label) && !strings.Contains(line, ","+label)
		}
		named := strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{")
		if !named || slices.ContainsFunc(labels, lacks) {
			continue
		}
		value, err := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
		must(t, err)
		sum += value
	}
	return sum
}
