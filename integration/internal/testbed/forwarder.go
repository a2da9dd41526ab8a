package testbed

import (
	"io"
	"net"
	"slices"
	"sync"
)

// Forwarder passes TCP connections on to a target that a test can change, as a
// load balancer or a moving DNS name does.
type Forwarder struct {
	Addr string // host:port on loopback, where clients connect

	mu      sync.Mutex
	targets []string // the next first
	clients map[net.Conn]struct{}
}

// NewForwarder forwards to target, a host:port, until the test ends. A client
// is disconnected if the target does not answer.
func NewForwarder(t T, target string) *Forwarder {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	f := &Forwarder{Addr: listener.Addr().String(), targets: []string{target}, clients: map[net.Conn]struct{}{}}
	var accepting sync.WaitGroup
	accepting.Go(func() { f.accept(listener) })
	t.Cleanup(func() {
		_ = listener.Close()
		accepting.Wait()
		f.CutAll()
	})
	return f
}

// MoveTo sends new connections to another target, or to several in turn. Those that are open stay where they are.
func (f *Forwarder) MoveTo(targets ...string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.targets = slices.Clone(targets)
}

// CutAll closes every open connection. New ones are still accepted.
func (f *Forwarder) CutAll() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for client := range f.clients {
		_ = client.Close() // forward then closes the target's side
	}
}

func (f *Forwarder) accept(listener net.Listener) {
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		f.mu.Lock()
		f.clients[client] = struct{}{}
		target := f.targets[0]
		f.targets = append(f.targets[1:], target)
		f.mu.Unlock()
		go f.forward(client, target)
	}
}

// forward copies both ways until either side closes, and then closes both.
func (f *Forwarder) forward(client net.Conn, target string) {
	defer f.drop(client)
	server, err := net.DialTimeout("tcp", target, patience)
	if err != nil {
		return
	}
	defer server.Close()
	go func() {
		_, _ = io.Copy(server, client)
		_ = server.Close()
	}()
	_, _ = io.Copy(client, server)
}

func (f *Forwarder) drop(client net.Conn) {
	_ = client.Close()
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.clients, client)
}
