package ringsql

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
)

type contextStmt interface {
	driver.Stmt
	driver.StmtExecContext
	driver.StmtQueryContext
}

// stmt is prepared once for each ring that uses it, since the proxy runs a
// prepared statement at the ring in its text. database/sql holds the
// connection's lock around every call.
type stmt struct {
	conn   *conn
	query  string
	first  contextStmt // answers what is the same in every ring
	byRing map[int]contextStmt
}

// prepared returns the driver's statement for ctx's ring.
func (s *stmt) prepared(ctx context.Context) (contextStmt, error) {
	ring := s.conn.ring(ctx)
	if inner, ok := s.byRing[ring]; ok {
		return inner, nil
	}
	prepared, err := s.conn.inner.PrepareContext(ctx, atRing(ring, s.query))
	if err != nil {
		return nil, err
	}
	inner, ok := prepared.(contextStmt)
	if !ok {
		return nil, errors.Join(fmt.Errorf("ringsql: %T does not support contexts", prepared), prepared.Close())
	}
	s.byRing[ring] = inner
	return inner, nil
}

func (s *stmt) ExecContext(ctx context.Context, args []driver.NamedValue) (driver.Result, error) {
	inner, err := s.prepared(ctx)
	if err != nil {
		return nil, err
	}
	return inner.ExecContext(ctx, args)
}

func (s *stmt) QueryContext(ctx context.Context, args []driver.NamedValue) (driver.Rows, error) {
	inner, err := s.prepared(ctx)
	if err != nil {
		return nil, err
	}
	return inner.QueryContext(ctx, args)
}

// errNoContext answers the methods that database/sql never calls on a statement that supports contexts.
var errNoContext = errors.New("ringsql: a statement needs a context; use ExecContext or QueryContext")

func (s *stmt) Exec([]driver.Value) (driver.Result, error) { return nil, errNoContext }

func (s *stmt) Query([]driver.Value) (driver.Rows, error) { return nil, errNoContext }

func (s *stmt) NumInput() int { return s.first.NumInput() }

func (s *stmt) CheckNamedValue(value *driver.NamedValue) error {
	if checker, ok := s.first.(driver.NamedValueChecker); ok {
		return checker.CheckNamedValue(value)
	}
	return s.conn.CheckNamedValue(value)
}

func (s *stmt) Close() error {
	var err error
	for _, inner := range s.byRing {
		err = errors.Join(err, inner.Close())
	}
	return err
}
