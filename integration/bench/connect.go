//go:build linux

package main

import (
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func connectComparison() comparison {
	c := comparison{
		title: "PHP connecting for each request, relative to a direct connection",
		note: "A request logs in, selects a row and quits; the number is that of PHP's processes. With tls, the server " +
			"takes only TLS: a direct connection has it, and PHP reaches the proxy beside it in plain text.",
		yardstick: direct,
	}
	row := func(kind string, l link, without ...string) {
		for _, workers := range []int{1, 8} {
			c.workloads = append(c.workloads, workload{
				name: fmt.Sprintf("php-connect/%s/%d", kind, workers), unit: "requests/s", run: phpConnect(workers),
				setup: setup{link: l}, without: without,
			})
		}
	}
	row("plain", plainText, router)
	row("tls", tlsToServer, router, haproxy)
	return c
}

func phpConnect(workers int) load {
	return func(t *scope, to target, seconds int) sample {
		var ca string
		if to.certs != nil {
			ca = to.certs.CA
		}
		before := to.cpu(t)
		commands := make([]*exec.Cmd, workers)
		outputs := make([]strings.Builder, workers)
		for i := range commands {
			commands[i] = exec.Command(testbed.Tool(t, "php"), testbed.Path("integration/bench/connect.php"),
				testbed.Port(to.addr), to.user, testbed.Password, testbed.Database, strconv.Itoa(seconds), ca)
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
