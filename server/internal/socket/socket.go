// Package socket is the seam between the proxy and the operating system's sockets.
// Its callers write ordinary blocking code, and start that with [Conn.Go].
//
// On Linux the code runs as a task: a coroutine of an event loop, which pauses whenever
// it would wait for a socket. One thread so serves many sessions with no trip through
// Go's scheduler, one system call makes the reads or writes of many, and an idle session has no stack.
// A task that is about to do anything else that takes long calls [Conn.StepAside].
// One that forgets holds up its loop for up to 16 ms each time.
//
// On other platforms, and with the build tag portable, a task is a goroutine and a [Conn] a net.Conn.
package socket

import (
	"net"
	"time"
)

// ErrIdle is what a read returns in place of waiting, after [Conn.SetIdle].
// It is temporary, so a TLS connection on top stays usable.
var ErrIdle net.Error = idleError{}

type idleError struct{}

func (idleError) Error() string   { return "nothing has arrived" }
func (idleError) Timeout() bool   { return false }
func (idleError) Temporary() bool { return true }

// longAgo is a deadline that has passed.
var longAgo = time.Unix(1, 0)
