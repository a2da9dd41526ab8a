//go:build linux

package main

import (
	"fmt"
	"log"
	"slices"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// sample is one run of a workload on a target.
type sample struct {
	rate float64       // in the workload's unit
	p99  time.Duration // of a transaction or a request; 0 if there is only one
	cpu  time.Duration // the relay's, for each query
}

type load func(t *scope, to target, seconds int) sample

type workload struct {
	name, unit string
	run        load
	setup      setup
	without    []string // targets that it does not need
}

// comparison is a table of throughput relative to one target.
type comparison struct {
	title, note string
	yardstick   string
	workloads   []workload
	withCosts   bool // adds a table of latency and processor time
}

func comparisons() []comparison {
	return []comparison{relayComparison(), connectComparison(), tlsComparison(), missComparison()}
}

func (o options) compare(t *scope, b bed, c comparison) {
	var rates, costs testbed.Table
	for _, w := range c.workloads {
		if !o.workloads.MatchString(w.name) {
			continue
		}
		names := o.columns(c.yardstick, w.without...)
		var samples [][]sample
		t.nested(w.name, func(t *scope) {
			b.expectTLS(t, w.setup.link)
			var targets []target
			for _, name := range names {
				targets = append(targets, b.start(t, name, w.setup))
			}
			samples = o.runRounds(w.name, names, func(i int) sample { return w.run(t, targets[i], o.seconds) })
		})
		rates.Set(w.name, c.yardstick, fmt.Sprintf("%.0f %s", medianRate(samples[0]), w.unit))
		for i, name := range names {
			if i > 0 {
				rates.Set(w.name, name, ratio(samples[i], samples[0]))
			}
			if c.withCosts && samples[i][0].p99 > 0 && !slices.Contains([]string{direct, router}, name) {
				costs.Set(w.name, name, cost(samples[i]))
			}
		}
	}
	printTable(c.title, c.note, rates)
	printTable("Latency and processor time", "The 99th percentile of a transaction's time, and the relay's processor time for each query.", costs)
}

// runRounds runs each of some named things once in every round, and returns the samples by thing and round.
func (o options) runRounds(title string, names []string, run func(i int) sample) [][]sample {
	samples := make([][]sample, len(names))
	for round := range o.rounds {
		progress := fmt.Sprintf("%s, round %d:", title, round+1)
		for turn := range names {
			i := (round + turn) % len(names)
			s := run(i)
			samples[i] = append(samples[i], s)
			progress += fmt.Sprintf(" %s %.0f (CPU %s)", names[i], s.rate, duration(s.cpu))
		}
		log.Print(progress)
	}
	return samples
}
