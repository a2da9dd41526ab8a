package upstream

import (
	"context"
	"errors"
	"sync"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

const (
	maxCatalogConnections = 4
	utf8mb4GeneralCI      = 45
)

// Catalog runs the proxy's own read-only queries, on connections that no client
// ever uses. It is safe for concurrent use.
type Catalog struct {
	server *Server
	key    Key
	slots  chan struct{}
	ctx    context.Context

	mu     sync.Mutex
	idle   []*Conn
	closed bool
}

// NewCatalog returns a catalog that logs in as the account when it is first used,
// and opens no connection after the context has ended.
func NewCatalog(ctx context.Context, server *Server, account, password string) *Catalog {
	return &Catalog{
		ctx:    ctx,
		server: server,
		key:    Key{Account: account, Password: password, Collation: utf8mb4GeneralCI},
		slots:  make(chan struct{}, maxCatalogConnections),
	}
}

// Query runs a query and returns its rows as text.
func (c *Catalog) Query(sql string) (rows [][]string, err error) {
	err = c.with(func(conn *Conn) (err error) {
		rows, err = conn.Query(sql)
		return err
	})
	return rows, err
}

// Ping proves that the server answers, and notes its max_connections.
func (c *Catalog) Ping() error {
	c.closeIdle(1)
	return c.with(func(conn *Conn) error {
		rows, err := conn.Query(stateQuery)
		if err == nil {
			_, err = conn.parseState(rows)
		}
		return err
	})
}

// with runs an exchange, once more on a new connection if an old one proves dead.
func (c *Catalog) with(exchange func(*Conn) error) error {
	c.slots <- struct{}{}
	defer func() { <-c.slots }()
	for {
		conn, isNew, err := c.get()
		if err != nil {
			return err
		}
		err = exchange(conn)
		if _, refused := errors.AsType[*wire.Error](err); err == nil || refused {
			c.put(conn)
			return err
		}
		if conn.Abort(); isNew {
			return err
		}
		c.closeIdle(0)
	}
}

func (c *Catalog) get() (conn *Conn, isNew bool, err error) {
	c.mu.Lock()
	if n := len(c.idle); n > 0 {
		conn, c.idle = c.idle[n-1], c.idle[:n-1]
	}
	c.mu.Unlock()
	if conn != nil {
		return conn, false, nil
	}
	if conn, err = c.server.Dial(c.ctx, c.key); err != nil {
		return nil, true, err
	}
	// It must hold no lock between queries, and never queue long behind DDL.
	if _, err = conn.Query("SET NAMES utf8mb4, SESSION sql_mode = '', autocommit = 1, lock_wait_timeout = 1, sql_quote_show_create = 1"); err != nil {
		conn.Close()
		return nil, true, err
	}
	return conn, true, nil
}

func (c *Catalog) put(conn *Conn) {
	c.mu.Lock()
	c.idle = append(c.idle, conn)
	closed := c.closed
	c.mu.Unlock()
	if closed {
		c.closeIdle(0)
	}
}

func (c *Catalog) closeIdle(keep int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for ; len(c.idle) > keep; c.idle = c.idle[:len(c.idle)-1] {
		c.idle[len(c.idle)-1].Close()
	}
}

// Close closes the catalog's connections. A query that is late, such as one of a
// session that has yet to follow a reload, gets a connection for itself alone.
func (c *Catalog) Close() {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	c.closeIdle(0)
}
