package differential

import (
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"os"
	"slices"
	"sort"
	"strconv"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) {
	_ = mysql.SetLogger(log.New(io.Discard, "", 0)) // lost connections are counted instead
	testbed.Main(m)
}

const statementsPerPolicy = 500

func setting(t *testing.T, name string, otherwise int) int {
	text := os.Getenv(name)
	if text == "" {
		return otherwise
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 {
		t.Fatalf("%s=%s is not a whole number", name, text)
	}
	return n
}

func TestProxyAgreesWithTheRingAccounts(t *testing.T) {
	statements := setting(t, "DIFFERENTIAL_STATEMENTS", 6000) / len(testbed.Flavors)
	seed := setting(t, "DIFFERENTIAL_SEED", 1)
	for i, flavor := range testbed.Flavors {
		t.Run(string(flavor), func(t *testing.T) {
			t.Parallel()
			server := testbed.Shared(t, flavor)
			server.Reset(t)
			server.LoadSQL(t, testbed.ReadFile(t, "testdata/schema.sql"))
			server.CreateUpstreamUser(t, "app", "other")

			results := newTally(setting(t, "DIFFERENTIAL_CASES", 10))
			for round := 0; round*statementsPerPolicy < statements; round++ {
				random := rand.New(rand.NewPCG(uint64(seed), uint64(round*len(testbed.Flavors)+i)))
				a := newArena(t, server, randomPolicy(random))
				a.play(random, min(statementsPerPolicy, statements-round*statementsPerPolicy), results)
				results.mistakes += a.mistakes
				a.checkEmpty()
				a.close()
			}
			t.Logf("seed %d: %v", seed, results)
			results.check(t)
		})
	}
}

func (a *arena) play(random *rand.Rand, statements int, results *tally) {
	g := &generator{Rand: random, flavor: a.server.Flavor, split: map[string][]string{}}
	var r request
	for i := range statements {
		if i%40 == 0 {
			g.state = randomState(random)
		}
		if i > 0 && readsDifferently(r.statement) && g.chance(10) { // a cached verdict must not outlive its sql_mode
			r.sqlMode = randomState(random).sqlMode
		} else {
			r = request{state: g.state, statement: g.statement(), prepared: g.chance(10), downgrade: g.chance(10)}
		}
		verdicts, invalid := a.try(r, random.IntN(lastRing+1))
		if a.mend() {
			results.crashes = append(results.crashes, r.statement.String())
			continue
		}
		results.add(verdicts, invalid)
		for _, v := range verdicts {
			if results.wants(v.outcome) {
				results.keep(v.outcome, r, a.describe(r, a.shrink(r, v)))
				break // the statement is no longer the one that got the other verdicts
			}
		}
	}
}

// readsDifferently reports whether sql_mode could change what a statement reads, but not what its joins compare.
func readsDifferently(statement *node) bool {
	return strings.ContainsAny(statement.String(), `"\`) &&
		!slices.ContainsFunc(slices.Collect(statement.all()), func(n *node) bool { return n.compares != nil })
}

// outcome is how the two answers to a statement compare.
type outcome int

const (
	bothAllow outcome = iota
	bothDeny
	stricter   // the proxy refused a join that compares a hidden column, as it should
	lapsed     // the proxy refused a column that the server failed to check, as it should
	unusedWith // the proxy refused a CTE that is not used, which the server did not look at
	rejected   // the server failed for another reason than privileges
	leaked
	joinLeaked // the proxy let a join compare a hidden column
	refused
	outcomes
)

type verdict struct {
	outcome       outcome
	ring          int
	server, proxy error
}

// try judges a statement at the rings on both sides of its boundary. One that
// is invalid even for parse mode's account is sent to the proxy at anyRing.
func (a *arena) try(r request, anyRing int) (verdicts []verdict, invalid error) {
	text := r.statement.String()
	invalid = a.askServer(&a.upstream, r, text)
	if invalid != nil {
		v := verdict{rejected, anyRing, invalid, a.askProxy(anyRing, r, text)}
		if v.proxy == nil {
			v = a.judge(anyRing, r, text, a.askRing(anyRing, r, text))
		}
		return []verdict{v}, invalid
	}
	answers := map[int]error{}
	answer := func(ring int) error {
		if _, asked := answers[ring]; !asked {
			answers[ring] = a.askRing(ring, r, text)
		}
		return answers[ring]
	}
	denied := sort.Search(lastRing+1, func(ring int) bool { return answer(ring) != nil })
	if denied <= lastRing {
		verdicts = append(verdicts, a.judge(denied, r, text, answer(denied)))
	}
	// Where the proxy is deliberately stricter, its own boundary is at a more privileged ring.
	for ring := denied - 1; ring >= 0 && !a.broken; ring-- {
		v := a.judge(ring, r, text, answer(ring))
		if v.outcome != stricter && v.outcome != lapsed && v.outcome != unusedWith {
			return append(verdicts, v), nil
		}
		if ring == denied-1 {
			verdicts = append(verdicts, v)
		}
	}
	return verdicts, nil
}

// judge compares the proxy's answer with the one that the server gave the ring's account.
func (a *arena) judge(ring int, r request, text string, server error) verdict {
	v := verdict{ring: ring, server: server, proxy: a.askProxy(ring, r, text)}
	hidden, certain := a.hiddenJoin(ring, r)
	switch {
	case server != nil && v.proxy == nil:
		v.outcome = leaked
	case isDenial(server):
		v.outcome = bothDeny
	case server != nil:
		v.outcome = rejected
	case v.proxy == nil && certain:
		v.outcome = joinLeaked
	case v.proxy == nil:
		v.outcome = bothAllow
	case hidden && isDenial(v.proxy):
		v.outcome = stricter
	case a.serverLapsed(ring, r, text, v.proxy):
		v.outcome = lapsed
	case a.inUnusedWith(ring, r, v.proxy):
		v.outcome = unusedWith
	default:
		v.outcome = refused
	}
	return v
}

// shrink simplifies the request's statement, and returns the verdict on what is left.
func (a *arena) shrink(r request, v verdict) verdict {
	shrink(r.statement, func() bool {
		text := r.statement.String()
		server := a.askRing(v.ring, r, text)
		again := v
		same := testbed.ErrorNumber(server) == testbed.ErrorNumber(v.server) || isDenial(server) && isDenial(v.server)
		if same {
			again = a.judge(v.ring, r, text, server)
		}
		if a.mend() || !same || again.outcome != v.outcome {
			return false
		}
		v = again
		return true
	})
	return v
}

// describe writes a mismatch down so that it can be repeated by hand.
func (a *arena) describe(r request, v verdict) string {
	text := r.statement.String()
	shown := text
	if strings.ContainsAny(text, "\n\r\t\f\v") {
		shown = "(Go syntax) " + strconv.Quote(text)
	}
	session := fmt.Sprintf("%s, ring %d, USE %s, sql_mode '%s'", a.server.Flavor, v.ring, r.database, r.sqlMode)
	if r.prepared {
		session += ", prepared"
	}
	if r.downgrade {
		session += ", as a downgrade from ring 0"
	}
	answer := func(err error) string {
		if err == nil {
			return "allowed"
		}
		return err.Error()
	}
	return fmt.Sprintf("statement: %s\nsession:   %s\nserver:    %s\nproxy:     %s\n%v",
		shown, session, answer(v.server), answer(v.proxy), a.policy.concerning(v.ring, r.database, text))
}
