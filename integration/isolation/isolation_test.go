package isolation

import (
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// eventInterval is how many sessions there are to each one with DDL or a move of the upstream.
const eventInterval = 20

func setting(t *testing.T, name string, fallback int) int {
	t.Helper()
	text := os.Getenv(name)
	if text == "" {
		return fallback
	}
	value, err := strconv.Atoi(text)
	if err != nil || value < 0 {
		t.Fatalf("%s is %q; give a number", name, text)
	}
	return value
}

// newGenerator returns the generator of one session, which the seed, the test's name and the number decide.
func newGenerator(t *testing.T, g grammar, seed, number int) *generator {
	stream := uint64(crc32.ChecksumIEEE([]byte(t.Name())))<<32 | uint64(number)
	return &generator{grammar: g, random: rand.New(rand.NewPCG(uint64(seed), stream)), bound: map[string]string{}}
}

func TestRingLearnsAndChangesNothingBeyondItsRights(t *testing.T) {
	seed := setting(t, "ISOLATION_SEED", 1)
	sessions := max(setting(t, "ISOLATION_SESSIONS", 720)/len(testbed.Flavors)/len(confinements), eventInterval)
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		both := servers{primary: s, standby: testbed.NewServer(t, s.Flavor)}
		// The confinements run at once, however few the cores, since they often wait.
		var running sync.WaitGroup
		for _, c := range confinements {
			running.Go(func() {
				t.Run(c.name, func(t *testing.T) { testConfinement(t, newPair(t, c, both), seed, sessions) })
			})
		}
		running.Wait()
	})
}

func testConfinement(t *testing.T, p *pair, seed, sessions int) {
	rules := loadGrammar(t, p.servers.primary.Flavor, p.confinement)
	for number := 1; number <= sessions; number++ {
		g := newGenerator(t, rules, seed, number)
		generate := g.plainSession
		if number%eventInterval == 0 {
			generate = g.eventfulSession
		}
		s := generate()
		if v := p.run(s.lines()); v != nil {
			s, v = shrink(p, g, s, v)
			p.t.close() // before the test fails, which would print the proxies' logs
			t.Fatalf("ISOLATION_SEED=%d, session %d: %s", seed, number, describe(s, v))
		}
	}
	checkNotVacuous(t, p.tally)
}

func describe(s session, v *violation) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s after\n", v.kind)
	for _, line := range s.lines()[:v.lines] {
		if !strconv.CanBackquote(strings.ReplaceAll(line, "`", "")) {
			line = strconv.Quote(line)
		}
		fmt.Fprintf(&text, "    %s\n", line)
	}
	return text.String() + v.detail
}

// checkNotVacuous fails if too few requests read, write or are denied: twins that refuse everything agree.
func checkNotVacuous(t *testing.T, got tally) {
	t.Helper()
	t.Logf("of %d requests, %d returned rows, %d wrote and %d were denied", got.requests, got.withRows, got.wrote, got.denied)
	shares := []struct {
		what           string
		count, percent int
	}{
		{"returned rows", got.withRows, 20},
		{"wrote", got.wrote, 1},
		{"were denied", got.denied, 10},
	}
	for _, share := range shares {
		if 100*share.count < share.percent*got.requests {
			t.Errorf("%d of %d requests %s, want at least %d%%", share.count, got.requests, share.what, share.percent)
		}
	}
}

// A rule that the twins know nothing of stands in for a fault of the product.
func TestWidenedRingFileIsCaught(t *testing.T) {
	cases := []struct{ rule, want string }{
		{"2:SELECT:people:pin", leak},
		{"2:SELECT:vault:id", leak},
		{"2:SELECT:definer_vault:*", leak},
		{"2:UPDATE:people:amount", forbiddenWrite},
		{"2/shop:SELECT:own_theirs:*", leak},
		{"2/*:INSERT:own_closed:*", forbiddenWrite},
	}
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		for i, widened := range cases {
			c := confinements[i%len(confinements)]
			c.otherRules += widened.rule + "\n"
			t.Run(widened.rule, func(t *testing.T) {
				v := firstViolation(t, newPair(t, c, servers{primary: s}), loadGrammar(t, s.Flavor, c))
				if v.kind != widened.want {
					t.Errorf("got %q, want %q\n%s", v.kind, widened.want, v.detail)
				}
			})
		}
	})
}

func firstViolation(t *testing.T, p *pair, rules grammar) *violation {
	t.Helper()
	const sessions = 500
	for number := range sessions {
		if v := p.run(newGenerator(t, rules, 1, number).plainSession().lines()); v != nil {
			t.Logf("caught by session %d", number+1)
			return v
		}
	}
	t.Fatalf("%d sessions found nothing", sessions)
	return nil
}
