//go:build linux

package main

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	direct  = "direct"
	haproxy = "haproxy"
	router  = "router"
)

var targetNames = []string{direct, haproxy, router, string(testbed.Reconnect), string(testbed.Parse)}

const (
	tableRows  = 100_000
	directUser = "bench"

	// The load runs in ring 1, since a ring that holds the whole database is
	// spared some checks. directUser has the same grants.
	ringFile = "[dbuser]\n0:ALL:*:*\n1:ALL:sbtest1:*\n1:SELECT:filler:*\n"
)

// target is a way to reach the server.
type target struct {
	name, addr, user string
	pid              int // of the relay; 0 if there is none
}

// sessionLimit is how many sessions every program is set up for: a few more
// than the largest workload opens, if a relay may have two sockets for each.
func sessionLimit(t *scope) int {
	var limit syscall.Rlimit
	t.must(syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit))
	limit.Cur = limit.Max // children inherit only a limit that was set explicitly
	t.must(syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit))
	return int(min(mostIdleSessions+spareSessions, limit.Max/2-50))
}

func startServer(t *scope) *testbed.Server {
	s := testbed.NewServer(t, testbed.MySQL, "--innodb-buffer-pool-size=512M", "--innodb-redo-log-capacity=512M",
		fmt.Sprintf("--max-connections=%d", sessionLimit(t)+2000))
	prepare := sysbenchCommand(t, target{addr: s.Addr, user: directUser}, "oltp_point_select", "prepare")
	s.Exec(t,
		fmt.Sprintf("CREATE USER %s IDENTIFIED BY '%s'", directUser, testbed.Password),
		"CREATE TABLE filler (id INT PRIMARY KEY, payload VARBINARY(1024))",
		`INSERT INTO filler WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 999)
			SELECT i, RANDOM_BYTES(1000) FROM n`,
		"GRANT SELECT ON filler TO "+directUser,
		"GRANT ALL ON sbtest1 TO "+directUser)
	testbed.Exec(t, prepare).OK(t)
	return s
}

func startTarget(t *scope, s *testbed.Server, name string) target {
	switch limit := sessionLimit(t); name {
	case direct:
		return target{name: name, addr: s.Addr, user: directUser}
	case haproxy:
		addr, process := testbed.BlindRelay(t, s.Addr, limit)
		return target{name, addr, directUser, process.Pid()}
	case router:
		addr, program := testbed.FreeAddr(t), testbed.Tool(t, "mysqlrouter")
		config := fmt.Sprintf(routerConfig, testbed.TempDir(t), limit, routerPlugins(program), testbed.Port(addr), s.Addr)
		process := testbed.Start(t, exec.Command(program, "--config", testbed.WriteFile(t, "router.conf", config)))
		process.WaitListening(t, addr)
		return target{name, addr, directUser, process.Pid()}
	default:
		rings := testbed.WriteFile(t, "rings.conf", ringFile)
		s.Apply(t, rings)
		proxy := s.Serve(t, testbed.Config{
			Mode:  testbed.Mode(name),
			Rings: rings,
			Args:  []string{"--max-sessions", strconv.Itoa(limit)},
		})
		return target{name, proxy.Addr, testbed.User + ".1", proxy.Pid()}
	}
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
client_ssl_mode = PASSTHROUGH
`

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
