package ringauth

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	rings "github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// Attribute is the connection attribute that names a subsession.
const Attribute = "scuta_subsession"

// Rules decide the ring of one user's logins.
type Rules struct {
	User     string
	LastRing int
	// DefaultRing is the ring of a login that makes no claim. If it is negative,
	// such logins are refused.
	DefaultRing int
	// Keys verify tokens. If there are any, plain ring numbers are refused.
	Keys [][]byte
}

// Ring returns the ring of a login, given every claim that it made: its user
// name's suffix and its values of [Attribute]. All must be valid and must agree.
// An error never quotes a claim, so it is safe to log.
func (r Rules) Ring(claims []string, now time.Time) (int, error) {
	ring := r.DefaultRing
	if len(claims) == 0 && ring < 0 {
		return 0, fmt.Errorf("the login names no subsession and there is no default ring; log in as %s.N or set the %s attribute", r.User, Attribute)
	}
	for i, claim := range claims {
		claimed, err := r.read(claim, now)
		if err != nil {
			return 0, err
		}
		if i > 0 && claimed != ring {
			return 0, errors.New("the login names two different subsessions")
		}
		ring = claimed
	}
	if ring > r.LastRing {
		return 0, fmt.Errorf("ring %d is beyond the last ring, %d", ring, r.LastRing)
	}
	return ring, nil
}

func (r Rules) read(claim string, now time.Time) (int, error) {
	if len(r.Keys) > 0 {
		return verifyToken(claim, r.Keys, r.User, now)
	}
	ring, err := strconv.Atoi(claim)
	if err != nil || ring < 0 || ring > rings.Max || strconv.Itoa(ring) != claim {
		return 0, fmt.Errorf("the subsession is not a ring number from 0 to %d, and no token key is set", rings.Max)
	}
	return ring, nil
}
