//go:build linux

package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"strings"
	"sync"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	mostIdleSessions = 10_000
	spareSessions    = 50
	loginsAtOnce     = 8
)

// memoryProbes each get a new relay, since a process keeps memory that it once needed.
var memoryProbes = []struct {
	name    string
	run     func(t *scope, to target) (what, amount string)
	without []string
}{
	{"memory/idle/1000", idleSessions(1000), []string{direct}},
	{"memory/idle/10000", idleSessions(mostIdleSessions), []string{direct, haproxy, router}},
	{"memory/large-result", streamingPeak, []string{direct, router}},
}

func memoryWorkloads() []string {
	var names []string
	for _, probe := range memoryProbes {
		names = append(names, probe.name)
	}
	return names
}

func (o options) measureMemory(t *scope) {
	// Most of a login's time is the server's, which these settings save.
	b := o.startSysbenchBed(t, "--performance-schema=OFF", fmt.Sprintf("--thread-cache-size=%d", mostIdleSessions))
	var growth testbed.Table
	for _, probe := range memoryProbes {
		if !o.workloads.MatchString(probe.name) {
			continue
		}
		for _, name := range o.columns("", probe.without...) {
			t.nested(probe.name+" on "+name, func(t *scope) {
				to := b.start(t, name, setup{})
				openSessions(t, to, 1) // what the first session sets up is not a cost of each
				what, amount := probe.run(t, to)
				growth.Set(what, name, amount)
				log.Printf("%s: %s %s", probe.name, name, amount)
			})
		}
	}
	printTable("Growth of the relay's resident memory", "Measured once, in a new process. An idle session has run one query.", growth)
}

func idleSessions(wanted int) func(*scope, target) (string, string) {
	return func(t *scope, to target) (string, string) {
		count := min(wanted, sessionLimit(t)-spareSessions)
		what := fmt.Sprintf("each of %d idle sessions", count)
		if count < wanted {
			what += " (all that the open-file limit allows)"
		}
		before := memoryKiB(t, to, "VmRSS")
		openSessions(t, to, count)
		time.Sleep(2 * time.Second)
		return what, fmt.Sprintf("%.1f KiB", (memoryKiB(t, to, "VmRSS")-before)/float64(count))
	}
}

func streamingPeak(t *scope, to target) (string, string) {
	before := memoryKiB(t, to, "VmRSS")
	largeResult(t, to, 0)
	return "a 1 GB result, at its peak", fmt.Sprintf("%.1f MiB", (memoryKiB(t, to, "VmHWM")-before)/1024)
}

// openSessions logs in, a few at a time, runs a query in each session and leaves it open until t ends.
func openSessions(t *scope, to target, count int) {
	db := testbed.Open(t, to.dsn())
	db.SetMaxIdleConns(0) // so that closing a session really logs out
	sessions := make([]*sql.Conn, count)
	failures := make([]error, loginsAtOnce)
	var logins sync.WaitGroup
	for worker := range loginsAtOnce {
		logins.Go(func() {
			for i := worker; i < count && failures[worker] == nil; i += loginsAtOnce {
				sessions[i], failures[worker] = db.Conn(context.Background())
				if failures[worker] == nil {
					_, failures[worker] = testbed.TryQuery(sessions[i], "SELECT c FROM sbtest1 WHERE id = 1")
				}
			}
		})
	}
	logins.Wait()
	t.Cleanup(func() {
		for _, session := range sessions {
			if session != nil {
				_ = session.Close()
			}
		}
	})
	t.must(errors.Join(failures...))
}

func memoryKiB(t *scope, to target, field string) float64 {
	return number(t, strings.TrimSuffix(procField(t, fmt.Sprintf("/proc/%d/status", to.pid), field), " kB"))
}

// procField returns a value from a file of "name: value" lines.
func procField(t *scope, path, field string) string {
	for line := range strings.Lines(testbed.ReadFile(t, path)) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == field {
			return strings.TrimSpace(value)
		}
	}
	return "unknown"
}
