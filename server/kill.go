package server

import (
	"errors"
	"fmt"
	"math"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/relay"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

// kill carries out a KILL that was asked at a ring. Its id is one from a greeting,
// or an upstream connection's from CONNECTION_ID(). Either way it must name a session
// of this proxy, of the same user, at the same or a less privileged ring.
func (s *session) kill(k sqlcheck.Kill, ring int) error {
	target, targetRing, upstreamID, permitted := s.claimTarget(k.ID, ring)
	switch {
	case target == nil:
		return s.reply(wire.Errorf(mysql.ER_NO_SUCH_THREAD, "Unknown thread id: %d", k.ID))
	case !permitted:
		s.noteDenial(ring, denied, &sqlcheck.Denial{
			Code: mysql.ER_KILL_DENIED_ERROR, Message: "the session belongs to another user or a more privileged ring", Shape: "KILL ?",
		})
		return s.reply(wire.Errorf(mysql.ER_KILL_DENIED_ERROR, "You are not owner of thread %d; ring %d may end only its own user's sessions in that ring or a less privileged one", k.ID, ring))
	}
	s.proxy.metrics.statements[ring][allowed]().Inc()

	if k.Query {
		return s.passKill(fmt.Sprintf("KILL QUERY %d", upstreamID), targetRing)
	}
	// As on the server, the target's client finds its connection closed. Its own
	// goroutine does that for a session that kills itself, once it has replied.
	if target != s {
		defer target.interrupt("it was killed")
	}
	if err := s.passKill(fmt.Sprintf("KILL CONNECTION %d", upstreamID), targetRing); err != nil || target != s {
		return err
	}
	return errQuit
}

// passKill runs a KILL upstream, and gives the client the answer.
func (s *session) passKill(statement string, targetRing int) error {
	command := append(wire.NewMessage(mysql.COM_QUERY), statement...)
	key := s.user.account(targetRing)
	if key.Account == s.upstream.Key.Account {
		_, err := s.exchange(command, relay.Results)
		return err
	}

	// An account may kill only its own connections.
	key.Collation = s.collation
	conn, _, err := s.generation.pool.Get(s.proxy.cutOff, key)
	if err != nil {
		return s.reply(s.generation.loginTrouble(key.Account, err))
	}
	defer conn.Close()
	if _, err := conn.Command(command); err != nil {
		if refusal, refused := errors.AsType[*wire.Error](err); refused {
			return s.reply(refusal)
		}
		return s.reply(wire.Errorf(mysql.ER_UNKNOWN_ERROR, "scuta-dbproxy could not pass the KILL on: %v", err))
	}
	const lasting = mysql.SERVER_STATUS_IN_TRANS | mysql.SERVER_STATUS_AUTOCOMMIT | mysql.SERVER_STATUS_NO_BACKSLASH_ESCAPED | mysql.SERVER_STATUS_IN_TRANS_READONLY
	return s.client.Write(wire.EncodeOK(s.status & lasting))
}

// claimTarget finds the session that an id names. If the ring may kill it, its
// upstream connection is barred from reuse first, so that a KILL that is late
// cannot hit the next client.
func (s *session) claimTarget(id uint64, ring int) (target *session, targetRing int, upstreamID uint32, permitted bool) {
	if id > math.MaxUint32 {
		return nil, 0, 0, false
	}
	candidates := []*session{s.proxy.sessions.find(uint32(id))}
	if candidates[0] == nil {
		candidates = s.proxy.sessions.all()
	}
	for _, candidate := range candidates {
		candidate.mu.Lock()
		if conn := candidate.upstream; conn != nil && (uint64(candidate.id) == id || uint64(conn.ID) == id && candidate.toldID) {
			target, targetRing, upstreamID = candidate, candidate.ring, conn.ID
			permitted = candidate.name == s.name && candidate.ring >= ring
			candidate.spent = candidate.spent || permitted
		}
		candidate.mu.Unlock()
	}
	return target, targetRing, upstreamID, permitted
}
