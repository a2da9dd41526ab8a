//go:build linux

// Bench measures the proxy against a direct connection, HAProxy in TCP mode and
// MySQL Router, all in front of one MySQL on loopback, and prints Markdown.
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
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

type options struct {
	workloads       *regexp.Regexp
	targets         []string
	rounds, seconds int
}

func main() {
	log.SetFlags(0)
	opts := options{workloads: regexp.MustCompile(""), targets: targetNames}
	flag.IntVar(&opts.rounds, "rounds", 5, "rounds of each workload")
	flag.IntVar(&opts.seconds, "seconds", 1, "seconds for each target in a round (twice that at 256 threads)")
	flag.Func("workloads", "a `regexp` that chooses among\n"+strings.Join(workloadNames(), "\n"), func(value string) (err error) {
		opts.workloads, err = regexp.Compile(value)
		if err == nil && !slices.ContainsFunc(workloadNames(), opts.workloads.MatchString) {
			err = errors.New("it matches no workload")
		}
		return err
	})
	flag.Func("targets", "a `list` from "+strings.Join(targetNames, ","), func(value string) error {
		opts.targets = strings.Split(value, ",")
		for _, name := range opts.targets {
			if !slices.Contains(targetNames, name) {
				return fmt.Errorf("unknown target %q", name)
			}
		}
		return nil
	})
	flag.Parse()
	if opts.rounds < 1 || opts.seconds < 1 || flag.NArg() > 0 {
		log.Fatal("bench: -rounds and -seconds must be at least 1, and there are no arguments")
	}
	testbed.Main(opts)
}

// Run makes options what testbed.Main runs.
func (o options) Run() int {
	if !within(o.measure) {
		return 1
	}
	return 0
}

func (o options) measure(t *scope) {
	server := startServer(t)
	printMachine(t, server, o)
	if results := o.measureSpeed(t, server); len(results) > 0 {
		printSpeed(results, o.targets)
	}
	o.measureMemory(t, server)
}

// result holds one workload's samples by target, one for each round.
type result struct {
	workload workload
	samples  map[string][]sample
}

func (o options) measureSpeed(t *scope, server *testbed.Server) []result {
	var targets []target
	for _, name := range o.targets {
		targets = append(targets, startTarget(t, server, name))
	}
	var results []result
	for _, w := range workloads() {
		if !o.workloads.MatchString(w.name) {
			continue
		}
		r := result{w, map[string][]sample{}}
		for round := range o.rounds {
			progress := fmt.Sprintf("%s, round %d, %s:", w.name, round+1, w.unit)
			for i := range targets {
				to := targets[(round+i)%len(targets)]
				s := w.run(t, to, o.seconds)
				r.samples[to.name] = append(r.samples[to.name], s)
				progress += fmt.Sprintf(" %s %.0f", to.name, s.rate)
			}
			log.Print(progress)
		}
		results = append(results, r)
	}
	return results
}

// scope is to this program what a *testing.T is to a test.
type scope struct {
	cleanups []func()
	failed   bool
}

// within runs f and then its cleanups, and reports whether all went well.
func within(f func(*scope)) bool {
	s := &scope{}
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer func() {
			for _, cleanup := range s.cleanups {
				defer cleanup()
			}
		}()
		f(s)
	}()
	<-done
	return !s.failed
}

func (s *scope) Helper()                         {}
func (s *scope) Cleanup(f func())                { s.cleanups = append(s.cleanups, f) }
func (s *scope) Failed() bool                    { return s.failed }
func (s *scope) Skip(args ...any)                { s.Fatalf("%s", fmt.Sprint(args...)) }
func (s *scope) Logf(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func (s *scope) Errorf(format string, args ...any) {
	s.failed = true
	s.Logf("bench: "+format, args...)
}

func (s *scope) Fatalf(format string, args ...any) {
	s.Errorf(format, args...)
	runtime.Goexit()
}

func (s *scope) must(err error) {
	if err != nil {
		s.Fatalf("%v", err)
	}
}
