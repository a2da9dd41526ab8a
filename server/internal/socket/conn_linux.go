//go:build (amd64 || arm64) && !portable

package socket

import (
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// Conn is a socket of a [Poller]. It has one user at a time: its task, or with none a goroutine.
// Others may only set deadlines, interrupt it, and ask about a hang-up.
type Conn struct {
	local, remote net.Addr
	loop          *loop
	id            int32 // in its loop
	idle          bool

	// mu keeps others from using fd once the user has closed it.
	mu sync.Mutex
	fd int // -1 when closed

	// What events have told.
	readable, writable, hungUp atomic.Bool
	onHangUp                   atomic.Pointer[func()]

	readDeadline, writeDeadline deadline

	task    atomic.Pointer[task]
	waiting atomic.Bool   // the user wants a signal
	signals chan struct{} // for a user that is a goroutine
}

// Go makes a new task the connection's user. Its work may return false after a
// read has given [ErrIdle], and is then called again when there may be more to read.
func (c *Conn) Go(work func() (done bool)) {
	t := &task{loop: c.loop, work: work}
	c.task.Store(t)
	c.loop.post(t)
}

// Follow makes the task of another connection the user of this one too. With nil, any goroutine may be the next.
func (c *Conn) Follow(leader *Conn) {
	var t *task
	if leader != nil {
		t = leader.task.Load()
	}
	c.task.Store(t)
	if t == nil || t.loop == c.loop {
		return
	}
	// If this fails the old loop still signals the task, which is only slower.
	was, id := c.loop, c.id
	if t.loop.add(c) == nil {
		was.remove(c.fd, id)
	}
}

// SetIdle says whether a read that has no deadline returns [ErrIdle] in place of waiting. It needs a task.
func (c *Conn) SetIdle(idle bool) { c.idle = idle }

// StepAside lets the connection's task block or compute for long without holding up others.
// That lasts until the task next pauses, as any read or write may make it do.
func (c *Conn) StepAside() {
	if t := c.task.Load(); t != nil {
		t.stepAside()
	}
}

// OnHangUp sets what is called when the peer closes the connection. It may be nil, and must not block.
func (c *Conn) OnHangUp(f func()) { c.onHangUp.Store(&f) }

// note takes in an event.
func (c *Conn) note(events uint32) {
	if events&hangUpEvents != 0 && !c.hungUp.Swap(true) {
		if f := c.onHangUp.Load(); f != nil && *f != nil {
			(*f)()
		}
	}
	if events&(unix.EPOLLIN|hangUpEvents) != 0 {
		c.readable.Store(true)
	}
	if events&(unix.EPOLLOUT|hangUpEvents) != 0 {
		c.writable.Store(true)
	}
	c.signal()
}

// signal makes a user that is waiting look again.
func (c *Conn) signal() {
	if !c.waiting.Swap(false) {
		return
	}
	if t := c.task.Load(); t != nil {
		t.signal()
		return
	}
	select {
	case c.signals <- struct{}{}:
	default:
	}
}

// await returns when an event has set the flag, and clears that.
func (c *Conn) await(flag *atomic.Bool, until *deadline, mayIdle bool) error {
	for {
		c.waiting.Store(true) // before looking, so that no signal is lost
		left, isSet := until.left()
		switch {
		case c.fd < 0:
			return net.ErrClosed
		case isSet && left <= 0:
			return os.ErrDeadlineExceeded
		case flag.Swap(false):
			c.waiting.Store(false)
			return nil
		case isSet:
			timer := time.AfterFunc(left, c.signal)
			c.sleep()
			timer.Stop()
		case mayIdle:
			return ErrIdle
		default:
			c.sleep()
		}
	}
}

func (c *Conn) sleep() {
	if t := c.task.Load(); t != nil {
		t.pause(toWait)
	} else {
		<-c.signals
	}
}

// withDescriptor calls use, unless the connection is closed.
func (c *Conn) withDescriptor(use func(fd int)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fd >= 0 {
		use(c.fd)
	}
}

// HungUp asks the kernel whether the peer has closed the connection.
func (c *Conn) HungUp() (closed bool) {
	c.withDescriptor(func(fd int) {
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}, 0)
		closed = err == nil && n > 0
	})
	return closed
}

// Interrupt makes reads and writes fail, now and later.
func (c *Conn) Interrupt() {
	_ = c.SetDeadline(longAgo)
	c.withDescriptor(func(fd int) { _ = unix.Shutdown(fd, unix.SHUT_RDWR) })
}

// Close closes the socket.
func (c *Conn) Close() error {
	err := net.ErrClosed
	c.withDescriptor(func(fd int) {
		c.fd = -1
		c.loop.forget(c.id)
		err = os.NewSyscallError("close", unix.Close(fd))
	})
	return err
}

// LocalAddr returns the address that was dialled from, or listened on.
func (c *Conn) LocalAddr() net.Addr { return c.local }

// RemoteAddr returns the peer's address.
func (c *Conn) RemoteAddr() net.Addr { return c.remote }
