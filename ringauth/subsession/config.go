package subsession

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

const minKeyLength = 16

// Config sets up a [Manager]. Keys, LastRing and SessionCookie are required.
type Config struct {
	// Keys have at least 16 characters each. The first signs and all verify,
	// which allows rotation.
	Keys []string

	// LastRing is the least privileged ring, from 1 to 63.
	LastRing int

	// SessionCookie names the cookie that holds the application's session ID.
	SessionCookie string

	// SameOriginRing, if set, is the ring of requests that carry no ID and that
	// Fetch Metadata shows to come from the application's own pages or from the
	// user. A client that is not a browser can claim that too.
	SameOriginRing *int

	// SandboxedFrames lets sandboxed frames use fetch(): it answers their
	// preflights, and lets them read the response if they proved a ring.
	SandboxedFrames bool

	// Trusted lists the other applications whose rings count here.
	Trusted []TrustedOrigin

	// Origin is this application's origin, which [Manager.Voucher] needs.
	Origin string

	// User names the request's user as both applications know them, or returns
	// "". A voucher is bound to it, so that one user's voucher gives no ring in
	// another's session. Trusted and Origin need it.
	User func(*http.Request) string
}

// TrustedOrigin is another application whose ring K is ring K + Delta here,
// when it shows a voucher for K.
type TrustedOrigin struct {
	Origin string   // as browsers send it, such as "https://app.example:8443"
	Keys   []string // shared with that application alone; any of them may sign its vouchers
	Delta  int      // from 0 to 63
}

// New checks config, and reports all that is wrong with it.
func New(config Config) (*Manager, error) {
	problems := []error{checkKeys("Keys", config.Keys)}
	if config.LastRing < 1 || config.LastRing > ring.Max {
		problems = append(problems, fmt.Errorf("LastRing must be from 1 to %d, not %d", ring.Max, config.LastRing))
	}
	if (&http.Cookie{Name: config.SessionCookie}).Valid() != nil {
		problems = append(problems, fmt.Errorf("SessionCookie must be a cookie's name, not %q", config.SessionCookie))
	}
	if config.SameOriginRing != nil {
		number := *config.SameOriginRing
		if number < 0 || number > config.LastRing {
			problems = append(problems, fmt.Errorf("SameOriginRing must be from 0 to LastRing, not %d", number))
		}
		config.SameOriginRing = &number
	}
	if config.Origin != "" {
		problems = append(problems, checkOrigin(config.Origin))
	}
	if config.User == nil && (config.Origin != "" || len(config.Trusted) > 0) {
		problems = append(problems, errors.New("vouchers are bound to a user; set User"))
	}
	problems = append(problems, checkTrusted(config.Trusted)...)
	if err := errors.Join(problems...); err != nil {
		return nil, fmt.Errorf("subsession: %w", err)
	}
	config.Keys = slices.Clone(config.Keys)
	config.Trusted = slices.Clone(config.Trusted)
	for i, peer := range config.Trusted {
		config.Trusted[i].Keys = slices.Clone(peer.Keys)
	}
	return &Manager{config: config, now: time.Now}, nil
}

func checkTrusted(peers []TrustedOrigin) (problems []error) {
	seen := map[string]bool{}
	for _, peer := range peers {
		problems = append(problems, checkOrigin(peer.Origin), checkKeys("trusted origin "+peer.Origin, peer.Keys))
		if peer.Delta < 0 || peer.Delta > ring.Max {
			problems = append(problems, fmt.Errorf("the delta of trusted origin %s must be from 0 to %d, not %d", peer.Origin, ring.Max, peer.Delta))
		}
		if seen[peer.Origin] {
			problems = append(problems, fmt.Errorf("trusted origin %s is listed twice", peer.Origin))
		}
		seen[peer.Origin] = true
	}
	return problems
}

func checkKeys(owner string, keys []string) error {
	if len(keys) == 0 || slices.ContainsFunc(keys, func(key string) bool { return len(key) < minKeyLength }) {
		return fmt.Errorf("%s needs one or more keys of at least 16 characters each", owner)
	}
	return nil
}

var (
	originSyntax = regexp.MustCompile(`^https?://([a-z0-9._-]+|\[[0-9a-f:]+\])(:[1-9][0-9]{0,4})?$`)
	defaultPort  = regexp.MustCompile(`^(http:.*:80|https:.*:443)$`)
)

// checkOrigin refuses what no browser would send, since origins are compared as strings.
func checkOrigin(origin string) error {
	if !originSyntax.MatchString(origin) || defaultPort.MatchString(origin) {
		return fmt.Errorf("%q is not an origin as browsers send it; write it like https://app.example:8443, "+
			"in lower case, with no path and no default port", origin)
	}
	return nil
}
