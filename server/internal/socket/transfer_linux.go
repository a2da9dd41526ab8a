//go:build (amd64 || arm64) && !portable

package socket

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// direction is reading or writing, as a system call and as an operation of io_uring.
type direction struct {
	call   uintptr
	opcode uint8
	flags  uint32
}

var (
	receiving = direction{unix.SYS_RECVFROM, uringReceive, unix.MSG_DONTWAIT}
	sending   = direction{unix.SYS_SENDTO, uringSend, unix.MSG_DONTWAIT | unix.MSG_NOSIGNAL}
)

// Read reads only when an event has said that there is something to read. A request
// and its reply so take one read and one write on each socket, and no call that fails.
func (c *Conn) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	for {
		if err := c.await(&c.readable, &c.readDeadline, c.idle); err != nil {
			return 0, c.failure("read", err)
		}
		n, errno := c.transfer(receiving, p)
		// No further event will tell of bytes that did not fit, or of an end that came with them.
		if n == len(p) || errno == unix.EINTR || c.hungUp.Load() {
			c.readable.Store(true)
		}
		switch {
		case errno == unix.EAGAIN, errno == unix.EINTR:
		case errno != 0:
			return 0, c.failure("read", os.NewSyscallError("read", errno))
		case n == 0:
			return 0, io.EOF
		default:
			return n, nil
		}
	}
}

// AwaitInput returns when a read is not likely to wait.
func (c *Conn) AwaitInput() {
	if c.await(&c.readable, &c.readDeadline, false) == nil { // the read will tell of an error
		c.readable.Store(true)
	}
}

// Write returns when the kernel has taken all of p.
func (c *Conn) Write(p []byte) (sent int, err error) {
	for sent < len(p) && err == nil {
		if c.writeDeadline.hasPassed() {
			return sent, c.failure("write", os.ErrDeadlineExceeded)
		}
		n, errno := c.transfer(sending, p[sent:])
		switch errno {
		case 0:
			sent += n
		case unix.EINTR:
		case unix.EAGAIN:
			err = c.awaitRoom()
		default:
			err = os.NewSyscallError("write", errno)
		}
	}
	return sent, c.failure("write", err)
}

// transfer makes one read or write that does not wait.
func (c *Conn) transfer(way direction, p []byte) (int, syscall.Errno) {
	t := c.task.Load()
	if t != nil {
		t.countTransfer()
	}
	if t != nil && t.batches {
		t.transfer = transfer{direction: way, fd: c.fd, data: p}
		t.pause(forBatch)
		t.transfer.data = nil
		if t.transfer.made { // or else the task had lost its loop, or the ring has failed
			return t.transfer.moved, t.transfer.errno
		}
	}
	// It never blocks, so Go's scheduler need not be told of the call.
	n, _, errno := syscall.RawSyscall6(way.call, uintptr(c.fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), uintptr(way.flags), 0, 0)
	return int(n), errno
}

func (c *Conn) awaitRoom() error {
	c.writable.Store(false)
	if err := c.loop.subscribe(c, usualEvents|unix.EPOLLOUT); err != nil {
		return err
	}
	if err := c.await(&c.writable, &c.writeDeadline, false); err != nil {
		return err
	}
	return c.loop.subscribe(c, usualEvents)
}

// failure words an error as package net would.
func (c *Conn) failure(operation string, err error) error {
	if err == nil || errors.Is(err, ErrIdle) {
		return err
	}
	return &net.OpError{Op: operation, Net: c.local.Network(), Source: c.local, Addr: c.remote, Err: err}
}
