package server

import (
	"net/netip"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
)

func TestBrake(t *testing.T) {
	var b brake
	guesser, neighbour, other := netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2"), netip.MustParseAddr("192.0.2.1")
	now := time.Unix(1e9, 0)
	expect := func(ip netip.Addr, right bool, wantWait time.Duration, wantHeard bool) {
		t.Helper()
		if wait, heard := b.attempt(ip, right, 2, now); wait != wantWait || heard != wantHeard {
			t.Fatalf("waits %v, heard %v; want %v, %v", wait, heard, wantWait, wantHeard)
		}
	}
	expect(guesser, false, 0, true)
	expect(neighbour, false, 0, true)
	for turn := range 5 {
		expect(guesser, false, time.Duration(turn+1)*time.Second, true)
	}
	expect(guesser, true, 0, false) // even the right password is not heard
	expect(other, false, 0, true)

	now = now.Add(10 * time.Second)
	expect(guesser, true, time.Second, true)
	expect(guesser, false, 0, true)
	expect(guesser, false, 0, true)
	now = now.Add(brakeWindow + time.Second)
	expect(guesser, false, 0, true)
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
