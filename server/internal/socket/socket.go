// Package socket is the seam between the proxy and the operating system's
// sockets: a fast path on Linux, beside a portable one.
package socket

import (
	"net"
	"time"
)

// Interrupt makes the connection's reads and writes fail, now and later. Unlike
// Close, any goroutine may call it on a connection that has been given to [Fast].
func Interrupt(conn net.Conn) {
	_ = conn.SetDeadline(time.Unix(1, 0))
	if half, ok := conn.(interface {
		CloseRead() error
		CloseWrite() error
	}); ok {
		_ = half.CloseRead()
		_ = half.CloseWrite()
	}
}
