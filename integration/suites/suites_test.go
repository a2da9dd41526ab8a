//go:build suites

package suites

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// maxPercentRefused bounds the share of what a server allows that the proxy may refuse.
const maxPercentRefused = 0.05

// settings are the SUITES_ variables.
type settings struct {
	flavors []testbed.Flavor
	half    string
	files   *regexp.Regexp
	limit   int
	sample  int
	report  string
}

func readSettings(t *testing.T) settings {
	s := settings{flavors: testbed.Flavors, half: cmp.Or(os.Getenv("SUITES_HALF"), "all"), report: os.Getenv("SUITES_REPORT")}
	if !slices.Contains([]string{"tune", "report", "all"}, s.half) {
		t.Fatalf("SUITES_HALF=%s is not tune, report or all", s.half)
	}
	if flavor := testbed.Flavor(os.Getenv("SUITES_SERVER")); flavor != "" {
		if !slices.Contains(testbed.Flavors, flavor) {
			t.Fatalf("SUITES_SERVER=%s is not one of %v", flavor, testbed.Flavors)
		}
		s.flavors = []testbed.Flavor{flavor}
	}
	var err error
	if s.files, err = regexp.Compile(os.Getenv("SUITES_FILES")); err != nil {
		t.Fatalf("SUITES_FILES: %v", err)
	}
	limit := cmp.Or(os.Getenv("SUITES_STATEMENTS"), "200")
	if s.limit, err = strconv.Atoi(limit); err != nil || s.limit < 1 {
		t.Fatalf("SUITES_STATEMENTS=%s is not a positive number", limit)
	}
	number := cmp.Or(os.Getenv("SUITES_SAMPLE"), "0")
	if s.sample, err = strconv.Atoi(number); err != nil || s.sample < 0 {
		t.Fatalf("SUITES_SAMPLE=%s is not a number from 0 on", number)
	}
	return s
}

func TestProxyAgreesOnTheServersSuites(t *testing.T) {
	chosen := readSettings(t)
	var tallies []*tally
	t.Cleanup(func() { publish(t, chosen, tallies) })
	for _, flavor := range chosen.flavors {
		results := &tally{flavor: flavor}
		tallies = append(tallies, results)
		t.Run(string(flavor), func(t *testing.T) {
			t.Parallel()
			files := readSuite(t, flavor, chosen)
			s := newStage(t, flavor)
			start := time.Now()
			for i, f := range files {
				s.play(f, chosen, results)
				if i%50 == 49 {
					t.Logf("%d of %d files, %d statements", i+1, len(files), results.statements)
				}
			}
			results.took = time.Since(start)
			check(t, results)
		})
	}
}

func check(t *testing.T, results *tally) {
	if n := results.counts[letThrough]; n > 0 {
		t.Errorf("the proxy let through %d statements that the rules deny", n)
	}
	if share := results.percentRefused(); share >= maxPercentRefused {
		t.Errorf("the proxy refused %.3f%% of what the server allows, want under %v%%", share, maxPercentRefused)
	}
	if results.allowed() == 0 || results.denied() == 0 || len(results.abandoned)*20 > results.files {
		t.Error("the run proves too little: want statements both allowed and denied, and at most 5% of the files abandoned")
	}
}

func publish(t *testing.T, chosen settings, tallies []*tally) {
	text := fmt.Sprintf("Half: %s\n\n%s", chosen.half, figures(tallies))
	fmt.Print(text)
	if chosen.report == "" {
		return
	}
	for _, results := range tallies {
		text += results.report()
	}
	if err := os.WriteFile(chosen.report, []byte(text), 0o600); err != nil {
		t.Error(err)
	}
}
