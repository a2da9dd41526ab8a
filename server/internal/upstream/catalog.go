package upstream

import (
	"errors"
	"sync"
	"time"
)

const (
	maxCatalogConnections = 4
	utf8mb4GeneralCI      = 45
	// maxDials is how often a catalog connects to reach its own server, of several that share an address.
	maxDials = 16
	// retryDelay is how long a failure to connect stands for those who come after it, so that they do not each wait.
	retryDelay = 500 * time.Millisecond
)

// ErrMoved says that the upstream's address no longer leads to a catalog's server.
var ErrMoved = errors.New("its address now leads to another server")

// CatalogKey returns the key for a catalog's connections on an account.
func CatalogKey(account Key) Key {
	return Key{Account: account.Account, Password: account.Password, OldPassword: account.OldPassword, Collation: utf8mb4GeneralCI}
}

// Catalog runs the proxy's own read-only queries on one server, on connections
// that no client ever uses. It is safe for concurrent use.
type Catalog struct {
	identity string
	dial     func(deadline time.Time) (*Conn, error)

	mu       sync.Mutex
	changed  sync.Cond
	idle     []*Conn
	open     int // idle, in use or being opened
	closed   bool
	failure  error // of the last attempt to connect
	failedAt time.Time
}

// OpenCatalog connects to the server of an identity, or with none to whichever
// answers. dial must connect with a [CatalogKey].
func OpenCatalog(identity string, dial func(deadline time.Time) (*Conn, error)) (*Catalog, error) {
	c := &Catalog{identity: identity, dial: dial}
	c.changed.L = &c.mu
	conn, err := c.Connect()
	if err != nil {
		return nil, err
	}
	c.identity, c.idle, c.open = conn.Identity, []*Conn{conn}, 1
	return c, nil
}

// Identity is that of the catalog's server.
func (c *Catalog) Identity() string { return c.identity }

// Connect opens a connection to the catalog's server, for the caller to keep and close.
func (c *Catalog) Connect() (*Conn, error) {
	deadline := time.Now().Add(Timeout)
	conn, err := Reach(c.identity, func() (*Conn, error) { return c.dial(deadline) })
	if err != nil {
		return nil, err
	}
	// It must hold no lock between queries, and never queue long behind DDL.
	_, err = conn.Query("SET NAMES utf8mb4, SESSION sql_mode = '', autocommit = 1, lock_wait_timeout = 1, sql_quote_show_create = 1")
	if err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// Reach dials until it gets the server of an identity, or with none whichever answers.
func Reach(identity string, dial func() (*Conn, error)) (*Conn, error) {
	for range maxDials {
		conn, err := dial()
		if err != nil || identity == "" || conn.Identity == identity {
			return conn, err
		}
		conn.Close()
	}
	return nil, ErrMoved
}

// Query runs a query and returns its rows as text.
func (c *Catalog) Query(sql string) (rows [][]string, err error) {
	err = c.with(func(conn *Conn) (err error) {
		rows, err = conn.Query(sql)
		return err
	})
	return rows, err
}

// Go runs work in a goroutine, unless the catalog has been closed. It lets the checker read the schema ahead of time.
func (c *Catalog) Go(work func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.closed {
		go work()
	}
}

// Ping proves that the server answers, and notes its max_connections for whoever asks the given server.
func (c *Catalog) Ping(noteIn *Server) error {
	c.closeIdle(1)
	rows, err := c.Query("SELECT @@max_connections LIMIT 1")
	if err == nil && len(rows) == 1 {
		noteIn.noteMaxConnections(rows[0][0])
	}
	return err
}

// Unreachable reports whether the catalog has no connection, and got no answer from its server when it last tried.
func (c *Catalog) Unreachable() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.open == 0 && c.failure != nil && !IsRefusal(c.failure)
}

// with runs an exchange, once more on a new connection if an old one proves dead.
func (c *Catalog) with(exchange func(*Conn) error) error {
	for {
		conn, isNew, err := c.take()
		if err != nil {
			return err
		}
		err = exchange(conn)
		if err == nil || IsRefusal(err) && !conn.Lost() {
			c.putBack(conn)
			return err
		}
		conn.Abort()
		c.putBack(nil)
		if isNew {
			return err
		}
		c.closeIdle(0)
	}
}

// take returns an idle connection or a new one. If none can be opened, it waits for one that is in use.
func (c *Catalog) take() (conn *Conn, isNew bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		switch last := len(c.idle) - 1; {
		case last >= 0:
			conn, c.idle = c.idle[last], c.idle[:last]
			return conn, false, nil
		case c.open < maxCatalogConnections && (c.failure == nil || time.Since(c.failedAt) > retryDelay):
			if conn := c.grow(); conn != nil {
				return conn, true, nil
			}
		case c.open == 0:
			return nil, false, c.failure
		default:
			c.changed.Wait()
		}
	}
}

// grow opens a connection. It is called with the lock, and lets go of it meanwhile.
func (c *Catalog) grow() *Conn {
	c.open++
	c.mu.Unlock()
	conn, err := c.Connect()
	c.mu.Lock()
	c.failure, c.failedAt = err, time.Now()
	if err != nil {
		c.open--
		c.changed.Broadcast()
	}
	return conn
}

// putBack returns a connection, or with nil its place.
func (c *Catalog) putBack(conn *Conn) {
	c.mu.Lock()
	if conn == nil {
		c.open--
	} else {
		c.idle = append(c.idle, conn)
	}
	closed := c.closed
	c.changed.Broadcast()
	c.mu.Unlock()
	if closed {
		c.closeIdle(0)
	}
}

func (c *Catalog) closeIdle(keep int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.idle) > keep {
		last := len(c.idle) - 1
		c.idle[last].Close()
		c.idle = c.idle[:last]
		c.open--
	}
	c.changed.Broadcast()
}

// Close closes the catalog's connections. A query that is late gets a connection for itself alone.
func (c *Catalog) Close() {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	c.closeIdle(0)
}
