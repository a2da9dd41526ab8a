//go:build linux

// Bench measures the proxy against a direct connection, HAProxy in TCP mode and
// MySQL Router, all in front of one MySQL on loopback. It prints a Markdown table
// for each question, and its progress on standard error.
//
// A machine's speed drifts, so no two figures from different moments are
// compared. A round runs one workload on every target back to back, in an order
// that rotates, and ratios are taken within a round.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

type options struct {
	workloads       *regexp.Regexp
	targets         []string
	other           string // the path of another build of the proxy
	rounds, seconds int
	pageCommands    bool
}

func main() {
	log.SetFlags(0)
	o := options{workloads: regexp.MustCompile(""), targets: slices.Clone(targetNames)}
	flag.IntVar(&o.rounds, "rounds", 5, fmt.Sprintf("rounds of each workload; delay/ has %d times as many, and page/ %d", delayRounds, pageRounds))
	flag.IntVar(&o.seconds, "seconds", 1, "seconds for each target in a round (twice that at 256 threads and for scale)")
	flag.BoolVar(&o.pageCommands, "page-commands", false, "log the commands that the server gets for a page")
	flag.Func("workloads", "a `regexp` that chooses among\n"+strings.Join(workloadNames(), "\n"), o.setWorkloads)
	flag.Func("targets", "a `list` from "+strings.Join(targetNames, ",")+"; a table's yardstick always runs", o.setTargets)
	flag.Func("other", "the `path` of another build of the proxy, to run beside this one in the same modes", o.setOther)
	flag.Parse()
	if o.rounds < 1 || o.seconds < 1 || flag.NArg() > 0 {
		log.Fatal("bench: -rounds and -seconds must be at least 1, and there are no arguments")
	}
	for _, mode := range testbed.Modes {
		if o.other != "" && slices.Contains(o.targets, string(mode)) {
			o.targets = append(o.targets, otherPrefix+string(mode))
		}
	}
	testbed.Main(o)
}

func (o *options) setWorkloads(value string) (err error) {
	o.workloads, err = regexp.Compile(value)
	if err == nil && !slices.ContainsFunc(workloadNames(), o.workloads.MatchString) {
		return errors.New("it matches no workload")
	}
	return err
}

func (o *options) setTargets(value string) error {
	o.targets = strings.Split(value, ",")
	for _, name := range o.targets {
		if !slices.Contains(targetNames, name) {
			return fmt.Errorf("unknown target %q", name)
		}
	}
	return nil
}

func (o *options) setOther(value string) (err error) {
	o.other, err = filepath.Abs(value)
	if err == nil {
		_, err = exec.LookPath(o.other)
	}
	return err
}

// workloadNames lists all that -workloads chooses among.
func workloadNames() []string {
	return slices.Concat(pageWorkloads, speedWorkloads(), []string{scaleWorkload}, memoryWorkloads())
}

func speedWorkloads() []string {
	var names []string
	for _, c := range comparisons() {
		for _, w := range c.workloads {
			names = append(names, w.name)
		}
	}
	for _, d := range delays {
		names = append(names, d.name)
	}
	return names
}

// Run makes options what testbed.Main runs.
func (o options) Run() int {
	if !within(o.measure) {
		return 1
	}
	return 0
}

func (o options) measure(t *scope) {
	printMachine(t, o)
	part := func(workloads []string, measure func(*scope)) {
		if slices.ContainsFunc(workloads, o.workloads.MatchString) {
			t.nested("the benchmark", measure)
		}
	}
	part(pageWorkloads, o.measurePages)
	part(speedWorkloads(), func(t *scope) {
		bed := o.startSysbenchBed(t)
		o.measureDelay(t, bed)
		for _, c := range comparisons() {
			o.compare(t, bed, c)
		}
	})
	part([]string{scaleWorkload}, o.measureScale)
	part(memoryWorkloads(), o.measureMemory)
}

// columns returns the yardstick, if there is one, and then the chosen targets but for some.
func (o options) columns(yardstick string, without ...string) []string {
	names := slices.DeleteFunc(slices.Clone(o.targets), func(name string) bool {
		return name == yardstick || slices.Contains(without, name)
	})
	if yardstick == "" {
		return names
	}
	return append([]string{yardstick}, names...)
}
