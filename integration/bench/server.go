//go:build linux

package main

import (
	"fmt"
	"syscall"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	tableRows  = 100_000
	directUser = "bench"

	// The load runs in ring 1, since a ring that holds the whole database is
	// spared some checks. directUser has the same grants.
	ringFile = "[dbuser]\n0:ALL:*:*\n1:ALL:sbtest1:*\n1:SELECT:filler:*\n"
)

// bed is a server, and what its relays are started with.
type bed struct {
	*testbed.Server
	certs       testbed.Certs
	rings, user string // the ring file's path, and its user
	other       string // the path of the other build
}

func (o options) startBed(t *scope, serverOptions ...string) bed {
	certs := testbed.NewCerts(t)
	serverOptions = append(serverOptions, "--innodb-buffer-pool-size=512M", "--innodb-redo-log-capacity=512M")
	s := testbed.NewServer(t, testbed.MySQL, append(serverOptions, certs.ServerOptions()...)...)
	s.Exec(t, fmt.Sprintf("CREATE USER %s IDENTIFIED BY '%s'", directUser, testbed.Password))
	return bed{Server: s, certs: certs, other: o.other}
}

// withRings applies a ring file, and returns a bed whose proxies serve it.
func (b bed) withRings(t *scope, user, text string) bed {
	b.user = user
	b.rings = testbed.WriteFile(t, "rings.conf", text)
	b.Apply(t, b.rings)
	return b
}

// startSysbenchBed has sysbench's table, and one for large results.
func (o options) startSysbenchBed(t *scope, serverOptions ...string) bed {
	b := o.startBed(t, append(serverOptions, fmt.Sprintf("--max-connections=%d", sessionLimit(t)+2000))...)
	b.Exec(t,
		"CREATE TABLE filler (id INT PRIMARY KEY, payload VARBINARY(1024))",
		`INSERT INTO filler WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 999)
			SELECT i, RANDOM_BYTES(1000) FROM n`,
		"GRANT SELECT ON filler TO "+directUser,
		"GRANT ALL ON sbtest1 TO "+directUser)
	testbed.Exec(t, sysbenchCommand(t, b.start(t, direct, setup{}), "oltp_point_select", tableSize, "prepare")).OK(t)
	return b.withRings(t, testbed.User, ringFile)
}

// expectTLS holds the server's connections to a link until t ends: it refuses
// plain text if the link has TLS, and otherwise t fails if anyone has used TLS.
func (b bed) expectTLS(t *scope, l link) {
	if l != plainText {
		b.Exec(t, "SET GLOBAL require_secure_transport = true")
		t.Cleanup(func() { b.Exec(t, "SET GLOBAL require_secure_transport = false") })
		return
	}
	handshakes := func() string { return testbed.Query(t, b.Admin, "SHOW GLOBAL STATUS LIKE 'Ssl_accepts'")[0][1] }
	before := handshakes()
	t.Cleanup(func() {
		if handshakes() != before {
			t.Errorf("a client used TLS in a workload that is meant to be plain text")
		}
	})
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
