package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"go.uber.org/zap"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/proxyheader"
)

func (p *proxy) listen(ctx context.Context) ([]net.Listener, error) {
	var listeners []net.Listener
	for _, address := range p.Settings.Listen {
		listener, err := listenOn(ctx, address)
		if err != nil {
			for _, opened := range listeners {
				_ = opened.Close()
			}
			return nil, fmt.Errorf("--listen: %w", err)
		}
		listeners = append(listeners, listener)
	}
	for _, listener := range listeners {
		p.Log.Info("listening", zap.Stringer("address", listener.Addr()))
	}
	return listeners, nil
}

// listenOn opens a socket. Like the server's own, a Unix socket is open to every
// local user: the login protects it, or else its folder.
func listenOn(ctx context.Context, address string) (net.Listener, error) {
	network, address := conf.SplitAddress(address)
	if network == "unix" {
		removeIfStale(ctx, address)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, network, address)
	if err == nil && network == "unix" {
		if err = os.Chmod(address, 0o666); err != nil {
			_ = listener.Close()
		}
	}
	return listener, err
}

// removeIfStale removes a socket that a crash left behind, and nothing else.
func removeIfStale(ctx context.Context, path string) {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", path)
	if err == nil {
		_ = conn.Close()
	} else if errors.Is(err, syscall.ECONNREFUSED) {
		_ = os.Remove(path)
	}
}

func (p *proxy) accept(listener net.Listener, serving *sync.WaitGroup) {
	for {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			serving.Go(func() { p.serve(conn) })
		case errors.Is(err, net.ErrClosed):
			return
		default: // out of descriptors, most likely
			p.Log.Error("cannot accept a connection", zap.Error(err))
			time.Sleep(100 * time.Millisecond)
		}
	}
}

// readProxyHeader learns where a connection comes from. A load balancer must say so in a
// PROXY header, within the login timeout. From anyone else, such a header is only a malformed login.
func (s *session) readProxyHeader() error {
	peer := ipOf(s.address)
	if !slices.ContainsFunc(s.generation.ProxyProtocolFrom, func(network netip.Prefix) bool { return network.Contains(peer) }) {
		return nil
	}
	client, err := proxyheader.Read(s.raw)
	switch {
	case errors.Is(err, io.EOF): // a check of the port alone
		return errQuit
	case err != nil:
		return fmt.Errorf("reading the PROXY header: %w", err)
	case client.IsValid():
		s.mu.Lock()
		defer s.mu.Unlock()
		s.address = net.TCPAddrFromAddrPort(client)
	}
	return nil
}

// ipOf returns the IP address of a TCP peer, and the zero address for any other.
func ipOf(address net.Addr) netip.Addr {
	if tcp, ok := address.(*net.TCPAddr); ok {
		return tcp.AddrPort().Addr().Unmap().WithZone("")
	}
	return netip.Addr{}
}
