package server

import (
	"errors"
	"fmt"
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

// session is one client's connection. Only its own task uses it, except for
// the fields that are atomic or under mu.
type session struct {
	proxy   *proxy
	id      uint32
	raw     *socket.Conn
	address net.Addr // written under mu
	began   time.Time
	stream  watchedConn
	client  *wire.Conn

	// Of the login.
	greeted    bool
	started    bool
	plugin     string
	firstNonce []byte
	flags      wire.Capabilities
	collation  uint16
	secured    *securedLogin // nil without TLS

	generation *generation
	user       *user
	source     *source
	binding    *binding
	pool       *upstream.Pool // that the upstream connection goes back to
	prepared   preparedSet
	midCommand bool // the upstream connection is not at a command's boundary
	// status holds the server's flags after the last command, unless that failed and so did not tell.
	status        uint16
	statusUnknown bool

	phase atomic.Int32
	// atRest says that it is waiting for a command, and began to in the phase restedIn.
	atRest   bool
	restedIn int32
	// netTimeout is the longest pause that the session has told the server to allow.
	netTimeout atomic.Int64
	watch      watch // only for reapSessions

	// The session's own task writes these under mu, and may read them without.
	mu       sync.Mutex
	name     string
	ring     int
	admitted bool
	upstream *upstream.Conn
	check    *sqlcheck.Session
	// Other goroutines use these too.
	unreusable bool   // the upstream connection must not serve another client
	toldID     bool   // a KILL of the upstream connection's id can only mean this session
	reason     string // why another goroutine ended the session
}

// serve runs one connection from its first byte to its last.
func (p *proxy) serve(conn *socket.Conn, serving *sync.WaitGroup) {
	s := &session{proxy: p, raw: conn, address: conn.RemoteAddr(), generation: p.current.Load()}
	s.stream.Conn = conn
	s.client = wire.NewConn(&s.stream)
	serving.Add(1)
	conn.Go(func() (done bool) {
		err := s.run()
		if errors.Is(err, socket.ErrIdle) {
			return false
		}
		s.end(err)
		serving.Done()
		return true
	})
}

func (s *session) end(cause error) {
	s.logOut()
	if !errors.Is(cause, errQuit) {
		s.report(cause)
	}
	s.proxy.sessions.remove(s)
	_ = s.stream.Close()
}

// run goes on with the session until that ends. It may also return [socket.ErrIdle] between two commands.
func (s *session) run() (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			s.midCommand = true
			s.proxy.Log.Error("a session panicked; please report this", zap.String("type", fmt.Sprintf("%T", cause)), zap.Stack("stack"))
			err = &failure{side: proxySide, cause: errors.New("internal error")}
		}
	}()
	if !s.started {
		s.started = true
		err = s.start()
	}
	for err == nil {
		err = s.next()
	}
	return err
}

// start takes a new connection through its first login.
func (s *session) start() error {
	_ = s.raw.SetDeadline(time.Now().Add(s.generation.LoginTimeout))
	if !s.proxy.sessions.add(s) {
		return s.refuseLogin("", loginLimited, wire.Errorf(mysql.ER_CON_COUNT_ERROR, "Too many connections are logging in to the proxy"))
	}
	if s.proxy.draining.Load() {
		return errQuit
	}
	if err := s.readProxyHeader(); err != nil {
		return err
	}
	if err := s.refuseEarlyHealthCheck(); err != nil {
		return err
	}
	login, nonce, err := s.handshake()
	if err != nil {
		return err
	}
	s.firstNonce = nonce
	if err := s.logIn(login, nonce); err != nil {
		return err
	}

	s.startCompression(func() int { return s.proxy.current.Load().MaxPacket })
	s.phase.CompareAndSwap(loggingIn, busy)
	return nil
}

// next waits for a command, and carries it out.
func (s *session) next() error {
	s.client.Sequence = 0
	if err := s.awaitCommand(); err != nil {
		return err
	}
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
	if g == s.generation && s.source.binding.Load() == s.binding {
		return nil
	}
	u := g.user(s.name)
	if u == nil || s.ring > u.LastRing || u.sources != s.user.sources {
		return fatal(proxySide, wire.Errorf(mysql.ER_ACCESS_DENIED_ERROR, "Access denied: user '%s' no longer has ring %d", s.name, s.ring))
	}
	s.generation, s.user, s.binding = g, u, s.source.bind(u)
	s.check.Rebind(s.binding.checker)
	return nil
}

func (s *session) clientName() string {
	if ipOf(s.address).IsValid() {
		return s.address.String()
	}
	return "localhost"
}

// sendFinalError sends an error before the connection closes. Closing with unread input
// would reset the connection and lose the error, so what the client is still sending
// is read for a moment.
func (s *session) sendFinalError(tell *wire.Error) {
	const patience = time.Second
	_ = s.raw.SetDeadline(time.Now().Add(patience))
	message := tell.Encode()
	if !s.greeted {
		message = tell.EncodeAsGreeting()
	}
	if s.client.Write(message) == nil && tell.Code == mysql.ER_NET_PACKET_TOO_LARGE {
		s.client.Stream = &s.stream // below any compression
		for start := time.Now(); time.Since(start) < patience; {
			if s.client.Discard(len(s.client.Buffered())); s.client.Fill() != nil {
				break
			}
			s.client.Widen()
		}
	}
}
