package upstream

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

const (
	// maxIdle bounds how long a warm connection can miss a change of the server's global settings.
	maxIdle = 10 * time.Second
	// justNow is an age at which a connection is as current as a login that is still under way.
	justNow = 5 * time.Millisecond
)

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

// Get returns a connection in a new session.
func (p *Pool) Get(ctx context.Context, key Key) (c *Conn, warm bool, err error) {
	if c = p.take(key); c != nil {
		// Selecting the database again proves the connection alive, and makes the server
		// read the account's rights on it anew. If that fails, a login tells why.
		if time.Since(c.selected) > justNow {
			c.OK, err = c.Command(c.selection())
		}
		if err == nil {
			return c, true, nil
		}
		c.Close()
	}

	c, err = p.server.Dial(ctx, key)
	if refusal, refused := errors.AsType[*wire.Error](err); refused && isFull(refusal.Code) && p.Expire(0) > 0 {
		// The warm connections were in the way. The server takes a moment to forget them.
		time.Sleep(50 * time.Millisecond)
		c, err = p.server.Dial(ctx, key)
	}
	return c, false, err
}

func isFull(code uint16) bool {
	return code == mysql.ER_CON_COUNT_ERROR || code == mysql.ER_TOO_MANY_USER_CONNECTIONS || code == mysql.ER_USER_LIMIT_REACHED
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
	if p.closed || p.resetting >= p.limit || c.State.initConnect {
		surplus = c
	} else {
		if p.resetting+len(p.idle) >= p.limit {
			surplus = p.idle[0]
			p.idle = slices.Delete(p.idle, 0, 1)
		}
		p.resetting++
		p.work.Go(func() { p.refresh(c) })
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
		p.idle = append(p.idle, c)
	}
	p.mu.Unlock()
	if !keep {
		c.Close()
	}
}

// Sweep closes the connections that have been idle for long.
func (p *Pool) Sweep() { p.Expire(maxIdle) }

// Expire closes the connections that have been idle for at least a duration, and counts them.
func (p *Pool) Expire(idle time.Duration) int {
	p.mu.Lock()
	n := 0
	for n < len(p.idle) && time.Since(p.idle[n].selected) >= idle {
		n++
	}
	expired := slices.Clone(p.idle[:n])
	p.idle = slices.Delete(p.idle, 0, n)
	p.mu.Unlock()
	for _, c := range expired {
		c.Close()
	}
	return n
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
	p.Expire(0)
	p.work.Wait()
}
