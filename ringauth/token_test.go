package ringauth

import (
	"strings"
	"testing"
	"time"

	rings "github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// pinnedToken is for ring 2 of dbuser, and was computed apart from this package.
const pinnedToken = "v1AgBxP7MAX8gBnsxnCUvc2G2prPCvUzIQ"

var (
	key      = []byte("0123456789abcdef")
	otherKey = []byte("another key of enough bytes")
	expiry   = time.Unix(1_900_000_000, 0)
	now      = expiry.Add(-time.Second)
)

// Applications hold tokens. If this test fails, the format needs a new version.
func TestTheTokenFormatNeverChanges(t *testing.T) {
	if token, err := NewToken(key, "dbuser", 2, expiry); token != pinnedToken {
		t.Errorf("got %q, %v", token, err)
	}
	if ring, err := verifyToken(pinnedToken, [][]byte{key}, "dbuser", now); ring != 2 {
		t.Errorf("got ring %d, %v", ring, err)
	}
}

func TestEveryRingAndExpiryRoundTrips(t *testing.T) {
	for ring := range rings.Max + 1 {
		for _, seconds := range []int64{1, 1 << 31, 1 << 32, maxExpiry} {
			token, err := NewToken(key, "zoë", ring, time.Unix(seconds, 0))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := verifyToken(token, [][]byte{key}, "zoë", time.Unix(seconds-1, 0)); got != ring || err != nil {
				t.Errorf("ring %d until %d: got %d, %v", ring, seconds, got, err)
			}
			if _, err := verifyToken(token, [][]byte{key}, "zoë", time.Unix(seconds, 0)); err == nil {
				t.Errorf("ring %d until %d: valid at its expiry", ring, seconds)
			}
		}
	}
}

func TestNoByteOfATokenCanChange(t *testing.T) {
	for i := range len(pinnedToken) {
		for b := range 256 {
			changed := []byte(pinnedToken)
			changed[i] = byte(b)
			if _, err := verifyToken(string(changed), [][]byte{key}, "dbuser", now); err == nil && string(changed) != pinnedToken {
				t.Errorf("%q was accepted", changed)
			}
		}
	}
}

func TestNewTokenRefuses(t *testing.T) {
	for _, c := range []struct {
		key        []byte
		ring       int
		expires    time.Time
		user, want string
	}{
		{key[:15], 0, expiry, "u", "at least 16 bytes"},
		{key, 0, expiry, "", "needs a user"},
		{key, -1, expiry, "u", "ring -1 is not"},
		{key, 64, expiry, "u", "ring 64 is not"},
		{key, 0, time.Time{}, "u", "out of range"},
		{key, 0, time.Unix(maxExpiry+1, 0), "u", "out of range"},
	} {
		if token, err := NewToken(c.key, c.user, c.ring, c.expires); token != "" || err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %q, %v; want %s", token, err, c.want)
		}
	}
}

func FuzzToken(f *testing.F) {
	for _, seed := range []string{pinnedToken, pinnedToken + "\n", pinnedToken + "=", pinnedToken[:30] + "\r\n\r\n", "v1", "2", ""} {
		f.Add(seed, "dbuser")
	}
	f.Fuzz(func(t *testing.T, token, user string) {
		_, err := verifyToken(token, [][]byte{otherKey, key}, user, now)
		if genuine := token == pinnedToken && user == "dbuser"; genuine != (err == nil) {
			t.Errorf("%q for %q: %v", token, user, err)
		}
	})
}
