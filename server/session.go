package server

import (
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"
	"go.uber.org/zap"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/socket"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/upstream"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

// errQuit ends a connection about which there is nothing more to say.
var errQuit = errors.New("quit")

// session is one client's connection. Only its own goroutine uses it, except for
// the fields that are atomic or under mu.
type session struct {
	proxy   *proxy
	id      uint32
	raw     net.Conn
	address net.Addr
	stream  watchedConn
	client  *wire.Conn

	// Of the login.
	greeted    bool
	plugin     string
	firstNonce []byte
	flags      wire.Capabilities
	collation  uint16

	generation *generation
	user       *user
	checker    *sqlcheck.Checker
	check      *sqlcheck.Session
	pool       *upstream.Pool // that the upstream connection goes back to
	prepared   preparedSet
	status     uint16 // the server's flags after the last command
	midCommand bool   // the upstream connection is not at a command's boundary

	phase atomic.Int32
	watch watch // the patrol's

	mu       sync.Mutex
	name     string
	ring     int
	admitted bool
	upstream *upstream.Conn
	spent    bool   // the upstream connection must not serve another client
	toldID   bool   // a KILL of the upstream connection's id can only mean this session
	reason   string // why another goroutine ended the session
}

// serve runs one connection from its first byte to its last.
func (p *proxy) serve(conn net.Conn) {
	s := &session{proxy: p, raw: conn, address: conn.RemoteAddr(), generation: p.current.Load()}
	s.stream.Conn = conn
	s.client = wire.NewConn(&s.stream)
	defer func() { _ = s.stream.Close() }()

	_ = conn.SetDeadline(time.Now().Add(s.generation.LoginTimeout))
	if !p.sessions.add(s) {
		_ = s.refuseLogin("", loginLimited, wire.Errorf(mysql.ER_CON_COUNT_ERROR, "Too many connections are logging in to the proxy"))
		return
	}
	defer p.sessions.remove(s)
	if err := s.run(); !errors.Is(err, errQuit) {
		s.report(err)
	}
}

func (s *session) run() (err error) {
	defer s.logOut()
	defer func() {
		if cause := recover(); cause != nil {
			s.midCommand = true
			s.proxy.Log.Error("a session panicked; please report this", zap.String("type", fmt.Sprintf("%T", cause)), zap.Stack("stack"))
			err = &failure{side: proxySide, cause: errors.New("internal error")}
		}
	}()
	if s.proxy.draining.Load() {
		return errQuit
	}
	if s.address, err = clientAddress(s.raw, s.generation.ProxyProtocolFrom); err != nil {
		return err
	}
	if s.generation.TLS == nil { // or else not until it is known that the client does without
		s.stream.Conn = socket.Fast(s.stream.Conn)
	}
	login, nonce, err := s.handshake()
	if s.firstNonce = nonce; err == nil {
		err = s.logIn(login, nonce)
	}
	if err != nil {
		return err
	}

	s.stream.Conn = socket.Fast(s.stream.Conn)
	for err == nil {
		err = s.next()
	}
	return err
}

// next waits for a command, and carries it out.
func (s *session) next() error {
	s.client.Trim()
	resting := idle
	if s.status&mysql.SERVER_STATUS_IN_TRANS != 0 {
		resting = idleInTransaction
	}
	if s.phase.Swap(resting) == ended || resting == idle && s.proxy.draining.Load() {
		return errQuit
	}
	if len(s.client.Buffered()) == 0 {
		if err := s.client.Fill(); errors.Is(err, io.EOF) && s.interruption() == "" || err != nil && s.interruption() == restingAtShutdown {
			return errQuit
		} else if err != nil {
			return err
		}
	}
	if !s.phase.CompareAndSwap(resting, busy) {
		return errQuit
	}

	s.client.Sequence = 0
	command, err := s.client.Read(s.generation.MaxPacket)
	if err != nil {
		return readFailure(err, s.generation.MaxPacket)
	}
	if err := s.followReload(); err != nil {
		return err
	}
	return s.dispatch(command)
}

// followReload moves the session under the current policy.
func (s *session) followReload() error {
	g := s.proxy.current.Load()
	if g == s.generation && s.user.checker.Load() == s.checker {
		return nil
	}
	u := g.user(s.name)
	if u == nil || s.ring > u.LastRing {
		return fatal(proxySide, wire.Errorf(mysql.ER_ACCESS_DENIED_ERROR, "Access denied: user '%s' no longer has ring %d", s.name, s.ring))
	}
	checker, err := u.ready()
	if err != nil {
		return fatal(upstreamSide, asClientError(err))
	}
	s.generation, s.user, s.checker = g, u, checker
	s.check.Rebind(checker)
	return nil
}

func (s *session) clientName() string {
	if ipOf(s.address).IsValid() {
		return s.address.String()
	}
	return "localhost"
}

// lastWord sends an error before the connection closes. Closing with unread input
// would reset the connection and lose the error, so what the client is still sending
// is read for a moment.
func (s *session) lastWord(tell *wire.Error) {
	const patience = time.Second
	_ = s.raw.SetDeadline(time.Now().Add(patience))
	message := tell.Encode()
	if !s.greeted {
		message = tell.EncodeAsGreeting()
	}
	if s.client.Write(message) == nil && tell.Code == mysql.ER_NET_PACKET_TOO_LARGE {
		for start := time.Now(); time.Since(start) < patience; {
			if s.client.Discard(len(s.client.Buffered())); s.client.Fill() != nil {
				break
			}
			s.client.Widen()
		}
	}
}
