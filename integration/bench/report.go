//go:build linux

package main

import (
	"fmt"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func printMachine(t *scope, server *testbed.Server, o options) {
	version := func(tool, flag string) string {
		output := testbed.Exec(t, exec.Command(testbed.Tool(t, tool), flag)).OK(t).Stdout
		return regexp.MustCompile(`\b\d+\.\d+\.\d+`).FindString(output)
	}
	memory := number(t, strings.TrimSuffix(procField(t, "/proc/meminfo", "MemTotal"), " kB")) / (1 << 20)
	fmt.Printf("Machine: %d cores of %s, shared by client, relay and server; %.0f GiB; Linux %s.\n",
		runtime.NumCPU(), procField(t, "/proc/cpuinfo", "model name"), memory,
		strings.TrimSpace(testbed.ReadFile(t, "/proc/sys/kernel/osrelease")))
	fmt.Printf("Software: MySQL %s, MySQL Router %s, HAProxy %s, sysbench %s, PHP %s, %s.\n",
		testbed.Value(t, server.Admin, "SELECT VERSION()"), version("mysqlrouter", "--version"), version("haproxy", "-v"),
		version("sysbench", "--version"), version("php", "--version"), runtime.Version())
	fmt.Printf("Medians of %d paired rounds of %d s (twice that at 256 threads), with the least and greatest in brackets.\n", o.rounds, o.seconds)
}

func printSpeed(results []result, targets []string) {
	table := func(title string, without []string, cell func(r result, target string) string) {
		columns := slices.DeleteFunc(slices.Clone(targets), func(name string) bool { return slices.Contains(without, name) })
		var rows [][]string
		for _, r := range results {
			row := []string{r.workload.name}
			for _, target := range columns {
				row = append(row, cell(r, target))
			}
			rows = append(rows, row)
		}
		printTable(title, append([]string{"Workload"}, columns...), rows)
	}
	throughput := func(base string) func(result, string) string {
		return func(r result, target string) string {
			if target == base {
				return fmt.Sprintf("%.0f %s", median(r.samples[base], func(s sample) float64 { return s.rate }), r.workload.unit)
			}
			return ratio(r.samples[target], r.samples[base])
		}
	}

	// Without HAProxy or a direct connection, the first target is the yardstick.
	bases := slices.DeleteFunc([]string{haproxy, direct}, func(name string) bool { return !slices.Contains(targets, name) })
	if len(bases) == 0 {
		bases = targets[:1]
	}
	for _, base := range bases {
		table("Throughput relative to "+base, nil, throughput(base))
	}
	table("99th percentile latency of a transaction or request", nil, func(r result, target string) string {
		return duration(median(r.samples[target], func(s sample) time.Duration { return s.p99 }))
	})
	table("The relay's CPU time for each query", []string{direct}, func(r result, target string) string {
		return duration(median(r.samples[target], func(s sample) time.Duration { return s.cpu }))
	})
}

// ratio compares two targets round by round.
func ratio(samples, base []sample) string {
	ratios := make([]float64, len(samples))
	for round := range ratios {
		ratios[round] = samples[round].rate / base[round].rate
	}
	middle := median(ratios, func(r float64) float64 { return r })
	return fmt.Sprintf("%.2f (%.2f–%.2f)", middle, slices.Min(ratios), slices.Max(ratios))
}

func median[S any, N ~int64 | ~float64](samples []S, value func(S) N) N {
	values := make([]N, len(samples))
	for i, s := range samples {
		values[i] = value(s)
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func duration(d time.Duration) string {
	switch {
	case d == 0:
		return "–"
	case d < time.Millisecond:
		return fmt.Sprintf("%.0f µs", d.Seconds()*1e6)
	default:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1e3)
	}
}

func printTable(title string, header []string, rows [][]string) {
	fmt.Printf("\n### %s\n\n| %s |\n|---|%s\n", title, strings.Join(header, " | "), strings.Repeat("--:|", len(header)-1))
	for _, row := range rows {
		fmt.Printf("| %s |\n", strings.Join(row, " | "))
	}
}
