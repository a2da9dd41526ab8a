package server

import (
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

const (
	// maxLoggingIn bounds the connections that have not yet logged in. They do not count
	// as sessions, so that they cannot use up a ring's share.
	maxLoggingIn = 4096
	// Session ids are random from firstID to twice that. So an id from another replica
	// finds nothing here, and an id is not taken for one of the upstream's, which count up from 1.
	firstID = 1 << 30
)

// registry knows every connection, and counts the sessions of each ring.
type registry struct {
	mu       sync.Mutex
	byID     map[uint32]*session
	admitted int
	inRing   [ring.Max + 1]int
}

// add gives a new connection its id, unless too many are logging in.
func (r *registry) add(s *session) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.byID)-r.admitted >= maxLoggingIn {
		return false
	}
	if r.byID == nil {
		r.byID = map[uint32]*session{}
	}
	for s.id == 0 || r.byID[s.id] != nil {
		s.id = firstID + rand.Uint32N(firstID)
	}
	s.began = time.Now()
	r.byID[s.id] = s
	return true
}

func (r *registry) remove(s *session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.byID, s.id)
}

func (r *registry) all() []*session {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Values(r.byID))
}

func (r *registry) find(id uint32) *session {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.byID[id]
}

// admit takes a place for a session. A tenth of all places, from 1 to 16, is kept for ring 0.
func (r *registry) admit(ring int, g *generation) *wire.Error {
	limit := g.MaxSessions
	if limit == 0 {
		limit = max(g.upstream.MaxConnections()-len(g.allUsers()), 1) // each user's catalog holds one
	}
	reserved := min(max(limit/10, 1), 16, limit-1)
	ringLimit, ringLimited := g.MaxRingSessions[ring]

	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.admitted >= limit:
		return wire.Errorf(mysql.ER_CON_COUNT_ERROR, "Too many connections: the proxy allows %d sessions", limit)
	case ringLimited && r.inRing[ring] >= ringLimit:
		return wire.Errorf(mysql.ER_CON_COUNT_ERROR, "Too many connections: the proxy allows %d sessions in ring %d", ringLimit, ring)
	case ring > 0 && r.admitted-r.inRing[0] >= limit-reserved:
		return wire.Errorf(mysql.ER_CON_COUNT_ERROR, "Too many connections: the proxy keeps the last %d of its %d sessions for ring 0", reserved, limit)
	}
	r.admitted++
	r.inRing[ring]++
	return nil
}

// dismiss gives back the place that admit took.
func (r *registry) dismiss(ring int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.admitted--
	r.inRing[ring]--
}
