//go:build linux

package main

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	direct  = "direct"
	haproxy = "haproxy"
	router  = "router"

	// otherPrefix and a mode name a target that runs the build of -other.
	otherPrefix = "other-"

	downgradeTag = "/*scuta:ring=1*/ "
)

var targetNames = []string{direct, haproxy, router, string(testbed.Reconnect), string(testbed.Parse)}

// link says where there is TLS. With either kind, a direct connection has it.
type link int

const (
	plainText   link = iota
	tlsToServer      // the client reaches the proxy in plain text
	tlsOnBothLegs
)

// setup is how a workload reaches its targets.
type setup struct {
	link link
	// downgrade logs in to the proxy at ring 0, and puts downgradeTag before the statements of every target.
	downgrade bool
}

// target is a way to reach the server.
type target struct {
	name, addr, user string
	tag              string         // goes before each statement
	certs            *testbed.Certs // nil if the client speaks plain text
	pid              int            // of the relay; 0 if there is none
}

func (b bed) start(t *scope, name string, how setup) target {
	to := target{name: name, addr: b.Addr, user: directUser}
	if how.downgrade {
		to.tag = downgradeTag
	}
	if how.link != plainText {
		to.certs = &b.certs
	}
	var process *testbed.Process
	switch name {
	case direct:
		return to
	case haproxy:
		to.addr, process = testbed.BlindRelay(t, b.Addr, sessionLimit(t))
	case router:
		to.addr, process = b.startRouter(t, how.link)
	default:
		proxy := b.startProxy(t, name, how.link)
		to.addr, process = proxy.Addr, proxy.Process
		to.user = b.user + ".1"
		if how.downgrade {
			to.user = b.user + ".0"
		}
		if how.link == tlsToServer {
			to.certs = nil
		}
	}
	to.pid = process.Pid()
	return to
}

// startProxy runs a proxy until t ends, and fails t unless all its statements ran at ring 1.
func (b bed) startProxy(t *scope, name string, l link) *testbed.Proxy {
	mode, isOther := strings.CutPrefix(name, otherPrefix)
	config := testbed.Config{Mode: testbed.Mode(mode), Rings: b.rings, Args: []string{"--max-sessions", strconv.Itoa(sessionLimit(t))}}
	if isOther {
		config.Binary = b.other
	}
	if l != plainText {
		config.Args = append(config.Args, "--upstream-ca", b.certs.CA)
	}
	if l == tlsOnBothLegs {
		config.Args = append(config.Args, "--require-tls", "--tls-cert", b.certs.Cert, "--tls-key", b.certs.Key)
	}
	proxy := b.Serve(t, config)
	t.Cleanup(func() {
		const statements = "scuta_statements_total"
		if !t.failed && proxy.Metric(t, statements, `ring="1"`, `verdict="allowed"`) != proxy.Metric(t, statements) {
			t.Errorf("%s denied a statement, or ran one outside ring 1", name)
		}
	})
	return proxy
}

const routerConfig = `[DEFAULT]
logging_folder =
runtime_folder = %[1]s
data_folder = %[1]s
max_total_connections = %[2]d
%[3]s
[routing:bench]
bind_address = 127.0.0.1
bind_port = %[4]s
destinations = %[5]s
routing_strategy = first-available
%[6]s
`

const routerTLS = `client_ssl_mode = REQUIRED
client_ssl_cert = %s
client_ssl_key = %s
server_ssl_mode = REQUIRED
server_ssl_verify = VERIFY_CA
server_ssl_ca = %s`

func (b bed) startRouter(t *scope, l link) (string, *testbed.Process) {
	tls := "client_ssl_mode = PASSTHROUGH"
	if l == tlsOnBothLegs {
		tls = fmt.Sprintf(routerTLS, b.certs.Cert, b.certs.Key, b.certs.CA)
	}
	addr, program := testbed.FreeAddr(t), testbed.Tool(t, "mysqlrouter")
	config := fmt.Sprintf(routerConfig, testbed.TempDir(t), sessionLimit(t), routerPlugins(program), testbed.Port(addr), b.Addr, tls)
	process := testbed.Start(t, exec.Command(program, "--config", testbed.WriteFile(t, "router.conf", config)))
	process.WaitListening(t, addr)
	return addr, process
}

// routerPlugins tells a Router that servers.sh unpacked where its plugins are.
func routerPlugins(program string) string {
	found, _ := filepath.Glob(filepath.Join(filepath.Dir(program), "../mysql/usr/lib/mysqlrouter/plugin"))
	if len(found) == 0 {
		return ""
	}
	return "plugin_folder = " + found[0]
}

func (to target) dsn() string {
	return testbed.DSN(to.user, testbed.Password, to.addr, testbed.Database)
}

// cpu returns the processor time that the relay has used so far, in user and kernel mode.
func (to target) cpu(t *scope) time.Duration {
	if to.pid == 0 {
		return 0
	}
	var used unix.Timespec
	t.must(unix.ClockGettime(int32(^to.pid<<3|2), &used)) // the id that clock_getcpuclockid(3) gives
	return time.Duration(used.Nano())
}
