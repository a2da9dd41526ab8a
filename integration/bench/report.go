//go:build linux

package main

import (
	"fmt"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func printMachine(t *scope, o options) {
	version := func(tool, flag string) string {
		output := testbed.Exec(t, exec.Command(testbed.Tool(t, tool), flag)).OK(t).Stdout
		return regexp.MustCompile(`\b\d+\.\d+\.\d+`).FindString(output)
	}
	memory := number(t, strings.TrimSuffix(procField(t, "/proc/meminfo", "MemTotal"), " kB")) / (1 << 20)
	fmt.Printf("Machine: %d cores of %s, shared by client, relay and server; %.0f GiB; Linux %s.\n",
		runtime.NumCPU(), procField(t, "/proc/cpuinfo", "model name"), memory,
		strings.TrimSpace(testbed.ReadFile(t, "/proc/sys/kernel/osrelease")))
	fmt.Printf("Software: MySQL %s, MySQL Router %s, HAProxy %s, sysbench %s, PHP %s, %s.\n",
		version("mysqld", "--version"), version("mysqlrouter", "--version"), version("haproxy", "-v"),
		version("sysbench", "--version"), version("php", "--version"), runtime.Version())
	fmt.Printf("Medians of %d paired rounds of %d s (twice that at 256 threads and for scale), unless a table says otherwise. "+
		"Brackets hold a median's 95%% interval, which for a few rounds is the least and the greatest.\n", o.rounds, o.seconds)
}

// ratio compares two targets round by round.
func ratio(samples, base []sample) string {
	ratios := make([]float64, len(samples))
	for round := range ratios {
		ratios[round] = samples[round].rate / base[round].rate
	}
	low, high := testbed.MedianInterval(ratios)
	return fmt.Sprintf("%.2f (%.2f–%.2f)", testbed.Median(ratios), low, high)
}

func cost(samples []sample) string {
	p99 := median(samples, func(s sample) float64 { return float64(s.p99) })
	cpu := median(samples, func(s sample) float64 { return float64(s.cpu) })
	return duration(time.Duration(p99)) + ", " + duration(time.Duration(cpu))
}

func medianRate(samples []sample) float64 {
	return median(samples, func(s sample) float64 { return s.rate })
}

func median(samples []sample, value func(sample) float64) float64 {
	values := make([]float64, len(samples))
	for i, s := range samples {
		values[i] = value(s)
	}
	return testbed.Median(values)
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

// printTable prints nothing for a table without cells.
func printTable(title, note string, table testbed.Table) {
	if rows := table.Markdown("Workload"); rows != "" {
		printSection(title, note, rows)
	}
}

func printSection(title, note, rows string) {
	fmt.Printf("\n## %s\n\n%s\n\n%s", title, note, rows)
}
