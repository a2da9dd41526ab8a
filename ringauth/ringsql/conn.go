package ringsql

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/codering"
)

// NewConnector wraps a connector that logs in to the proxy at the most
// privileged ring that the process needs. lastRing is the policy's last ring.
// The driver must support contexts, as go-sql-driver/mysql does.
func NewConnector(inner driver.Connector, lastRing int) driver.Connector {
	return &connector{inner, lastRing}
}

type connector struct {
	inner    driver.Connector
	lastRing int
}

func (c *connector) Connect(ctx context.Context) (driver.Conn, error) {
	// With 0 as the last ring, a context with no ring would have every right.
	if c.lastRing < 1 || c.lastRing > ring.Max {
		return nil, fmt.Errorf("ringsql: the last ring must be from 1 to %d, not %d", ring.Max, c.lastRing)
	}
	opened, err := c.inner.Connect(ctx)
	if err != nil {
		return nil, err
	}
	inner, ok := opened.(contextConn)
	if !ok {
		return nil, errors.Join(fmt.Errorf("ringsql: %T does not support contexts", opened), opened.Close())
	}
	return &conn{inner, c.lastRing}, nil
}

// Driver does not return the inner driver, whose connections would skip the comment.
func (c *connector) Driver() driver.Driver { return c }

func (c *connector) Open(string) (driver.Conn, error) {
	return nil, errors.New("ringsql: cannot open a DSN; wrap its connector with NewConnector")
}

func (c *connector) Close() error {
	if closer, ok := c.inner.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}

type contextConn interface {
	driver.Conn
	driver.ConnPrepareContext
	driver.ConnBeginTx
}

// conn does not embed inner, so no method can send SQL without passing here.
type conn struct {
	inner    contextConn
	lastRing int
}

// tag returns the comment to put before a query. The proxy takes what the
// leading comments have in common, so nothing in the query can undo this one.
func (c *conn) tag(ctx context.Context) string {
	number := strconv.Itoa(codering.Effective(ctx, c.lastRing))
	compartment := codering.Compartment(ctx)
	if compartment == "" {
		return "/*scuta:ring=" + number + "*/ "
	}
	return "/*scuta:ring=" + number + ",in=" + compartment + "*/ "
}

func (c *conn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	if execer, ok := c.inner.(driver.ExecerContext); ok {
		return execer.ExecContext(ctx, c.tag(ctx)+query, args)
	}
	return nil, driver.ErrSkip
}

func (c *conn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	if queryer, ok := c.inner.(driver.QueryerContext); ok {
		return queryer.QueryContext(ctx, c.tag(ctx)+query, args)
	}
	return nil, driver.ErrSkip
}

func (c *conn) PrepareContext(ctx context.Context, query string) (driver.Stmt, error) {
	s := &stmt{conn: c, query: query, byTag: map[string]contextStmt{}}
	first, err := s.prepared(ctx)
	if err != nil {
		return nil, err
	}
	s.first = first
	return s, nil
}

func (c *conn) Prepare(query string) (driver.Stmt, error) {
	return c.PrepareContext(context.Background(), query)
}

func (c *conn) BeginTx(ctx context.Context, options driver.TxOptions) (driver.Tx, error) {
	return c.inner.BeginTx(ctx, options)
}

func (c *conn) Begin() (driver.Tx, error) {
	return c.BeginTx(context.Background(), driver.TxOptions{})
}

func (c *conn) Close() error { return c.inner.Close() }

func (c *conn) Ping(ctx context.Context) error {
	if pinger, ok := c.inner.(driver.Pinger); ok {
		return pinger.Ping(ctx)
	}
	return nil
}

func (c *conn) ResetSession(ctx context.Context) error {
	if resetter, ok := c.inner.(driver.SessionResetter); ok {
		return resetter.ResetSession(ctx)
	}
	return nil
}

func (c *conn) IsValid() bool {
	validator, ok := c.inner.(driver.Validator)
	return !ok || validator.IsValid()
}

func (c *conn) CheckNamedValue(value *driver.NamedValue) error {
	if checker, ok := c.inner.(driver.NamedValueChecker); ok {
		return checker.CheckNamedValue(value)
	}
	return driver.ErrSkip
}
