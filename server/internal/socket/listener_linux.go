//go:build (amd64 || arm64) && !portable

package socket

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// Listener accepts connections for a [Poller].
type Listener struct {
	poller *Poller
	socket *Conn
}

// Listen takes a listener over from Go's own poller. It closes listener, also if it fails.
// That must not use Multipath TCP, on which older kernels refuse TCP's options.
func (p *Poller) Listen(listener net.Listener) (*Listener, error) {
	defer listener.Close()
	fd, err := duplicate(listener)
	if err != nil {
		return nil, err
	}
	socket, err := p.newConn(fd, listener.Addr(), nil)
	if err != nil {
		return nil, err
	}
	if local, ok := listener.(*net.UnixListener); ok {
		local.SetUnlinkOnClose(false)
	} else if err := setTCPOptions(fd); err != nil {
		_ = socket.Close()
		return nil, err
	}
	return &Listener{p, socket}, nil
}

// setTCPOptions sets what package net would set on each connection. Connections inherit it.
func setTCPOptions(listener int) error {
	const keepAliveSeconds, keepAliveProbes = 15, 9
	return os.NewSyscallError("setsockopt", cmp.Or(
		unix.SetsockoptInt(listener, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1),
		unix.SetsockoptInt(listener, unix.SOL_SOCKET, unix.SO_KEEPALIVE, 1),
		unix.SetsockoptInt(listener, unix.IPPROTO_TCP, unix.TCP_KEEPIDLE, keepAliveSeconds),
		unix.SetsockoptInt(listener, unix.IPPROTO_TCP, unix.TCP_KEEPINTVL, keepAliveSeconds),
		unix.SetsockoptInt(listener, unix.IPPROTO_TCP, unix.TCP_KEEPCNT, keepAliveProbes),
	))
}

// Serve calls accepted for each connection and failed for each error, until Close. It then calls stopped.
// Of the three, only failed may block.
func (l *Listener) Serve(accepted func(*Conn), failed func(error), stopped func()) {
	l.socket.Go(func() bool {
		defer stopped()
		defer l.socket.Close()
		acceptAll(l.accept, accepted, func(err error) {
			l.socket.StepAside()
			failed(err)
		})
		return true
	})
}

// Addr returns the address that it listens on.
func (l *Listener) Addr() net.Addr { return l.socket.local }

// Close stops listening. It must not be called at the same time as Serve.
func (l *Listener) Close() {
	if local, ok := l.socket.local.(*net.UnixAddr); ok && !strings.HasPrefix(local.Name, "@") {
		_ = os.Remove(local.Name)
	}
	if l.socket.task.Load() == nil {
		_ = l.socket.Close()
	} else {
		_ = l.socket.SetReadDeadline(longAgo) // the task closes it
	}
}

func (l *Listener) accept() (*Conn, error) {
	s := l.socket
	s.task.Load().countTransfer()
	for {
		if err := s.await(&s.readable, &s.readDeadline, false); err != nil {
			return nil, net.ErrClosed
		}
		fd, peer, err := syscall.Accept4(s.fd, unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC) // that of unix makes two system calls
		if errors.Is(err, unix.EAGAIN) {
			continue
		}
		s.readable.Store(true) // others may be waiting
		switch {
		case err == nil:
			return l.poller.newConn(fd, s.local, addressOf(peer))
		case !errors.Is(err, unix.EINTR) && !errors.Is(err, unix.ECONNABORTED):
			return nil, s.failure("accept", os.NewSyscallError("accept4", err))
		}
	}
}

func addressOf(peer syscall.Sockaddr) net.Addr {
	switch peer := peer.(type) {
	case *syscall.SockaddrInet4:
		return net.TCPAddrFromAddrPort(netip.AddrPortFrom(netip.AddrFrom4(peer.Addr), uint16(peer.Port)))
	case *syscall.SockaddrInet6:
		address := netip.AddrFrom16(peer.Addr)
		if peer.ZoneId != 0 {
			address = address.WithZone(strconv.Itoa(int(peer.ZoneId)))
		}
		return net.TCPAddrFromAddrPort(netip.AddrPortFrom(address, uint16(peer.Port)))
	default:
		return &net.UnixAddr{Net: "unix"}
	}
}
