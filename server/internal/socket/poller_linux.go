//go:build (amd64 || arm64) && !portable

package socket

import (
	"cmp"
	"errors"
	"net"
	"os"
	"runtime"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"
)

// Poller is a set of event loops. It is safe for concurrent use.
type Poller struct {
	loops []*loop
	dealt atomic.Uint32
}

// NewPoller starts a loop for every two processors. The others are left for
// tasks that have stepped aside, and for the rest of the program.
func NewPoller() (*Poller, error) { return newPoller(max(runtime.GOMAXPROCS(0)/2, 1), true) }

func newPoller(loops int, batches bool) (*Poller, error) {
	p := &Poller{}
	for range loops {
		l, err := startLoop(batches)
		if err != nil {
			p.Close()
			return nil, err
		}
		p.loops = append(p.loops, l)
	}
	return p, nil
}

// Close stops the loops. A task that has not ended by then never runs again.
func (p *Poller) Close() {
	for _, l := range p.loops {
		l.stop()
	}
}

// Adopt takes a socket over from Go's own poller. It closes conn, also if it fails.
func (p *Poller) Adopt(conn net.Conn) (*Conn, error) {
	defer conn.Close()
	fd, err := duplicate(conn)
	if err != nil {
		return nil, err
	}
	return p.newConn(fd, conn.LocalAddr(), conn.RemoteAddr())
}

// newConn gives a socket to the next loop in turn. It closes the socket if it fails.
func (p *Poller) newConn(fd int, local, remote net.Addr) (*Conn, error) {
	c := &Conn{fd: fd, local: local, remote: remote, signals: make(chan struct{}, 1)}
	l := p.loops[p.dealt.Add(1)%uint32(len(p.loops))]
	if err := l.add(c); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return c, nil
}

// duplicate returns another descriptor for a connection's or a listener's socket.
func duplicate(socket any) (fd int, err error) {
	withDescriptor, ok := socket.(syscall.Conn)
	if !ok {
		return 0, errors.New("it is not a socket")
	}
	raw, err := withDescriptor.SyscallConn()
	if err != nil {
		return 0, err
	}
	var dupErr error
	err = raw.Control(func(original uintptr) { fd, dupErr = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) })
	return fd, cmp.Or(err, os.NewSyscallError("dup", dupErr))
}
