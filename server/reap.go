package server

import (
	"net"
	"sync/atomic"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/upstream"
)

// One goroutine looks over all sessions for timeouts and dead peers, so that a query
// costs no timer.
const (
	reapInterval = 250 * time.Millisecond
	// hangUpInterval is how often a waiting session's other socket is looked at.
	hangUpInterval = time.Second
	// defaultNetTimeout is the servers' net_write_timeout, which --stall-timeout stands for.
	defaultNetTimeout = time.Minute
)

// The phases of a session.
const (
	loggingIn int32 = iota
	idle
	idleInTransaction
	// idleAfterError may be either: an error does not say whether a transaction is open.
	idleAfterError
	woken // from one of the idle phases, to look at its upstream connection
	busy
	ended // by another goroutine
)

// Why a session is ended.
const (
	restingAtShutdown = "the proxy is shutting down and the session is at rest"
	idleTooLong       = "the session was idle for too long"
	clientGone        = "the client went away during a statement"
	clientStalled     = "the client stalled"
)

// watchedConn counts a connection's reads and writes. The count is odd during one.
type watchedConn struct {
	net.Conn
	steps atomic.Uint64
}

func (c *watchedConn) Read(p []byte) (int, error) {
	c.steps.Add(1)
	n, err := c.Conn.Read(p)
	c.steps.Add(1)
	return n, err
}

func (c *watchedConn) Write(p []byte) (int, error) {
	c.steps.Add(1)
	n, err := c.Conn.Write(p)
	c.steps.Add(1)
	return n, err
}

// watch is what reapSessions last saw of a session.
type watch struct {
	steps         uint64
	since, peeked time.Time
}

func (p *proxy) reapSessions() {
	g, now := p.current.Load(), time.Now()
	for _, s := range p.sessions.all() {
		phase, steps := s.phase.Load(), s.stream.steps.Load()
		if steps != s.watch.steps || phase == loggingIn {
			s.watch = watch{steps: steps, since: now, peeked: now.Add(-hangUpInterval)}
			continue
		}
		peek := now.Sub(s.watch.peeked) >= hangUpInterval
		if peek {
			s.watch.peeked = now
		}
		switch phase {
		case busy:
			s.reapBusy(g, now.Sub(s.watch.since), peek)
		case idle, idleInTransaction, idleAfterError:
			s.reapIdle(g, phase, now.Sub(s.watch.since), peek)
		}
	}
}

func exceeds(quiet, timeout time.Duration) bool { return timeout > 0 && quiet >= timeout }

func (s *session) reapBusy(g *generation, quiet time.Duration, peek bool) {
	waitsForClient := s.watch.steps%2 == 1
	switch {
	case waitsForClient && exceeds(quiet, g.StallTimeout) && quiet >= time.Duration(s.netTimeout.Load()):
		s.interrupt(clientStalled)
	case !waitsForClient && peek && s.raw.HungUp():
		s.interrupt(clientGone)
	}
}

func (s *session) reapIdle(g *generation, phase int32, quiet time.Duration, peek bool) {
	inTransactionTooLong := exceeds(quiet, g.IdleTransactionTimeout)
	switch {
	case exceeds(quiet, g.IdleTimeout), phase == idleInTransaction && inTransactionTooLong:
		s.endAt(phase, idleTooLong)
	case phase == idleAfterError && inTransactionTooLong, peek && s.upstreamHungUp():
		s.wake()
	}
}

// resetNetTimeout lets the client pause as long as the server would, if that is longer than usual.
func (s *session) resetNetTimeout(conn *upstream.Conn) {
	s.netTimeout.Store(0)
	if conn.State.NetTimeout > defaultNetTimeout {
		s.netTimeout.Store(int64(conn.State.NetTimeout))
	}
}

func (s *session) upstreamHungUp() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.upstream != nil && s.upstream.Raw.HungUp()
}

// wake makes an idle session stop waiting for its client, and look at its upstream connection.
func (s *session) wake() {
	s.mu.Lock()
	defer s.mu.Unlock()
	phase := s.phase.Load()
	if idle <= phase && phase <= idleAfterError && s.phase.CompareAndSwap(phase, woken) {
		_ = s.raw.SetReadDeadline(time.Unix(1, 0))
	}
}

// endIfAtRest ends a session that has no statement and no transaction under way.
func (s *session) endIfAtRest() {
	s.endAt(loggingIn, restingAtShutdown)
	s.endAt(idle, restingAtShutdown)
	if s.phase.Load() == idleAfterError {
		s.wake()
	}
}

// endAt ends the session if it is still in the phase, so no command is cut off.
func (s *session) endAt(phase int32, reason string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.phase.CompareAndSwap(phase, ended) {
		s.reason, s.unreusable = reason, true
		s.raw.Interrupt()
	}
}

// interrupt ends the session whatever it is doing. The server rolls back its transaction.
func (s *session) interrupt(reason string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.phase.Store(ended)
	s.reason, s.unreusable = reason, true
	s.raw.Interrupt()
	if s.upstream != nil {
		s.upstream.Raw.Interrupt()
		s.check.Cancel()
	}
}

func (s *session) interruption() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reason
}
