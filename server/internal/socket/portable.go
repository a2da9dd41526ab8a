//go:build !(linux && (amd64 || arm64)) || portable

package socket

import "net"

// Poller has no work on this platform: Go's own serves every connection.
type Poller struct{}

// NewPoller returns a poller.
func NewPoller() (*Poller, error) { return &Poller{}, nil }

// Adopt wraps a connection.
func (*Poller) Adopt(conn net.Conn) (*Conn, error) { return &Conn{conn}, nil }

// Listen wraps a listener.
func (*Poller) Listen(listener net.Listener) (*Listener, error) { return &Listener{listener}, nil }

// Close does nothing.
func (*Poller) Close() {}

// Listener is a net.Listener.
type Listener struct{ listener net.Listener }

// Serve calls accepted for each connection and failed for each error, until Close. It then calls stopped.
func (l *Listener) Serve(accepted func(*Conn), failed func(error), stopped func()) {
	go func() {
		defer stopped()
		acceptAll(func() (*Conn, error) {
			conn, err := l.listener.Accept()
			return &Conn{conn}, err
		}, accepted, failed)
	}()
}

// Addr returns the address that it listens on.
func (l *Listener) Addr() net.Addr { return l.listener.Addr() }

// Close stops listening.
func (l *Listener) Close() { _ = l.listener.Close() }

// Conn is a net.Conn.
type Conn struct{ net.Conn }

// Go runs work in a goroutine. No read returns [ErrIdle], so one call does it all.
func (*Conn) Go(work func() (done bool)) { go work() }

// Follow does nothing.
func (*Conn) Follow(*Conn) {}

// AwaitInput returns at once.
func (*Conn) AwaitInput() {}

// SetIdle does nothing.
func (*Conn) SetIdle(bool) {}

// StepAside does nothing.
func (*Conn) StepAside() {}

// OnHangUp does nothing: on this platform a hang-up shows only when the connection is next used.
func (*Conn) OnHangUp(func()) {}

// HungUp reports false, for the same reason.
func (*Conn) HungUp() bool { return false }

// Interrupt makes reads and writes fail, now and later.
func (c *Conn) Interrupt() {
	_ = c.SetDeadline(longAgo)
	if half, ok := c.Conn.(interface {
		CloseRead() error
		CloseWrite() error
	}); ok {
		_ = half.CloseRead()
		_ = half.CloseWrite()
	}
}

// PreferShortSlices does nothing: this platform's scheduler takes no such hint.
func PreferShortSlices() {}
