package upstream

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/socket"
)

const (
	// maxAge is how long after it connected a connection may be given to a client, however
	// busy it is. It bounds how long new logins go to a server that the address has left.
	maxAge = 5 * time.Second
	// justNow is an age at which a connection is as current as a login that is still under way.
	justNow = 5 * time.Millisecond
	// warmTimeout is how long a warm connection has to show that it is alive.
	warmTimeout = 2 * time.Second
)

func (c *Conn) isTooOld() bool { return time.Since(c.dialled) >= maxAge }

// Pool keeps connections warm between clients. A connection is reset when it is
// put back, off any client's path.
type Pool struct {
	server *Server
	limit  int

	mu        sync.Mutex
	idle      []*Conn // the oldest first
	resetting int
	closed    bool
	work      sync.WaitGroup
}

// NewPool returns a pool that keeps at most limit connections.
func NewPool(server *Server, limit int) *Pool { return &Pool{server: server, limit: limit} }

// Get returns a connection in a new session for a client's task, or fails by the deadline.
func (p *Pool) Get(ctx context.Context, deadline time.Time, key Key, client *socket.Conn) (c *Conn, warm bool, err error) {
	if c := p.take(key); c != nil {
		c.Raw.Follow(client)
		if c.revive() {
			return c, true, nil
		}
		c.Close()
	}
	client.StepAside()
	c, err = p.Dial(ctx, deadline, key)
	if err == nil {
		c.Raw.Follow(client)
	}
	return c, false, err
}

// revive selects the database again, which proves the connection alive and makes the
// server read the account's rights on it anew. If that fails, a login tells why.
func (c *Conn) revive() bool {
	if c.isTooOld() {
		return false
	}
	var err error
	if time.Since(c.selected) > justNow {
		c.OK, err = c.commandWithin(warmTimeout, c.selection())
	}
	return err == nil
}

// Dial opens a new connection, and makes room for it if the warm ones fill the server.
func (p *Pool) Dial(ctx context.Context, deadline time.Time, key Key) (*Conn, error) {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	c, err := p.server.Dial(ctx, key)
	if IsFull(err) && p.Empty() > 0 {
		time.Sleep(50 * time.Millisecond) // the server takes a moment to forget them
		c, err = p.server.Dial(ctx, key)
	}
	return c, err
}

func (p *Pool) take(key Key) *Conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, c := range slices.Backward(p.idle) {
		if c.Key == key {
			p.idle = slices.Delete(p.idle, i, i+1)
			return c
		}
	}
	return nil
}

// Put takes back a connection that is between commands.
func (p *Pool) Put(c *Conn) {
	var surplus *Conn
	p.mu.Lock()
	if p.closed || p.resetting >= p.limit || c.State.initConnect || c.isTooOld() {
		surplus = c
	} else {
		if p.resetting+len(p.idle) >= p.limit {
			surplus = p.idle[0]
			p.idle = slices.Delete(p.idle, 0, 1)
		}
		p.resetting++
		p.work.Add(1)
		c.Raw.Go(func() (done bool) {
			defer p.work.Done()
			p.refresh(c)
			return true
		})
	}
	p.mu.Unlock()
	if surplus != nil {
		surplus.Close()
	}
}

func (p *Pool) refresh(c *Conn) {
	err := c.reset()
	p.mu.Lock()
	p.resetting--
	keep := err == nil && !p.closed
	if keep {
		c.Raw.Follow(nil)
		p.idle = append(p.idle, c)
	}
	p.mu.Unlock()
	if !keep {
		c.Close()
	}
}

// Sweep closes the connections that are too old to be given out.
func (p *Pool) Sweep() { p.closeIdle((*Conn).isTooOld) }

// Empty closes the connections that are ready for a client, and counts them.
func (p *Pool) Empty() int { return p.closeIdle(func(*Conn) bool { return true }) }

func (p *Pool) closeIdle(unwanted func(*Conn) bool) int {
	var closing []*Conn
	p.mu.Lock()
	p.idle = slices.DeleteFunc(p.idle, func(c *Conn) bool {
		if !unwanted(c) {
			return false
		}
		closing = append(closing, c)
		return true
	})
	p.mu.Unlock()
	for _, c := range closing {
		c.Close()
	}
	return len(closing)
}

// Len is the number of connections that are ready for a client.
func (p *Pool) Len() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.idle)
}

// Close closes the pool's connections, and any that is put back later.
func (p *Pool) Close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.Empty()
	p.work.Wait()
}
