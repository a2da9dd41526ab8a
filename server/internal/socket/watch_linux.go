//go:build amd64 || arm64

package socket

import (
	"net"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// Watcher tells at once when the peer of a socket that nobody is reading hangs up.
// It costs a socket nothing after Watch. It is safe for concurrent use.
type Watcher struct {
	epoll   *os.File
	raw     syscall.RawConn
	stopped chan struct{}

	mu       sync.Mutex
	lastID   int32
	onHangUp map[int32]func()
}

// NewWatcher starts a watcher.
func NewWatcher() (*Watcher, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	_ = unix.SetNonblock(fd, true) // so that the runtime polls it, and no thread waits
	w := &Watcher{epoll: os.NewFile(uintptr(fd), "epoll"), stopped: make(chan struct{}), onHangUp: map[int32]func(){}}
	w.raw, err = w.epoll.SyscallConn()
	if err != nil {
		return nil, err
	}
	go func() {
		defer close(w.stopped)
		_ = w.raw.Read(w.report) // it ends with Close
	}()
	return w, nil
}

func (w *Watcher) report(epoll uintptr) (done bool) {
	var events [64]unix.EpollEvent
	for {
		n, err := unix.EpollWait(int(epoll), events[:], 0)
		if n <= 0 && err != unix.EINTR {
			return false
		}
		for _, event := range events[:max(n, 0)] {
			w.mu.Lock()
			onHangUp := w.onHangUp[event.Fd]
			w.mu.Unlock()
			if onHangUp != nil {
				onHangUp()
			}
		}
	}
}

// Watch calls onHangUp at most once. Call forget when the connection is closed.
func (w *Watcher) Watch(conn net.Conn, onHangUp func()) (forget func()) {
	w.mu.Lock()
	w.lastID++
	id := w.lastID
	w.onHangUp[id] = onHangUp
	w.mu.Unlock()

	control(conn, func(fd uintptr) {
		// If this fails, the hang-up shows when the connection is next looked at.
		_ = w.raw.Control(func(epoll uintptr) {
			_ = unix.EpollCtl(int(epoll), unix.EPOLL_CTL_ADD, int(fd), &unix.EpollEvent{Events: unix.EPOLLRDHUP | unix.EPOLLONESHOT, Fd: id})
		})
	})
	return func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		delete(w.onHangUp, id)
	}
}

// Close stops the watcher.
func (w *Watcher) Close() {
	_ = w.epoll.Close()
	<-w.stopped
}

// HungUp reports whether the peer has closed the connection. Any goroutine may call it.
func HungUp(conn net.Conn) (closed bool) {
	control(conn, func(fd uintptr) {
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}, 0)
		closed = err == nil && n > 0
	})
	return closed
}

// control calls use with the connection's descriptor, if it has one that is open.
func control(conn net.Conn, use func(fd uintptr)) {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return
	}
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(use)
	}
}
