package server

import (
	"net"
	"sync/atomic"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/socket"
)

// One goroutine patrols all sessions for timeouts and dead peers, so that a query
// costs no timer and no reading of the clock.
const (
	patrolInterval = 250 * time.Millisecond
	// hangUpInterval is how often a waiting session's other socket is looked at.
	hangUpInterval = time.Second
)

// The phases of a session.
const (
	loggingIn int32 = iota
	idle
	idleInTransaction
	busy
	ended // by another goroutine
)

// Why another goroutine ends a session.
const (
	restingAtShutdown = "the proxy is shutting down and the session is at rest"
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

// watch is what the patrol last saw of a session.
type watch struct {
	steps         uint64
	since, peeked time.Time
}

func (p *proxy) patrol() {
	g, now := p.current.Load(), time.Now()
	for _, s := range p.sessions.all() {
		phase, steps := s.phase.Load(), s.stream.steps.Load()
		if steps != s.watch.steps || phase == loggingIn {
			s.watch = watch{steps: steps, since: now, peeked: now.Add(-hangUpInterval)}
			continue
		}
		exceeds := func(timeout time.Duration) bool { return timeout > 0 && now.Sub(s.watch.since) >= timeout }
		peek := now.Sub(s.watch.peeked) >= hangUpInterval
		if peek {
			s.watch.peeked = now
		}

		switch waitsForClient := steps%2 == 1; {
		case phase == ended:
		case phase == busy && waitsForClient:
			if exceeds(g.StallTimeout) {
				s.interrupt(clientStalled)
			}
		case phase == busy:
			if peek && socket.HungUp(s.raw) {
				s.interrupt(clientGone)
			}
		case exceeds(g.IdleTimeout), phase == idleInTransaction && exceeds(g.IdleTransactionTimeout):
			s.endAt(phase, "the session was idle for too long")
		case peek && s.upstreamHungUp():
			// Pools test a connection before they use it, and must find it closed too.
			s.endAt(phase, "the upstream closed the idle connection")
		}
	}
}

func (s *session) upstreamHungUp() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.upstream != nil && socket.HungUp(s.upstream.Raw)
}

// endIfAtRest ends a session that has no statement and no transaction under way.
func (s *session) endIfAtRest() {
	s.endAt(loggingIn, restingAtShutdown)
	s.endAt(idle, restingAtShutdown)
}

// endAt ends the session if it is still in the phase, so no command is cut off.
func (s *session) endAt(phase int32, reason string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.phase.CompareAndSwap(phase, ended) {
		s.reason, s.spent = reason, true
		socket.Interrupt(s.raw)
	}
}

// interrupt ends the session whatever it is doing. The server rolls back its transaction.
func (s *session) interrupt(reason string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.phase.Store(ended)
	s.reason, s.spent = reason, true
	socket.Interrupt(s.raw)
	if s.upstream != nil {
		socket.Interrupt(s.upstream.Raw)
	}
}

func (s *session) interruption() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reason
}
