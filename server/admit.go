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
	s.lastWord(tell)
	return errQuit
}

// logIn takes a login or a COM_CHANGE_USER through to its OK.
func (s *session) logIn(login wire.Login, nonce []byte) error {
	u, ring, err := s.authenticate(&login, nonce)
	if err != nil {
		return err
	}
	_ = s.raw.SetDeadline(time.Time{}) // the client has done its part; the upstream has timeouts of its own

	checker, err := u.ready()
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
	s.user, s.checker, s.flags, s.collation = u, checker, login.Capabilities, login.Collation

	ok, err := s.connect(login.Database)
	if err != nil {
		return err
	}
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
	g := s.generation
	name, claims := g.splitLogin(login.User)
	password := g.PasswordOf(name)
	if !g.knows(name) {
		name, password = "", rand.Text()
	}
	right, err := s.provePassword(login, nonce, password)
	if err != nil {
		return nil, 0, err
	}

	wait, heard := s.proxy.brake.attempt(ipOf(s.address), right, g.LoginFailures, time.Now())
	if !heard {
		return nil, 0, s.refuseLogin(name, loginLimited,
			wire.Errorf(mysql.ER_HOST_IS_BLOCKED, "Too many wrong passwords have come from this address; try again in a minute"))
	}
	if wait > 0 {
		select {
		case <-time.After(wait):
		case <-s.proxy.cutOff.Done():
		}
		_ = s.raw.SetDeadline(time.Now().Add(g.LoginTimeout))
	}
	if !right {
		return nil, 0, s.refuseLogin(name, loginRefused, wire.Errorf(mysql.ER_ACCESS_DENIED_ERROR, "Access denied: the user or the password is wrong"))
	}

	u := g.user(name)
	if u == nil {
		return nil, 0, s.refuseLogin(name, loginLimited, wire.Errorf(mysql.ER_ACCESS_DENIED_ERROR, "Access denied: without a ring file, at most %d users may log in", maxObservedUsers))
	}
	ring, err := u.Ring(append(claims, attributeClaims(*login, ringauth.Attribute)...), time.Now())
	if err != nil {
		return nil, 0, s.refuseLogin(name, loginRefused, wire.Errorf(mysql.ER_ACCESS_DENIED_ERROR, "Access denied for user '%s': %v", name, err))
	}
	return u, ring, nil
}

// connect gives the session an upstream connection of its own, and returns the OK for the client.
func (s *session) connect(database string) (wire.Message, error) {
	key := s.user.account(s.ring)
	key.Flags, key.Collation, key.Database = s.flags&wire.Mirrored, s.collation, database

	// The database is judged first, so that the server is not asked whether it exists.
	trial := s.checker.NewSession(s.ring, sqlcheck.Settings{ClientCharset: "utf8mb4"}, s.user.catalog)
	if err := s.checkDatabase(trial, database); err != nil {
		return nil, err
	}
	conn, warm, err := s.generation.pool.Get(s.proxy.cutOff, key)
	if err != nil {
		tell := s.generation.loginTrouble(key.Account, err)
		if refusal, refused := errors.AsType[*wire.Error](err); refused && refusal == tell {
			return nil, s.refuseLogin(s.name, loginRefused, tell)
		}
		s.countLogin(loginUpstreamError)
		return nil, fatal(upstreamSide, tell)
	}
	s.proxy.metrics.upstreams.WithLabelValues(map[bool]string{true: "warm", false: "new"}[warm]).Inc()
	s.attach(conn)

	s.check = s.checker.NewSession(s.ring, sqlcheck.Settings{
		SQLMode: conn.State.SQLMode, ClientCharset: conn.State.ClientCharset, ConnectionCharset: conn.State.ConnectionCharset,
	}, conn)
	// Read in the session's own character set, the name may be another.
	return conn.OK, s.checkDatabase(s.check, database)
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

func (s *session) attach(conn *upstream.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.upstream, s.pool, s.spent, s.toldID = conn, s.generation.pool, false, !conn.IDTold
}

// logOut gives back the session's place and its upstream connection.
func (s *session) logOut() {
	s.mu.Lock()
	conn, reusable, admitted := s.upstream, !s.spent, s.admitted
	s.upstream, s.admitted = nil, false
	s.mu.Unlock()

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
	s.check, s.prepared = nil, preparedSet{}
}
