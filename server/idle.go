package server

import (
	"errors"
	"io"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/socket"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

// awaitCommand returns when the client has begun to send a command, with the session busy.
// If it returns [socket.ErrIdle], the session stays at rest until the next call.
func (s *session) awaitCommand() error {
	for {
		if !s.atRest && !s.rest() {
			return errQuit
		}
		err := s.readWhileIdle()
		if errors.Is(err, socket.ErrIdle) {
			return err
		}
		s.atRest = false
		if s.phase.CompareAndSwap(s.restedIn, busy) {
			return quitOr(err)
		}
		if !s.resume() {
			return s.endedByAnother(err)
		}
		if err := s.lookAtUpstream(); err != nil {
			return err
		}
	}
}

// rest puts a busy session at rest, and reports false if it has been ended.
func (s *session) rest() bool {
	s.client.Trim()
	s.atRest, s.restedIn = true, s.restingPhase()
	if !s.phase.CompareAndSwap(busy, s.restedIn) {
		return false
	}
	if s.restedIn != idleInTransaction && s.proxy.draining.Load() {
		s.endIfAtRest()
	}
	return true
}

func (s *session) readWhileIdle() error {
	if len(s.client.Buffered()) > 0 {
		return nil
	}
	s.raw.SetIdle(true)
	defer s.raw.SetIdle(false)
	return s.client.Fill()
}

func (s *session) restingPhase() int32 {
	switch {
	case s.statusUnknown:
		return idleAfterError
	case s.status&mysql.SERVER_STATUS_IN_TRANS != 0:
		return idleInTransaction
	default:
		return idle
	}
}

// quitOr takes a client that closes between commands for one that has said goodbye.
func quitOr(err error) error {
	if errors.Is(err, io.EOF) {
		return errQuit
	}
	return err
}

func (s *session) endedByAnother(err error) error {
	if err == nil || s.interruption() == restingAtShutdown {
		return errQuit
	}
	return err
}

// resume undoes [session.wake], and reports false if the session has been ended instead.
func (s *session) resume() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.phase.CompareAndSwap(woken, busy) {
		return false
	}
	_ = s.raw.SetReadDeadline(time.Time{})
	return true
}

// lookAtUpstream ends a session that has been woken because its upstream connection has closed,
// or because it may have been in a transaction for too long.
func (s *session) lookAtUpstream() error {
	if s.upstream.Lost() {
		s.passOnLastWords()
		return lostUpstream(io.EOF)
	}
	if !s.statusUnknown || len(s.client.Buffered()) > 0 {
		return nil
	}
	ok, err := s.upstream.Command(wire.NewMessage(mysql.COM_PING))
	if err != nil {
		s.markUnreusable()
		return lostUpstream(err)
	}
	s.status, _ = wire.OKStatus(ok.Payload())
	s.statusUnknown = false
	if s.restingPhase() == idleInTransaction && !s.proxy.draining.Load() {
		s.markUnreusable()
		return &failure{side: proxySide, cause: errors.New(idleTooLong)}
	}
	return nil
}

// passOnLastWords gives the client the error that the server may have sent before it closed the connection.
func (s *session) passOnLastWords() {
	s.midCommand = true
	deadline := time.Now().Add(time.Second)
	_ = s.upstream.Raw.SetDeadline(deadline)
	_ = s.raw.SetDeadline(deadline)
	if s.upstream.Fill() == nil {
		_ = s.client.WriteUnasked(s.upstream.Buffered())
	}
}
