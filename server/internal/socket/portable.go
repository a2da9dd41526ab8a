//go:build !(linux && (amd64 || arm64))

package socket

import "net"

// Fast returns the connection as it is: this platform has no fast path.
func Fast(conn net.Conn) net.Conn { return conn }

// HungUp reports whether the peer has closed the connection. On this platform
// that shows only when the connection is next used.
func HungUp(net.Conn) bool { return false }

// PreferShortSlices does nothing: this platform's scheduler takes no such hint.
func PreferShortSlices() {}

// Watcher would tell when a peer hangs up. On this platform it never does.
type Watcher struct{}

// NewWatcher returns a watcher.
func NewWatcher() (*Watcher, error) { return &Watcher{}, nil }

// Watch does nothing.
func (*Watcher) Watch(net.Conn, func()) (forget func()) { return func() {} }

// Close does nothing.
func (*Watcher) Close() {}
