//go:build linux

package main

import (
	"database/sql"
	"fmt"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const queriesPerSecond = "queries/s"

func relayComparison() comparison {
	c := comparison{
		title:     "Throughput relative to HAProxy",
		note:      "sysbench's workloads by protocol and threads, and a result of 1 GB. Clients log in at ring 1.",
		yardstick: haproxy,
		withCosts: true,
	}
	for _, script := range []string{"point-select", "read-write"} {
		for _, protocol := range []string{"text", "prepared"} {
			for _, threads := range []int{1, 16, 256} {
				w := workload{name: fmt.Sprintf("%s/%s/%d", script, protocol, threads), unit: queriesPerSecond, run: oltp(script, protocol, threads)}
				if script != "point-select" || protocol != "text" || threads > 16 {
					w.without = []string{direct, router}
				}
				c.workloads = append(c.workloads, w)
			}
		}
	}
	c.workloads = append(c.workloads, workload{name: "large-result", unit: "MB/s", run: largeResult, without: []string{direct, router}})
	return c
}

func tlsComparison() comparison {
	c := comparison{
		title:     "TLS on both legs, relative to MySQL Router",
		note:      "Point selects as text, by threads. Each relay ends the client's TLS, and has its own to the server.",
		yardstick: router,
	}
	for _, threads := range []int{1, 16} {
		c.workloads = append(c.workloads, workload{
			name: fmt.Sprintf("tls-both-legs/%d", threads), unit: queriesPerSecond, run: oltp("point-select", "text", threads),
			setup: setup{link: tlsOnBothLegs}, without: []string{direct, haproxy},
		})
	}
	return c
}

// missComparison downgrades, since reconnect mode would otherwise leave the verdict to the server.
func missComparison() comparison {
	row := func(name string, threads int, args ...string) workload {
		return workload{
			name: fmt.Sprintf("cache/%s/%d", name, threads), unit: queriesPerSecond, run: pointSelects(threads, args...),
			setup: setup{downgrade: true}, without: []string{direct, router},
		}
	}
	return comparison{
		title:     "Statements that miss the verdict cache, relative to HAProxy",
		note:      "Point selects with a downgrade, by threads. For a miss, each gives its table an alias that no other has.",
		yardstick: haproxy,
		workloads: []workload{row("hit", 16), row("miss", 1, "--new-shapes"), row("miss", 16, "--new-shapes")},
	}
}

// largeResult reads a million rows of 1,000 bytes, however long that takes.
func largeResult(t *scope, to target, _ int) sample {
	const size = 1_000_000_000
	db := testbed.Open(t, to.dsn())
	defer db.Close()
	t.must(db.Ping())

	before, began := to.cpu(t), time.Now()
	rows, err := db.Query("SELECT a.payload FROM filler a, filler b")
	t.must(err)
	defer rows.Close()
	var payload sql.RawBytes
	var read int
	for rows.Next() {
		t.must(rows.Scan(&payload))
		read += len(payload)
	}
	t.must(rows.Err())
	if read != size {
		t.Fatalf("%s gave %d bytes of %d", to.name, read, size)
	}
	return sample{rate: size / 1e6 / time.Since(began).Seconds(), cpu: to.cpu(t) - before}
}
