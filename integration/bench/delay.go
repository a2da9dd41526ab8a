//go:build linux

package main

import (
	"fmt"
	"os/exec"
	"strconv"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// delayRounds is how many rounds of delay.php there are for each of -rounds.
const delayRounds = 40

var delays = []struct {
	name  string
	setup setup
}{
	{"delay/downgrade", setup{downgrade: true}},
	{"delay/login-ring", setup{}},
}

func (o options) measureDelay(t *scope, b bed) {
	var added testbed.Table
	names := o.columns(direct)
	for _, d := range delays {
		if !o.workloads.MatchString(d.name) {
			continue
		}
		var times [][]float64
		t.nested(d.name, func(t *scope) { times = o.timeStatements(t, b, names, d.setup) })
		added.Set(d.name, direct, fmt.Sprintf("%.0f µs", testbed.Median(times[0])))
		for i := 1; i < len(names); i++ {
			differences := make([]float64, len(times[i]))
			for round := range differences {
				differences[round] = times[i][round] - times[0][round]
			}
			low, high := testbed.MedianInterval(differences)
			added.Set(d.name, names[i], fmt.Sprintf("%+.0f µs (%.0f–%.0f)", testbed.Median(differences), low, high))
		}
	}
	printTable("Delay added to a statement", fmt.Sprintf("One PHP client thinks for 1 ms before each point select; %d rounds of 10 statements "+
		"for each target. With a downgrade, it logs in to the proxy at ring 0, and sends every target `%s`.",
		o.rounds*delayRounds, strings.TrimSpace(downgradeTag)), added)
}

// timeStatements returns a statement's microseconds by target and round.
func (o options) timeStatements(t *scope, b bed, names []string, how setup) [][]float64 {
	b.expectTLS(t, how.link)
	var tag string
	var logins []string
	for _, name := range names {
		to := b.start(t, name, how)
		tag = to.tag
		logins = append(logins, testbed.Port(to.addr), to.user)
	}
	args := []string{testbed.Path("integration/bench/delay.php"), testbed.Password, testbed.Database, tag, strconv.Itoa(o.rounds * delayRounds)}
	output := testbed.Exec(t, exec.Command(testbed.Tool(t, "php"), append(args, logins...)...)).OK(t).Stdout

	times := make([][]float64, len(names))
	for line := range strings.Lines(output) {
		for i, nanoseconds := range strings.Fields(line) {
			times[i] = append(times[i], number(t, nanoseconds)/1000)
		}
	}
	return times
}
