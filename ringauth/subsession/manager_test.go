package subsession

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/codering"
)

const (
	testKey     = "a-key-of-16-chars"
	testSession = "session-1"
	partner     = "https://partner.example"
)

func testConfig() Config {
	return Config{Keys: []string{testKey}, LastRing: 2, SessionCookie: "sid"}
}

func inSession(r *http.Request) *http.Request {
	r.AddCookie(&http.Cookie{Name: "sid", Value: testSession})
	return r
}

func requestIn(ring int) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	return r.WithContext(codering.StartSubsession(r.Context(), ring))
}

func TestIssuedIDsWorkOnAnotherReplica(t *testing.T) {
	response := httptest.NewRecorder()
	ids, err := newManager(t, testConfig()).Issue(response, testSession)
	if err != nil || len(ids) != 3 {
		t.Fatal(ids, err)
	}
	for name, want := range map[string][]string{
		"Set-CookieSub": {"SubSID_0=" + ids[0], "SubSID_1=" + ids[1], "SubSID_2=" + ids[2]},
		"Set-Ring":      {"SubSID_0=0", "SubSID_1=1", "SubSID_2=2", "sid=2"},
		"Cache-Control": {"no-store"},
		"Set-Cookie":    nil,
	} {
		if got := response.Header().Values(name); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
	replica := newManager(t, testConfig())
	for ring, id := range ids {
		r := inSession(httptest.NewRequest(http.MethodGet, "/", nil))
		r.Header.Set(Header, id)
		if passed, _ := serve(replica, r); ringOf(passed) != ring {
			t.Errorf("ring %d's ID gave ring %d", ring, ringOf(passed))
		}
	}
	if _, err := replica.Issue(response, ""); err == nil {
		t.Error("the empty session got IDs")
	}
}

func TestNoRingHandsOutAMorePrivilegedOne(t *testing.T) {
	config := testConfig()
	config.Origin, config.User = partner, func(r *http.Request) string { return cookie(r, "sid") }
	m := newManager(t, config)
	peer := TrustedOrigin{Origin: partner, Keys: []string{testKey}}
	now := time.Now()
	m.now = func() time.Time { return now }
	for from := range 3 {
		for ring := range 3 {
			id, idErr := m.ID(inSession(requestIn(from)), ring)
			voucher, voucherErr := m.Voucher(inSession(requestIn(from)), testKey, ring, time.Minute)
			if ring < from {
				if id+voucher != "" || !errors.Is(idErr, codering.ErrDenied) || !errors.Is(voucherErr, codering.ErrDenied) {
					t.Errorf("ring %d handed out ring %d: %v, %v", from, ring, idErr, voucherErr)
				}
			} else if ringOfID(config.Keys, testSession, id) != ring ||
				ringOfVoucher(peer, testSession, voucher, now.Unix()+59) != ring ||
				ringOfVoucher(peer, testSession, voucher, now.Unix()+60) != unproven {
				t.Errorf("ring %d handed out %q and %q for ring %d: %v, %v", from, id, voucher, ring, idErr, voucherErr)
			}
		}
	}

	failure := func(_ string, err error) error { return err }
	root := inSession(requestIn(0))
	for want, err := range map[string]error{
		"has no session":    failure(m.ID(requestIn(0), 1)),
		"has no user":       failure(m.Voucher(requestIn(0), testKey, 1, time.Minute)),
		"3 is not a ring":   failure(m.ID(root, 3)),
		"-1 is not a ring":  failure(m.ID(root, -1)),
		"16 characters":     failure(m.Voucher(root, "short", 1, time.Minute)),
		"at least a second": failure(m.Voucher(root, testKey, 1, 60)),
		"set Config.Origin": failure(newManager(t, testConfig()).Voucher(root, testKey, 1, time.Minute)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestNewRefusesABadConfig(t *testing.T) {
	trust := func(peers ...TrustedOrigin) func(*Config) { return func(c *Config) { c.Trusted = peers } }
	keys := []string{testKey}
	for want, change := range map[string]func(*Config){
		"Keys needs one or more":             func(c *Config) { c.Keys = nil },
		"at least 16 characters":             func(c *Config) { c.Keys = append(c.Keys, "short-secret") },
		"from 1 to 63, not 0":                func(c *Config) { c.LastRing = 0 },
		"from 1 to 63, not 64":               func(c *Config) { c.LastRing = 64 },
		"SessionCookie":                      func(c *Config) { c.SessionCookie = "" },
		"SameOriginRing":                     func(c *Config) { c.SameOriginRing = new(3) },
		"set User":                           trust(TrustedOrigin{partner, keys, 0}),
		"from 0 to 63, not -1":               trust(TrustedOrigin{partner, keys, -1}),
		"listed twice":                       trust(TrustedOrigin{partner, keys, 0}, TrustedOrigin{partner, keys, 1}),
		partner + " needs one":               trust(TrustedOrigin{partner, nil, 0}),
		`"null" is not an origin`:            trust(TrustedOrigin{"null", keys, 0}),
		`"*" is not an origin`:               trust(TrustedOrigin{"*", keys, 0}),
		`example/" is not an origin`:         trust(TrustedOrigin{partner + "/", keys, 0}),
		`example:443" is not an origin`:      trust(TrustedOrigin{partner + ":443", keys, 0}),
		`"https://App.example" is not an or`: func(c *Config) { c.Origin = "https://App.example" },
	} {
		config := testConfig()
		change(&config)
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
