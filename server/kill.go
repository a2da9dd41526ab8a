package server

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/relay"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/upstream"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

// kill carries out a KILL that was asked at a ring. Its id is one from a greeting,
// or an upstream connection's from CONNECTION_ID(). Either way it must name a session
// of this proxy, of the same user, at the same or a less privileged ring.
func (s *session) kill(k sqlcheck.Kill, ring int) error {
	target := s.claimTarget(k.ID, ring)
	switch {
	case target.session == nil:
		return s.reply(wire.Errorf(mysql.ER_NO_SUCH_THREAD, "Unknown thread id: %d", k.ID))
	case !target.permitted:
		s.noteDenial(ring, denied, &sqlcheck.Denial{
			Code: mysql.ER_KILL_DENIED_ERROR, Message: "the session belongs to another user or a more privileged ring", Shape: "KILL ?",
		})
		return s.reply(wire.Errorf(mysql.ER_KILL_DENIED_ERROR, "You are not owner of thread %d; ring %d may end only its own user's sessions in that ring or a less privileged one", k.ID, ring))
	}
	s.proxy.metrics.statements[ring][allowed]().Inc()

	if k.Query {
		return s.passKill("QUERY", target)
	}
	// As on the server, the target's client finds its connection closed. Its own
	// task does that for a session that kills itself, once it has replied.
	if target.session != s {
		defer target.session.interrupt("it was killed")
		return s.passKill("CONNECTION", target)
	}
	return cmp.Or(s.passKill("CONNECTION", target), errQuit)
}

// killTarget is a session as a KILL found it.
type killTarget struct {
	session   *session
	ring      int
	permitted bool
	// Its upstream connection: the server, and the id there.
	identity string
	id       uint32
}

// passKill runs a KILL on the target's server, and gives the client the answer.
func (s *session) passKill(what string, target killTarget) error {
	command := fmt.Appendf(wire.NewMessage(mysql.COM_QUERY), "KILL %s %d", what, target.id)
	key := s.user.account(target.ring)
	if key.Account == s.upstream.Key.Account && target.identity == s.upstream.Identity {
		_, err := s.exchange(command, relay.Results)
		return err
	}

	// An account may kill only its own connections.
	s.raw.StepAside()
	key.Collation = s.collation
	deadline := time.Now().Add(upstream.Timeout)
	conn, err := upstream.Reach(target.identity, func() (*upstream.Conn, error) {
		return s.generation.pool.Dial(s.proxy.cutOff, deadline, key)
	})
	if errors.Is(err, upstream.ErrMoved) {
		return s.reply(wire.Errorf(mysql.ER_UNKNOWN_ERROR, "scuta-dbproxy could not pass the KILL on: the session is on a server that the upstream's address no longer leads to"))
	}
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
func (s *session) claimTarget(id uint64, ring int) (target killTarget) {
	if id > math.MaxUint32 {
		return target
	}
	candidates := []*session{s.proxy.sessions.find(uint32(id))}
	if candidates[0] == nil {
		candidates = s.proxy.sessions.all()
	}
	for _, candidate := range candidates {
		candidate.mu.Lock()
		if candidate.answersTo(uint32(id), s.upstream.Identity) {
			permitted := candidate.name == s.name && candidate.ring >= ring
			target = killTarget{candidate, candidate.ring, permitted, candidate.upstream.Identity, candidate.upstream.ID}
			candidate.unreusable = candidate.unreusable || permitted
		}
		candidate.mu.Unlock()
	}
	return target
}

// answersTo reports whether an id is the session's to a client on the server of an identity. It needs mu.
func (s *session) answersTo(id uint32, identity string) bool {
	conn := s.upstream
	return conn != nil && (s.id == id || conn.ID == id && conn.Identity == identity && s.toldID)
}
