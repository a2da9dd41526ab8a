//go:build linux

package main

import (
	"fmt"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	scaleWorkload = "scale"

	usualTables   = 100 // with three rules for each
	usualSessions = 100
	scaleThreads  = 10
	scaleRows     = 10
)

// measureScale compares a site of ten times the usual size with a usual one. They share a server, and
// the usual site's tables are a tenth of the other's. HAProxy shows what the server itself loses.
func (o options) measureScale(t *scope) {
	// With one instance, the server's cache of open tables can hold those of all sessions.
	b := o.startBed(t, "--max-connections=3000", "--table-open-cache-instances=1")
	createTables(t, b, 10*usualTables)
	b.expectTLS(t, plainText)

	relays := o.columns(haproxy, direct, router)
	factors := []int{1, 10}
	sites := []bed{b.withRings(t, "usual", siteRings("usual", usualTables)), b.withRings(t, "large", siteRings("large", 10*usualTables))}
	var names []string
	var runs []func() sample
	for _, relay := range relays {
		for i, factor := range factors {
			to := sites[i].start(t, relay, setup{downgrade: true})
			run := pointSelects(scaleThreads, fmt.Sprintf("--table-size=%d", scaleRows),
				fmt.Sprintf("--tables=%d", factor*usualTables), fmt.Sprintf("--sessions=%d", factor*usualSessions/scaleThreads))
			names = append(names, fmt.Sprintf("%s ×%d", relay, factor))
			// The proxy reads a table's schema again after 2 seconds. A shorter run would pay for that too often.
			runs = append(runs, func() sample { return run(t, to, 2*o.seconds) })
		}
	}
	samples := o.runRounds(scaleWorkload, names, func(i int) sample { return runs[i]() })

	var rates testbed.Table
	for i, relay := range relays {
		usual, large := samples[2*i], samples[2*i+1]
		rates.Set("usual", relay, fmt.Sprintf("%.0f %s", medianRate(usual), queriesPerSecond))
		rates.Set("ten times each, relative to that", relay, ratio(large, usual))
	}
	printTable("Ten times the rules, tables and sessions", fmt.Sprintf("The usual site has %d tables, %d rules and %d sessions. "+
		"%d threads send point selects with a downgrade, on each of their sessions in turn, to a table chosen at random.",
		usualTables, 3*usualTables, usualSessions, scaleThreads), rates)
}

func createTables(t *scope, b bed, count int) {
	statements := []string{"GRANT SELECT ON * TO " + directUser}
	for i := 1; i <= count; i++ {
		statements = append(statements,
			fmt.Sprintf("CREATE TABLE sbtest%d (id INT PRIMARY KEY, k INT, c CHAR(120), secret INT)", i),
			fmt.Sprintf(`INSERT INTO sbtest%d WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d)
				SELECT i, i, REPEAT('c', 120), i FROM n`, i, scaleRows))
	}
	b.Exec(t, statements...)
}

func siteRings(user string, tables int) string {
	var text strings.Builder
	fmt.Fprintf(&text, "[%s]\n0:ALL:*:*\n", user)
	for i := 1; i <= tables; i++ {
		fmt.Fprintf(&text, "1:UPDATE:sbtest%[1]d:k, c\n1:SELECT:sbtest%[1]d:k\n2:SELECT:sbtest%[1]d:id, c\n", i)
	}
	return text.String()
}
