//go:build linux

package main

import (
	"bufio"
	"database/sql"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// sample is one run of a workload on a target.
type sample struct {
	rate float64       // in the workload's unit
	p99  time.Duration // of a transaction or a request; 0 if there is only one
	cpu  time.Duration // the relay's, for each query
}

type workload struct {
	name, unit string
	run        func(t *scope, to target, seconds int) sample
}

func workloads() []workload {
	var all []workload
	for _, script := range []string{"point-select", "read-write"} {
		for _, protocol := range []string{"text", "prepared"} {
			for _, threads := range []int{1, 16, 256} {
				name := fmt.Sprintf("%s/%s/%d", script, protocol, threads)
				all = append(all, workload{name, "queries/s", sysbench(script, protocol, threads)})
			}
		}
	}
	return append(all,
		workload{"large-result", "MB/s", largeResult},
		workload{"php-connect/1", "requests/s", phpConnect(1)},
		workload{"php-connect/8", "requests/s", phpConnect(8)})
}

func workloadNames() []string {
	var names []string
	for _, w := range workloads() {
		names = append(names, w.name)
	}
	for _, p := range memoryProbes {
		names = append(names, p.name)
	}
	return names
}

func sysbenchCommand(t *scope, to target, args ...string) *exec.Cmd {
	return exec.Command(testbed.Tool(t, "sysbench"), append([]string{
		"--mysql-host=127.0.0.1", "--mysql-port=" + testbed.Port(to.addr), "--mysql-db=" + testbed.Database,
		"--mysql-user=" + to.user, "--mysql-password=" + testbed.Password, fmt.Sprintf("--table-size=%d", tableRows),
	}, args...)...)
}

var sysbenchReport = regexp.MustCompile(`(?s)\n +queries: +(\d+) +\(([\d.]+) per sec.*99th percentile: +([\d.]+)`)

func sysbench(script, protocol string, threads int) func(*scope, target, int) sample {
	return func(t *scope, to target, seconds int) sample {
		if threads > 100 { // one transaction may take most of a second
			seconds *= 2
		}
		cmd := sysbenchCommand(t, to, "--rand-type=uniform", "--percentile=99",
			"--db-ps-mode="+map[string]string{"text": "disable", "prepared": "auto"}[protocol],
			fmt.Sprintf("--threads=%d", threads), fmt.Sprintf("--time=%d", seconds),
			"oltp_"+strings.ReplaceAll(script, "-", "_"), "run")
		pipe, err := cmd.StdoutPipe()
		t.must(err)
		cmd.Stderr = cmd.Stdout
		t.must(cmd.Start())

		var output strings.Builder
		var before time.Duration
		for lines := bufio.NewScanner(pipe); lines.Scan(); {
			if lines.Text() == "Threads started!" { // logins are over, and sysbench's clock starts
				before = to.cpu(t)
			}
			output.WriteString(lines.Text() + "\n")
		}
		used := to.cpu(t) - before
		err = cmd.Wait()
		report := sysbenchReport.FindStringSubmatch(output.String())
		if err != nil || report == nil {
			t.Fatalf("sysbench on %s: %v\n%.3000s", to.name, err, &output)
		}
		return sample{
			rate: number(t, report[2]),
			p99:  time.Duration(number(t, report[3]) * float64(time.Millisecond)),
			cpu:  used / time.Duration(number(t, report[1])),
		}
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

func phpConnect(workers int) func(*scope, target, int) sample {
	return func(t *scope, to target, seconds int) sample {
		before := to.cpu(t)
		commands := make([]*exec.Cmd, workers)
		outputs := make([]strings.Builder, workers)
		for i := range commands {
			commands[i] = exec.Command(testbed.Tool(t, "php"), testbed.Path("integration/bench/connect.php"),
				testbed.Port(to.addr), to.user, testbed.Password, testbed.Database, strconv.Itoa(seconds))
			commands[i].Stdout, commands[i].Stderr = &outputs[i], &outputs[i]
			t.must(commands[i].Start())
		}
		var latencies []time.Duration
		for i, cmd := range commands {
			if err := cmd.Wait(); err != nil {
				t.Fatalf("php on %s: %v\n%.3000s", to.name, err, &outputs[i])
			}
			for nanoseconds := range strings.FieldsSeq(outputs[i].String()) {
				latencies = append(latencies, time.Duration(number(t, nanoseconds)))
			}
		}
		slices.Sort(latencies)
		return sample{
			rate: float64(len(latencies)) / float64(seconds),
			p99:  latencies[len(latencies)*99/100],
			cpu:  (to.cpu(t) - before) / time.Duration(len(latencies)),
		}
	}
}

func number(t *scope, text string) float64 {
	value, err := strconv.ParseFloat(text, 64)
	t.must(err)
	return value
}
