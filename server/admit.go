package server

import (
	"crypto/rand"
	"errors"
	"strconv"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/audit"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/upstream"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

// The results of a login.
const (
	loginOK            = "ok"
	loginRefused       = "refused"
	loginLimited       = "limited"
	loginUpstreamError = "upstream_error"
)

func (s *session) countLogin(result string) { s.proxy.metrics.logins.WithLabelValues(result).Inc() }

// refuseLogin audits a refusal, and returns the error that ends the connection.
// Only the name of a known user is logged: anything else may be a token or a password.
func (s *session) refuseLogin(user, result string, tell *wire.Error) error {
	s.countLogin(result)
	s.proxy.audit.Add(audit.Event{Event: audit.LoginRefused, Client: s.clientName(), User: user, Code: tell.Code, Reason: tell.Message})
	s.sendFinalError(tell)
	return errQuit
}

// logIn takes a login or a COM_CHANGE_USER through to its OK.
func (s *session) logIn(login wire.Login, nonce []byte) error {
	u, ring, err := s.authenticate(&login, nonce)
	if err != nil {
		return err
	}
	_ = s.raw.SetDeadline(time.Time{}) // the client has done its part; the upstream has timeouts of its own

	deadline := time.Now().Add(upstream.Timeout)
	if !u.fits.Load() {
		s.raw.StepAside()
	}
	likely, err := u.ready()
	if err != nil {
		s.countLogin(loginUpstreamError)
		return fatal(upstreamSide, asClientError(err))
	}
	if full := s.proxy.sessions.admit(ring, s.generation); full != nil {
		return s.refuseLogin(u.User, loginLimited, full)
	}
	s.proxy.metrics.sessions.WithLabelValues(strconv.Itoa(ring)).Inc()
	s.mu.Lock()
	s.name, s.ring, s.admitted = u.User, ring, true
	s.mu.Unlock()
	s.user, s.flags, s.collation = u, login.Capabilities, login.Collation

	// The database is judged first, so that the server is not asked whether it exists.
	trial := likely.bind(u).checker.NewSession(ring, sqlcheck.Settings{ClientCharset: "utf8mb4"}, likely.catalog)
	if err := s.checkDatabase(trial, login.Database); err != nil {
		return err
	}
	if err := s.connect(login.Database, deadline); err != nil {
		return err
	}
	// Read in the session's own character set, the name may be another.
	if err := s.checkDatabase(s.check, login.Database); err != nil {
		return err
	}

	ok := s.withCertificateProof(s.upstream.OK)
	s.countLogin(loginOK)
	s.status, _ = wire.OKStatus(ok.Payload()) // with none, the first reply brings it
	if login.Plugin == mysql.AUTH_CACHING_SHA2_PASSWORD {
		return s.client.WriteAll(wire.NewMessage(mysql.MORE_DATE_HEADER, mysql.CACHE_SHA2_FAST_AUTH), ok)
	}
	return s.client.Write(ok)
}

// authenticate checks the password, and then the claim. An unknown user goes through
// the same steps as a wrong password, and gets the same answer.
func (s *session) authenticate(login *wire.Login, nonce []byte) (*user, int, error) {
	s.generation = s.proxy.current.Load() // so that what a reload has retired does not work for a client that dawdles
	g := s.generation
	name, claims := g.splitLogin(login.User)
	password, oldPassword := g.PasswordOf(name), g.OldPasswordOf(name)
	if !g.knows(name) {
		name, password, oldPassword = "", rand.Text(), ""
	}
	proven, err := s.provePassword(login, nonce, password, oldPassword)
	if err != nil {
		return nil, 0, err
	}
	if err := s.awaitTurn(name, proven != ""); err != nil {
		return nil, 0, err
	}
	// The client may have taken its time over an auth switch, or waited for its turn, past a reload.
	g = s.proxy.current.Load()
	s.generation = g
	if !g.accepts(name, proven) {
		return nil, 0, s.refuseLogin(name, loginRefused, wire.Errorf(mysql.ER_ACCESS_DENIED_ERROR, "Access denied: the user or the password is wrong"))
	}
	if proven != g.PasswordOf(name) {
		s.proxy.metrics.oldPasswordLogins.Inc()
	}

	u := g.user(name)
	if u == nil {
		return nil, 0, s.refuseLogin(name, loginLimited, wire.Errorf(mysql.ER_ACCESS_DENIED_ERROR, "Access denied: without a ring file, at most %d users may log in", maxObservedUsers))
	}
	claims = append(claims, attributeClaims(*login, ringauth.Attribute)...)
	ring, err := u.Ring(claims, time.Now())
	if err != nil {
		return nil, 0, s.refuseLogin(name, loginRefused, wire.Errorf(mysql.ER_ACCESS_DENIED_ERROR, "Access denied for user '%s': %v", name, err))
	}
	if len(claims) == 0 {
		u.recordDefaultRing(ring)
	}
	return u, ring, nil
}

// accepts reports whether a password that a client has proved is one of the user's.
func (g *generation) accepts(name, proven string) bool {
	return proven != "" && g.knows(name) && (proven == g.PasswordOf(name) || proven == g.OldPasswordOf(name))
}

// awaitTurn holds back the answer to a login for as long as the throttle says.
func (s *session) awaitTurn(name string, right bool) error {
	g := s.generation
	wait, heard := s.proxy.throttle.attempt(ipOf(s.address), name, right, g.LoginFailures, time.Now())
	if wait > 0 {
		s.raw.StepAside()
		select {
		case <-time.After(wait):
		case <-s.proxy.stopping.Done():
		}
		_ = s.raw.SetDeadline(time.Now().Add(g.LoginTimeout))
	}
	if !heard {
		return s.refuseLogin(name, loginLimited,
			wire.Errorf(mysql.ER_HOST_IS_BLOCKED, "Too many wrong passwords have come from this address; try again in a minute"))
	}
	return nil
}

// connect gives the session an upstream connection of its own, and the checker for the server that it reaches.
func (s *session) connect(database string, deadline time.Time) error {
	key := s.user.account(s.ring)
	key.Flags, key.Collation, key.Database = s.flags&wire.Mirrored, s.collation, database
	conn, warm, err := s.generation.pool.Get(s.proxy.cutOff, deadline, key, s.raw)
	if err != nil {
		tell := s.generation.loginTrouble(key.Account, err)
		if refusal, refused := errors.AsType[*wire.Error](err); refused && refusal == tell {
			return s.refuseLogin(s.name, loginRefused, tell)
		}
		s.countLogin(loginUpstreamError)
		return fatal(upstreamSide, tell)
	}
	from := "new"
	if warm {
		from = "warm"
	}
	s.proxy.metrics.upstreams.WithLabelValues(from).Inc()

	s.source, err = s.user.sources.join(conn.Identity)
	if err != nil {
		conn.Close()
		s.countLogin(loginUpstreamError)
		return fatal(upstreamSide, asClientError(err))
	}
	s.binding = s.source.bind(s.user)
	s.attach(conn, s.binding.checker.NewSession(s.ring, sqlcheck.Settings{
		SQLMode: conn.State.SQLMode, ClientCharset: conn.State.ClientCharset, ConnectionCharset: conn.State.ConnectionCharset,
	}, conn))
	return nil
}

func (s *session) checkDatabase(check *sqlcheck.Session, database string) error {
	if database == "" {
		return nil
	}
	if d := check.CheckUse(database).Denial; d != nil && s.generation.Enforce {
		return s.refuseLogin(s.name, loginRefused, &wire.Error{Code: d.Code, Message: d.Message})
	}
	check.Finish(true)
	return nil
}

func (s *session) attach(conn *upstream.Conn, check *sqlcheck.Session) {
	s.resetNetTimeout(conn)
	conn.Raw.OnHangUp(s.wake)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.upstream, s.check, s.pool = conn, check, s.generation.pool
	s.unreusable, s.toldID = false, !conn.IDTold
}

// logOut gives back the session's place and its upstream connection.
func (s *session) logOut() {
	s.mu.Lock()
	conn, reusable, admitted := s.upstream, !s.unreusable, s.admitted
	s.upstream, s.check, s.admitted = nil, nil, false
	s.mu.Unlock()

	if conn != nil {
		conn.Raw.OnHangUp(nil)
		s.source.leave()
	}
	switch {
	case conn == nil:
	case s.midCommand:
		conn.Abort()
	case reusable:
		s.pool.Put(conn)
	default:
		conn.Close()
	}
	if admitted {
		s.proxy.sessions.dismiss(s.ring)
		s.proxy.metrics.sessions.WithLabelValues(strconv.Itoa(s.ring)).Dec()
	}
	s.prepared, s.statusUnknown = preparedSet{}, false
}
