//go:build (amd64 || arm64) && !portable

package socket

import (
	"sync/atomic"
	"time"
)

// epoch is before any deadline that has not passed.
var epoch = time.Now()

// deadline is a time since epoch, or 0 for none. Setting one starts no timer: only a wait does.
type deadline struct{ at atomic.Int64 }

func (d *deadline) set(t time.Time) {
	if t.IsZero() {
		d.at.Store(0)
	} else {
		d.at.Store(max(int64(t.Sub(epoch)), 1))
	}
}

func (d *deadline) left() (left time.Duration, isSet bool) {
	at := time.Duration(d.at.Load())
	if at == 0 {
		return 0, false
	}
	return at - time.Since(epoch), true
}

func (d *deadline) hasPassed() bool {
	left, isSet := d.left()
	return isSet && left <= 0
}

// SetDeadline is that of net.Conn.
func (c *Conn) SetDeadline(t time.Time) error {
	c.readDeadline.set(t)
	return c.SetWriteDeadline(t)
}

// SetReadDeadline is that of net.Conn.
func (c *Conn) SetReadDeadline(t time.Time) error {
	c.readDeadline.set(t)
	c.signal()
	return nil
}

// SetWriteDeadline is that of net.Conn.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	c.writeDeadline.set(t)
	c.signal()
	return nil
}
