//go:build (amd64 || arm64) && !portable

package socket

import (
	"encoding/binary"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// This file is a loop's dealings with epoll. Events are edges, so a connection keeps
// what they said until a read or a write has used it up.

const (
	hangUpEvents = unix.EPOLLRDHUP | unix.EPOLLHUP | unix.EPOLLERR
	// usualEvents lacks EPOLLOUT, which a Unix socket reports each time that its peer reads.
	usualEvents = unix.EPOLLIN | unix.EPOLLRDHUP | unix.EPOLLET

	// alarmID stands for the loop's eventfd. Connections have ids of their own,
	// since an event may come for a descriptor that has been closed and used again.
	alarmID = 0
)

func (l *loop) openEpoll() (err error) {
	l.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return os.NewSyscallError("epoll_create1", err)
	}
	l.alarm, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		_ = unix.Close(l.epoll)
		return os.NewSyscallError("eventfd", err)
	}
	err = l.control(unix.EPOLL_CTL_ADD, l.alarm, alarmID, usualEvents)
	if err != nil {
		l.closeEpoll()
	}
	return err
}

func (l *loop) closeEpoll() {
	_ = unix.Close(l.alarm)
	_ = unix.Close(l.epoll)
}

// control needs mu.
func (l *loop) control(operation, fd int, id int32, events uint32) error {
	if l.stopping {
		return net.ErrClosed
	}
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(l.epoll, operation, fd, &unix.EpollEvent{Events: events, Fd: id}))
}

// add makes the connection the loop's.
func (l *loop) add(c *Conn) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lastID++
	for l.lastID == alarmID || l.conns[l.lastID] != nil {
		l.lastID++
	}
	if err := l.control(unix.EPOLL_CTL_ADD, c.fd, l.lastID, usualEvents); err != nil {
		return err
	}
	c.loop, c.id = l, l.lastID
	l.conns[c.id] = c
	return nil
}

// remove ends the events of a socket that stays open.
func (l *loop) remove(fd int, id int32) {
	l.mu.Lock()
	defer l.mu.Unlock()
	_ = l.control(unix.EPOLL_CTL_DEL, fd, id, 0) // events for an unknown id do no harm
	delete(l.conns, id)
}

// forget is for a socket that is being closed, which ends its events.
func (l *loop) forget(id int32) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.conns, id)
}

func (l *loop) subscribe(c *Conn, events uint32) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.control(unix.EPOLL_CTL_MOD, c.fd, c.id, events)
}

// wakeUp needs mu.
func (l *loop) wakeUp() {
	if l.asleep {
		l.asleep = false
		_, _ = unix.Write(l.alarm, binary.NativeEndian.AppendUint64(nil, 1))
	}
}

// poll passes events on to their connections, and makes the tasks that are then ready due.
// It waits only if none is ready. It reports false once the loop is to stop.
func (l *loop) poll() bool {
	l.mu.Lock()
	timeout := 0
	if len(l.ready) == 0 && !l.stopping {
		timeout, l.asleep = -1, true
	}
	l.mu.Unlock()

	n, _ := unix.EpollWait(l.epoll, l.events[:], timeout) // only a signal makes it fail

	l.mu.Lock()
	l.asleep = false
	for _, event := range l.events[:max(n, 0)] {
		if c := l.conns[event.Fd]; c != nil {
			l.mu.Unlock()
			c.note(event.Events)
			l.mu.Lock()
		}
	}
	l.due, l.ready, l.next = l.ready, l.due[:0], 0
	stopping := l.stopping
	l.mu.Unlock()
	return !stopping
}
