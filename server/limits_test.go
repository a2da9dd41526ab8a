package server

import (
	"net/netip"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
)

// throttled is a throttle that allows two wrong passwords, with a clock that a test moves.
type throttled struct {
	loginThrottle
	t   *testing.T
	now time.Time
}

func (th *throttled) expect(ip, name string, right bool, wantWait time.Duration, wantHeard bool) {
	th.t.Helper()
	wait, heard := th.attempt(netip.MustParseAddr(ip), name, right, 2, th.now)
	if wait != wantWait || heard != wantHeard {
		th.t.Fatalf("waits %v, heard %v; want %v, %v", wait, heard, wantWait, wantHeard)
	}
}

func TestGuessesTakeTurns(t *testing.T) {
	const guesser, neighbour, other = "2001:db8::1", "2001:db8::2", "192.0.2.1"
	th := throttled{t: t, now: time.Unix(1e9, 0)}
	th.expect(guesser, "app", false, 0, true)
	th.expect(neighbour, "app", false, 0, true)
	for turn := range 30 {
		th.expect(guesser, "app", false, time.Duration(turn+1)*time.Second, true)
	}
	th.expect(guesser, "app", true, unheardWait, false) // even the right password is not heard
	th.expect(guesser, "app", true, unheardWait, false) // and it has earned no trust
	th.expect(other, "app", false, 0, true)

	th.now = th.now.Add(40 * time.Second)
	th.expect(guesser, "app", true, time.Second, true)
	th.expect(guesser, "app", true, 0, true)
	th.expect(guesser, "another", true, 2*time.Second, true) // one user's password does not help to guess another's
	th.now = th.now.Add(failureWindow + time.Second)
	th.expect(guesser, "app", false, 0, true)
}

func TestWrongWorkersNeverLockOutRightOnesButAFloodIsCut(t *testing.T) {
	const host = "192.0.2.1"
	th := throttled{t: t, now: time.Unix(1e9, 0)}
	th.expect(host, "app", true, 0, true)
	sendWrong := func(n int) {
		for range n {
			th.attempt(netip.MustParseAddr(host), "app", false, 2, th.now)
		}
	}
	for range 100 {
		sendWrong(250) // as many workers, each of which waits for its answer
		th.expect(host, "app", true, 0, true)
		th.now = th.now.Add(unheardWait)
	}
	sendWrong(600)
	th.expect(host, "app", true, unheardWait, false)
}

func TestOtherRingsCannotTakeRingZerosPlaces(t *testing.T) {
	g := &generation{Settings: &conf.Settings{MaxSessions: 20, MaxRingSessions: map[int]int{3: 5}}}
	var r registry
	fill := func(ring int) (admitted int) {
		for r.admit(ring, g) == nil {
			admitted++
		}
		return admitted
	}
	if got := [...]int{fill(3), fill(2), fill(1), fill(0)}; got != [...]int{5, 13, 0, 2} {
		t.Errorf("rings 3 to 0 got %v places", got)
	}
	r.dismiss(0)
	if got := [...]int{fill(2), fill(0)}; got != [...]int{0, 1} {
		t.Errorf("ring 0's place went to %v", got)
	}
}
