//go:build amd64 || arm64

package socket

import (
	"io"
	"iter"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// fastConn makes the fewest system calls that a request and its reply allow: one
// read and one write on each socket.
//
// net.Conn always tries a read before it waits, and right after a write that read
// is sure to fail. RawConn.Read can wait first, but it forgets on entry whether the
// socket became readable, which would lose the commands of a client that pipelines.
// So a coroutine enters RawConn.Read once and stays in it, and each resumption waits
// for the next readiness, or returns at once if there has been one.
type fastConn struct {
	net.Conn
	raw syscall.RawConn
	fd  uintptr

	await   func() (struct{}, bool)
	stop    func()
	waitErr error

	drained   bool // the last read emptied the socket
	waitFirst bool
}

// Fast returns the connection with cheaper reads and writes, if it is a plain
// socket. Only one goroutine at a time may use the result, and that includes Close.
func Fast(conn net.Conn) net.Conn {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return conn
	}
	raw, err := socket.SyscallConn()
	c := &fastConn{Conn: conn, raw: raw}
	if err != nil || raw.Control(func(fd uintptr) { c.fd = fd }) != nil {
		return conn
	}
	return c
}

func (c *fastConn) readiness(yield func(struct{}) bool) {
	c.waitErr = c.raw.Read(func(uintptr) bool { return !yield(struct{}{}) })
}

func (c *fastConn) Read(p []byte) (int, error) {
	if c.await == nil {
		c.await, c.stop = iter.Pull(c.readiness)
		c.waitFirst = true // the first resumption only enters RawConn.Read
	}
	for {
		if c.waitFirst {
			if _, ready := c.await(); !ready {
				c.await = nil
				return 0, c.waitErr
			}
		}
		// The socket never blocks, so the scheduler need not be told of the call.
		n, errno := c.transfer(unix.SYS_RECVFROM, p, 0)
		c.waitFirst = errno == unix.EAGAIN
		switch {
		case errno == unix.EAGAIN || errno == unix.EINTR:
		case errno != 0:
			return 0, os.NewSyscallError("read", errno)
		case n == 0:
			return 0, io.EOF
		default:
			c.drained = n < len(p)
			return n, nil
		}
	}
}

func (c *fastConn) Write(p []byte) (int, error) {
	// An end of stream that came with the last bytes gives no readiness of its own.
	// A write to such a peer does, so only now is it safe to wait before reading.
	c.waitFirst = c.drained
	n, errno := c.transfer(unix.SYS_SENDTO, p, unix.MSG_NOSIGNAL)
	switch errno {
	case 0:
	case unix.EAGAIN, unix.EINTR:
		n = 0
	default:
		return 0, os.NewSyscallError("write", errno)
	}
	if n == len(p) {
		return n, nil
	}
	rest, err := c.Conn.Write(p[n:])
	return n + rest, err
}

func (c *fastConn) transfer(call uintptr, p []byte, flags uintptr) (int, syscall.Errno) {
	n, _, errno := syscall.RawSyscall6(call, c.fd, uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)), flags, 0, 0)
	return int(n), errno
}

func (c *fastConn) Close() error {
	if c.await != nil {
		c.stop() // the socket cannot close while the coroutine is reading it
	}
	c.await, c.fd = nil, ^uintptr(0)
	return c.Conn.Close()
}
