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
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/socket"
)

// listen opens every address, and then starts accepting. serving counts the listeners and their sessions.
func (p *proxy) listen(ctx context.Context, serving *sync.WaitGroup) (stop func(), err error) {
	var listeners []*socket.Listener
	for _, address := range p.Settings.Listen {
		listener, err := p.listenForClients(ctx, address)
		if err != nil {
			for _, opened := range listeners {
				opened.Close()
			}
			return nil, fmt.Errorf("--listen: %w", err)
		}
		listeners = append(listeners, listener)
	}
	for _, listener := range listeners {
		p.Log.Info("listening", zap.Stringer("address", listener.Addr()))
		serving.Add(1)
		listener.Serve(func(conn *socket.Conn) { p.serve(conn, serving) }, p.acceptFailed, serving.Done)
	}
	return func() {
		for _, listener := range listeners {
			listener.Close()
		}
	}, nil
}

func (p *proxy) listenForClients(ctx context.Context, address string) (*socket.Listener, error) {
	listener, err := listenOn(ctx, address)
	if err != nil {
		return nil, err
	}
	return p.poller.Listen(listener)
}

// listenOn opens a socket. Like the server's own, a Unix socket is open to every
// local user: the login protects it, or else its folder.
func listenOn(ctx context.Context, address string) (net.Listener, error) {
	network, address := conf.SplitAddress(address)
	if network == "unix" {
		removeIfStale(ctx, address)
	}
	var config net.ListenConfig
	config.SetMultipathTCP(false)
	listener, err := config.Listen(ctx, network, address)
	if err != nil {
		return nil, err
	}
	if network == "unix" {
		if err := os.Chmod(address, 0o666); err != nil {
			_ = listener.Close()
			return nil, err
		}
	}
	return listener, nil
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

// acceptFailed waits a little, since the likely cause is that descriptors have run out.
func (p *proxy) acceptFailed(err error) {
	p.Log.Error("cannot accept a connection", zap.Error(err))
	time.Sleep(100 * time.Millisecond)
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
