package differential

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// tally sums up a run on one server.
type tally struct {
	statements, valid int
	counts            [outcomes]int
	sameNumber        int
	mistakes          int            // denials by the server of what the rules give
	invalid           map[string]int // by error number
	otherNumbers      map[string]int // denials by the server's and the proxy's error number
	crashes           []string

	limit  int
	shrunk [outcomes]int
	cases  [outcomes]map[string]string // by shrunk statement
}

func newTally(limit int) *tally {
	t := &tally{limit: limit, invalid: map[string]int{}, otherNumbers: map[string]int{}}
	for i := range t.cases {
		t.cases[i] = map[string]string{}
	}
	return t
}

func (t *tally) add(verdicts []verdict, invalid error) {
	t.statements++
	if invalid == nil {
		t.valid++
	}
	for _, v := range verdicts {
		t.counts[v.outcome]++
		server, proxy := testbed.ErrorNumber(v.server), testbed.ErrorNumber(v.proxy)
		switch {
		case v.outcome == rejected:
			t.invalid[fmt.Sprint(server)]++
		case v.outcome == bothDeny && server == proxy:
			t.sameNumber++
		case v.outcome == bothDeny:
			t.otherNumbers[fmt.Sprint(server, " as ", proxy)]++
		}
	}
}

// wants reports whether a verdict is a mismatch that is still worth shrinking.
func (t *tally) wants(o outcome) bool {
	return o >= leaked && len(t.cases[o]) < t.limit && t.shrunk[o] < 3*t.limit
}

func (t *tally) keep(o outcome, r request, description string) {
	t.shrunk[o]++
	t.cases[o][r.statement.String()] = description
}

func (t *tally) allowed() int { return t.counts[bothAllow] + t.counts[refused] }

func (t *tally) denied() int { return t.counts[bothDeny] + t.counts[leaked] }

func percent(part, whole int) float64 { return 100 * float64(part) / float64(max(whole, 1)) }

func (t *tally) String() string {
	return fmt.Sprintf(`%d statements, %.1f%% valid, and %d more that crashed the server
allowed by the server: %d, of which the proxy refused %d (%.3f%%)
denied by the server:  %d, of which the proxy let through %d
denied by mistake, and allowed table by table: %d
counted apart, though the server allows them:
  joins on hidden columns: %d refused (%.2f%%), %d let through
  other columns that the server fails to check: %d refused (%.2f%%)
  unused CTEs that the server does not look at: %d refused (%.2f%%)
denials with the server's error number: %.1f%% (others: %s)
rejected for other reasons: %d (%s)`,
		t.statements, percent(t.valid, t.statements), len(t.crashes),
		t.allowed(), t.counts[refused], percent(t.counts[refused], t.allowed()),
		t.denied(), t.counts[leaked], t.mistakes,
		t.counts[stricter], percent(t.counts[stricter], t.allowed()), t.counts[joinLeaked],
		t.counts[lapsed], percent(t.counts[lapsed], t.allowed()),
		t.counts[unusedWith], percent(t.counts[unusedWith], t.allowed()),
		percent(t.sameNumber, t.counts[bothDeny]), commonest(t.otherNumbers),
		t.counts[rejected], commonest(t.invalid))
}

func commonest(counts map[string]int) string {
	keys := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	keys = keys[:min(len(keys), 8)]
	for i, key := range keys {
		keys[i] = fmt.Sprintf("%s: %d", key, counts[key])
	}
	return strings.Join(keys, ", ")
}

func (t *tally) check(test *testing.T) {
	for _, statement := range t.crashes[:min(len(t.crashes), t.limit)] {
		test.Logf("the server crashed or hung on %q", statement)
	}
	for o, title := range [outcomes]string{leaked: "LET THROUGH", joinLeaked: "JOIN LET THROUGH", refused: "REFUSED"} {
		for _, statement := range slices.SortedFunc(maps.Keys(t.cases[o]), func(a, b string) int { return len(a) - len(b) }) {
			test.Logf("%s\n%s", title, t.cases[o][statement])
		}
	}
	if n := t.counts[leaked]; n > 0 {
		test.Errorf("the proxy let through %d statements that the server denies", n)
	}
	if n := t.counts[joinLeaked]; n > 0 {
		test.Errorf("the proxy let through %d joins on columns that the ring may not read", n)
	}
	limit := float64(t.allowed()) / 1000
	if limit < 25 { // a short run has only a handful, so it fails only beyond three standard deviations
		limit += 3 * math.Sqrt(limit)
	}
	if float64(t.counts[refused]) >= limit {
		test.Errorf("the proxy refused %.3f%% of what the server allows, want under 0.1%%", percent(t.counts[refused], t.allowed()))
	}
	if percent(t.valid, t.statements) < 70 || percent(t.allowed(), t.valid) < 60 || percent(t.denied(), t.valid) < 60 ||
		percent(len(t.crashes), t.statements) > 1 {
		test.Error("the run proves too little: want 70% of statements valid, and 60% of those allowed in one ring and denied in another")
	}
}
