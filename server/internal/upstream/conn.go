// Package upstream opens connections to the database server, runs the proxy's
// own queries on them, and keeps them warm between clients.
package upstream

import (
	"net"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/socket"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

const (
	// Timeout bounds a login, and each query of the proxy's own.
	Timeout      = 10 * time.Second
	maxLoginSize = 64 << 10
)

// Conn is a connection that has logged in. It has one user at a time, as its socket does.
type Conn struct {
	*wire.Conn
	Key   Key
	ID    uint32
	State State
	// Identity is equal for two connections only if they reach the same server.
	Identity string
	// TakesLastPrepared says that the server has an id for the statement that was prepared last.
	TakesLastPrepared bool
	// Raw is the socket, below any TLS.
	Raw *socket.Conn
	// IDTold says that an earlier client may have learnt the ID.
	IDTold bool
	// OK is the answer of the server to selecting the database, for the client.
	OK wire.Message

	server   *Server
	stream   net.Conn
	login    wire.Login
	password string // the one of the key's that it logs in with
	private  bool   // TLS or a Unix socket: a password may be sent as it is
	broken   bool
	// hasDefaults says that its login set nothing that a reset would lose.
	hasDefaults bool
	// needsLogin says that only logging in again can undo what its client has done.
	needsLogin bool
	// When it connected, last logged in and last selected its database.
	dialled, loggedIn, selected time.Time
}

// Other packages find these methods by their names.
var (
	_ interface{ AwaitInput() } = (*socket.Conn)(nil)
	_ interface{ StepAside() }  = (*Conn)(nil)
	_ interface{ Go(func()) }   = (*Catalog)(nil)
)

// StepAside is for the checker, which calls it before it waits or works for long.
func (c *Conn) StepAside() { c.Raw.StepAside() }

// Lost reports whether an exchange of the proxy's own has broken the connection, or the server has closed it.
func (c *Conn) Lost() bool { return c.broken || c.Raw.HungUp() }

// bounded runs an exchange of the proxy's own under a deadline. After any failure
// but a refusal, the stream is in an unknown place, so it is cut.
func (c *Conn) bounded(exchange func() error) error { return c.within(Timeout, exchange) }

func (c *Conn) within(timeout time.Duration, exchange func() error) error {
	if err := c.Raw.SetDeadline(time.Now().Add(timeout)); err != nil {
		return err
	}
	err := exchange()
	c.Trim()
	if err != nil && !IsRefusal(err) {
		c.broken = true
		c.Raw.Interrupt()
		return err
	}
	_ = c.Raw.SetDeadline(time.Time{}) // fails only if the socket is closed, which its next use tells
	return err
}

// Command runs a command whose reply is one packet, and returns a copy of that.
func (c *Conn) Command(command wire.Message) (wire.Message, error) {
	return c.commandWithin(Timeout, command)
}

func (c *Conn) commandWithin(timeout time.Duration, command wire.Message) (reply wire.Message, err error) {
	err = c.within(timeout, func() error {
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
	c.Raw.Interrupt()
	_ = c.stream.Close()
}
