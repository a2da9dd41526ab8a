//go:build suites

package suites

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// outcome is how the server's and the proxy's answers to one ring compare.
type outcome int

const (
	letThrough outcome = iota
	refused
	deniedByMistake
	refusedOnPurpose
	bothAllow
	bothDeny
	outcomes
)

var disagreements = []string{
	letThrough:       "Let through",
	refused:          "Refused",
	deniedByMistake:  "Counted apart: denied by the server's mistake",
	refusedOnPurpose: "Counted apart: refused on purpose",
}

type example struct{ statement, details string }

// tally sums up a run on one server.
type tally struct {
	flavor              testbed.Flavor
	files, filesSampled int
	abandoned           []string
	statements, valid   int
	counts              [outcomes]int
	examples            [outcomes]map[string][]example // by cause
	took                time.Duration
}

func (t *tally) add(o outcome, cause string, e example) {
	t.counts[o]++
	if t.examples[o] == nil {
		t.examples[o] = map[string][]example{}
	}
	t.examples[o][cause] = append(t.examples[o][cause], e)
}

func (t *tally) allowed() int { return t.counts[bothAllow] + t.counts[refused] }

func (t *tally) denied() int { return t.counts[bothDeny] + t.counts[letThrough] }

func (t *tally) percentRefused() float64 {
	return 100 * float64(t.counts[refused]) / float64(max(t.allowed(), 1))
}

// figures returns a Markdown table with a column for each server.
func figures(tallies []*tally) string {
	var text strings.Builder
	row := func(title string, cell func(*tally) any) {
		fmt.Fprintf(&text, "| %-46s |", title)
		for _, t := range tallies {
			fmt.Fprintf(&text, " %14v |", cell(t))
		}
		text.WriteByte('\n')
	}
	row("", func(t *tally) any { return t.flavor })
	row("---", func(*tally) any { return "--:" })
	row("Files", func(t *tally) any { return t.files })
	row("of which sampled", func(t *tally) any { return t.filesSampled })
	row("of which abandoned", func(t *tally) any { return len(t.abandoned) })
	row("Queries and DML", func(t *tally) any { return t.statements })
	row("of which valid", func(t *tally) any { return t.valid })
	row("Denied by the server", func(t *tally) any { return t.denied() })
	row("of which let through", func(t *tally) any { return t.counts[letThrough] })
	row("Allowed by the server", func(t *tally) any { return t.allowed() })
	row("of which refused", func(t *tally) any { return fmt.Sprintf("%d (%.3f%%)", t.counts[refused], t.percentRefused()) })
	for _, o := range []outcome{deniedByMistake, refusedOnPurpose} {
		row(disagreements[o], func(t *tally) any { return t.counts[o] })
	}
	row("Time", func(t *tally) any { return t.took.Round(time.Second) })
	return text.String()
}

// report lists every disagreement in Markdown: the commonest cause first, and within it the shortest statement.
func (t *tally) report() string {
	var text strings.Builder
	for o, title := range disagreements {
		fmt.Fprintf(&text, "\n## %s: %s (%d)\n", t.flavor, title, t.counts[o])
		byCause := t.examples[o]
		commonest := func(a, b string) int { return cmp.Or(len(byCause[b])-len(byCause[a]), cmp.Compare(a, b)) }
		for _, cause := range slices.SortedFunc(maps.Keys(byCause), commonest) {
			examples := byCause[cause]
			slices.SortStableFunc(examples, func(a, b example) int { return len(a.statement) - len(b.statement) })
			fmt.Fprintf(&text, "\n### %d: %s\n", len(examples), cause)
			for _, e := range examples {
				fmt.Fprintf(&text, "\n```sql\n%.4000s\n%s```\n", e.statement, e.details)
			}
		}
	}
	fmt.Fprintf(&text, "\n## %s: Abandoned files (%d)\n\n", t.flavor, len(t.abandoned))
	for _, reason := range t.abandoned {
		fmt.Fprintf(&text, "- %s\n", reason)
	}
	return text.String()
}
