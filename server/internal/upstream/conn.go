// Package upstream opens connections to the database server, runs the proxy's
// own queries on them, and keeps them warm between clients.
package upstream

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/socket"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

const (
	// timeout bounds a login, and each query of the proxy's own.
	timeout      = 10 * time.Second
	maxLoginSize = 64 << 10
)

// Server is the upstream's address, and what was last heard from it.
type Server struct {
	Network, Address string
	TLS              *tls.Config // nil for none

	greeting       atomic.Pointer[wire.Greeting]
	maxConnections atomic.Int64
}

// Greeting is the latest that the server sent, or nil.
func (s *Server) Greeting() *wire.Greeting { return s.greeting.Load() }

// MaxConnections is the server's max_connections as last seen, or 0.
func (s *Server) MaxConnections() int { return int(s.maxConnections.Load()) }

// Key is all that a login asks for. Connections with one key are interchangeable.
type Key struct {
	Account, Password string
	Flags             wire.Capabilities
	Collation         uint16
	Database          string
	// Owner keeps apart connections that share an account, such as those of two rings.
	Owner string
}

// Conn is a connection that has logged in. One goroutine at a time may use it.
type Conn struct {
	*wire.Conn
	Key   Key
	ID    uint32
	State State
	// MariaDB tells the flavour of the server.
	MariaDB bool
	// Raw is the socket, for [socket.Interrupt] and [socket.HungUp].
	Raw net.Conn
	// IDTold says that an earlier client may have learnt the ID.
	IDTold bool
	// OK is the answer of the server to selecting the database, for the client.
	OK wire.Message

	server  *Server
	stream  net.Conn
	login   wire.Login
	private bool // TLS or a Unix socket: a password may be sent as it is
	// When it last logged in and last selected its database.
	loggedIn, selected time.Time
}

// Dial logs in and selects the database. A refusal by the server is a [*wire.Error].
func (s *Server) Dial(ctx context.Context, key Key) (*Conn, error) {
	raw, err := (&net.Dialer{Timeout: timeout}).DialContext(ctx, s.Network, s.Address)
	if err != nil {
		return nil, err
	}
	c := &Conn{Conn: wire.NewConn(raw), Key: key, Raw: raw, server: s, stream: raw, private: s.Network == "unix"}
	stop := context.AfterFunc(ctx, func() { socket.Interrupt(raw) })
	err = c.bounded(c.logIn)
	if err == nil && key.Collation > 0xff { // only COM_CHANGE_USER has room for it
		err = c.bounded(c.changeUser)
	}
	if err == nil {
		c.State, err = c.settle()
	}
	if !stop() && err == nil {
		err = ctx.Err()
	}
	if err != nil {
		if c.loggedIn.IsZero() {
			c.Abort()
		} else {
			c.Close()
		}
		return nil, err
	}
	c.stream = socket.Fast(c.stream)
	c.Stream = c.stream
	return c, nil
}

// bounded runs an exchange of the proxy's own under a deadline. After any failure
// but a refusal, the stream is in an unknown place, so it is cut.
func (c *Conn) bounded(exchange func() error) error {
	if err := c.Raw.SetDeadline(time.Now().Add(timeout)); err != nil {
		return err
	}
	err := exchange()
	c.Trim()
	if _, refused := errors.AsType[*wire.Error](err); err != nil && !refused {
		socket.Interrupt(c.Raw)
		return err
	}
	_ = c.Raw.SetDeadline(time.Time{}) // fails only if the socket is closed, which its next use tells
	return err
}

// Command runs a command whose reply is one packet, and returns a copy of that.
func (c *Conn) Command(command wire.Message) (reply wire.Message, err error) {
	err = c.bounded(func() error {
		payload, err := c.send(command)
		reply = wire.NewMessage(payload...)
		return err
	})
	return reply, err
}

// send starts a command and returns the first payload of its reply.
func (c *Conn) send(command wire.Message) ([]byte, error) {
	c.Sequence = 0
	if err := c.Write(command); err != nil {
		return nil, err
	}
	return c.receive(maxReplySize)
}

// receive returns the next payload, which is not empty, or the error in it.
func (c *Conn) receive(limit int) ([]byte, error) {
	m, err := c.Read(limit)
	if err != nil {
		return nil, err
	}
	if refusal := wire.DecodeError(m.Payload()); refusal != nil {
		return nil, refusal
	}
	if len(m.Payload()) == 0 {
		return nil, wire.ErrMalformed
	}
	return m.Payload(), nil
}

// Close says goodbye, so that the server does not count an aborted client, and closes the socket.
func (c *Conn) Close() {
	_ = c.Raw.SetWriteDeadline(time.Now().Add(time.Second))
	c.Sequence = 0
	_ = c.Write(wire.NewMessage(mysql.COM_QUIT))
	_ = c.stream.Close()
}

// Abort closes a connection that may be in the middle of a command.
func (c *Conn) Abort() {
	socket.Interrupt(c.Raw)
	_ = c.stream.Close()
}
