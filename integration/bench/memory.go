//go:build linux

package main

import (
	"fmt"
	"log"
	"slices"
	"strings"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	mostIdleSessions = 10_000
	spareSessions    = 50
)

// memoryProbes each get a new relay, since a process keeps memory that it once needed.
var memoryProbes = []struct {
	name string
	run  func(t *scope, to target) (what, amount string)
}{
	{"memory/idle/1000", idleSessions(1000)},
	{"memory/idle/10000", idleSessions(mostIdleSessions)},
	{"memory/large-result", streamingPeak},
}

func (o options) measureMemory(t *scope, server *testbed.Server) {
	relays := slices.DeleteFunc(slices.Clone(o.targets), func(name string) bool { return name == direct })
	var rows [][]string
	for _, probe := range memoryProbes {
		if len(relays) == 0 || !o.workloads.MatchString(probe.name) {
			continue
		}
		row := []string{""}
		for _, name := range relays {
			ok := within(func(t *scope) {
				to := startTarget(t, server, name)
				useSession(t, to) // what the first session sets up is not a cost of each
				what, amount := probe.run(t, to)
				row = append(row, amount)
				row[0] = what
				log.Printf("%s: %s %s", probe.name, name, amount)
			})
			if !ok {
				t.Fatalf("%s failed on %s", probe.name, name)
			}
		}
		rows = append(rows, row)
	}
	if len(rows) > 0 {
		printTable("Growth of the relay's resident memory", append([]string{"Load"}, relays...), rows)
	}
}

func idleSessions(wanted int) func(*scope, target) (string, string) {
	return func(t *scope, to target) (string, string) {
		count := min(wanted, sessionLimit(t)-spareSessions)
		what := fmt.Sprintf("each of %d idle sessions", count)
		if count < wanted {
			what += " (all that the open-file limit allows)"
		}
		before := memoryKiB(t, to, "VmRSS")
		for range count {
			useSession(t, to)
		}
		time.Sleep(2 * time.Second)
		return what, fmt.Sprintf("%.1f KiB", (memoryKiB(t, to, "VmRSS")-before)/float64(count))
	}
}

func streamingPeak(t *scope, to target) (string, string) {
	before := memoryKiB(t, to, "VmRSS")
	largeResult(t, to, 0)
	return "a 1 GB result, at its peak", fmt.Sprintf("%.1f MiB", (memoryKiB(t, to, "VmHWM")-before)/1024)
}

// useSession logs in, runs a query and leaves the session open.
func useSession(t *scope, to target) {
	testbed.Value(t, testbed.Conn(t, to.dsn()), "SELECT c FROM sbtest1 WHERE id = 1")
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
