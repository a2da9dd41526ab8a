package ringauth

import (
	"fmt"
	"strings"
	"testing"
)

func TestRing(t *testing.T) {
	plain := Rules{User: "dbuser", LastRing: 3, DefaultRing: 3}
	signed := Rules{User: "dbuser", LastRing: 3, DefaultRing: 3, Keys: [][]byte{otherKey, key}}
	expired, _ := NewToken(key, "dbuser", 0, now)
	ringOne, _ := NewToken(otherKey, "dbuser", 1, expiry)
	const noNumber = "the subsession is not a ring number"
	for _, c := range []struct {
		rules  Rules
		claims []string
		want   string
	}{
		{plain, nil, "ring 3."},
		{plain, []string{"0"}, "ring 0."},
		{plain, []string{"2", "2"}, "ring 2."},
		{plain, []string{"2", "2", "0"}, "two different subsessions"},
		{plain, []string{"4"}, "ring 4 is beyond the last ring, 3"},
		{plain, []string{"2", ""}, noNumber},
		{plain, []string{"02"}, noNumber},
		{plain, []string{"+2"}, noNumber},
		{plain, []string{"-0"}, noNumber},
		{plain, []string{" 2"}, noNumber},
		{plain, []string{"18446744073709551616"}, noNumber},
		{plain, []string{pinnedToken}, noNumber},
		{Rules{User: "dbuser", DefaultRing: -1}, nil, "log in as dbuser.N or set the scuta_subsession attribute"},
		{Rules{User: "dbuser", DefaultRing: -1}, []string{"0"}, "ring 0."},
		{Rules{User: "dbuser", LastRing: 1, DefaultRing: 2}, nil, "beyond the last ring"},
		{signed, nil, "ring 3."},
		{signed, []string{pinnedToken, pinnedToken}, "ring 2."},
		{signed, []string{ringOne}, "ring 1."},
		{signed, []string{pinnedToken, ringOne}, "two different subsessions"},
		{signed, []string{"3"}, "must be a signed token"},
		{signed, []string{pinnedToken, "2"}, "must be a signed token"},
		{signed, []string{expired}, "has expired"},
		{Rules{User: "dbuser", LastRing: 1, Keys: signed.Keys}, []string{pinnedToken}, "beyond the last ring"},
		{Rules{User: "other", LastRing: 3, Keys: signed.Keys}, []string{pinnedToken}, "not signed for this user"},
		{Rules{User: "dbuser", LastRing: 3, Keys: signed.Keys[:1]}, []string{pinnedToken}, "with a known key"},
	} {
		ring, err := c.rules.Ring(c.claims, now)
		got := fmt.Sprintf("ring %d.", ring)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) || strings.Contains(got, tokenVersion) {
			t.Errorf("%q: got %q, want %q and no token", c.claims, got, c.want)
		}
	}
}
