//go:build linux

package main

import "testing"

// The machine slows down tenfold after the first round. Paired ratios must not
// show it, as a ratio of medians would.
func TestRatiosAreTakenWithinARound(t *testing.T) {
	base := []sample{{rate: 1000}, {rate: 100}, {rate: 120}, {rate: 50}}
	relay := []sample{{rate: 500}, {rate: 90}, {rate: 84}, {rate: 55}}
	if got, want := ratio(relay, base), "0.80 (0.50–1.10)"; got != want {
		t.Errorf("ratio = %s, want %s", got, want)
	}
}
