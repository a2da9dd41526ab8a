package upstream

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/socket"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

// Server is the upstream's address, and what was last heard from it.
type Server struct {
	Network, Address string
	TLS              *tls.Config // nil for none
	NeedsProof       bool        // the login must verify the certificate, as package certproof says
	Poller           *socket.Poller

	greeting       atomic.Pointer[wire.Greeting]
	maxConnections atomic.Int64
	// onOldPassword has the accounts for which the old password worked last.
	onOldPassword sync.Map
}

// Inherit takes over what was heard under earlier settings.
func (s *Server) Inherit(old *Server) {
	s.greeting.Store(old.Greeting())
	s.maxConnections.Store(old.maxConnections.Load())
}

// Greeting is the latest that the server sent, or nil.
func (s *Server) Greeting() *wire.Greeting { return s.greeting.Load() }

// MaxConnections is the server's max_connections as last seen, or 0.
func (s *Server) MaxConnections() int { return int(s.maxConnections.Load()) }

func (s *Server) noteMaxConnections(value string) {
	if limit, err := strconv.ParseInt(value, 10, 64); err == nil {
		s.maxConnections.Store(limit)
	}
}

// Key is all that a login asks for. Connections with one key are interchangeable.
type Key struct {
	Account, Password string
	// OldPassword, if set, is tried as well.
	OldPassword string
	Flags       wire.Capabilities
	Collation   uint16
	Database    string
	// Owner keeps apart connections that share an account, such as those of two rings.
	Owner string
}

// IsRefusal reports whether an error is one that the server sent.
func IsRefusal(err error) bool { return refusalCode(err) != 0 }

// IsFull reports whether the server refused a connection because it has too many.
func IsFull(err error) bool {
	code := refusalCode(err)
	return code == mysql.ER_CON_COUNT_ERROR || code == mysql.ER_TOO_MANY_USER_CONNECTIONS || code == mysql.ER_USER_LIMIT_REACHED
}

func refusalCode(err error) uint16 {
	if refusal, refused := errors.AsType[*wire.Error](err); refused {
		return refusal.Code
	}
	return 0
}

// Dial logs in and selects the database. A refusal by the server is a [*wire.Error].
//
// During a rotation it starts with the password that worked last. If both fail
// it tries the first once more, since the account may have changed in between.
func (s *Server) Dial(ctx context.Context, key Key) (c *Conn, err error) {
	if key.OldPassword == "" {
		return s.dialWith(ctx, key, key.Password)
	}
	passwords := []string{key.Password, key.OldPassword, key.Password}
	if _, old := s.onOldPassword.Load(key.Account); old {
		passwords = []string{key.OldPassword, key.Password, key.OldPassword}
	}
	for _, password := range passwords {
		c, err = s.dialWith(ctx, key, password)
		switch {
		case refusalCode(err) == mysql.ER_ACCESS_DENIED_ERROR:
			continue
		case err != nil:
		case password == key.Password:
			s.onOldPassword.Delete(key.Account)
		default:
			s.onOldPassword.Store(key.Account, true)
		}
		break
	}
	return c, err
}

var errSilent = fmt.Errorf("the login timed out after %v", Timeout)

func (s *Server) dialWith(ctx context.Context, key Key, password string) (*Conn, error) {
	dialled := time.Now()
	plain, err := new(net.Dialer).DialContext(ctx, s.Network, s.Address)
	if err != nil {
		return nil, err
	}
	raw, err := s.Poller.Adopt(plain)
	if err != nil {
		return nil, err
	}
	c := &Conn{Conn: wire.NewConn(raw), Key: key, Raw: raw, server: s, stream: raw, password: password, private: s.Network == "unix", dialled: dialled}
	stop := context.AfterFunc(ctx, raw.Interrupt)
	err = c.open()
	if !stop() {
		err = errSilent
	}
	switch {
	case err == nil:
		return c, nil
	case c.loggedIn.IsZero():
		c.Abort()
	default:
		c.Close()
	}
	return nil, err
}

func (c *Conn) open() error {
	if err := c.bounded(c.logIn); err != nil {
		return err
	}
	if c.Key.Collation > 0xff { // only COM_CHANGE_USER has room for it
		if err := c.bounded(c.changeUser); err != nil {
			return err
		}
	}
	row, err := c.settle(loginQuery)
	if err != nil {
		return err
	}
	if len(row) != 3 {
		return errState
	}
	c.Identity, c.hasDefaults = row[1], row[2] == "1"
	c.State, err = c.parseState(row[0])
	return err
}
