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

// stmt is prepared once for each ring and compartment that uses it, since the
// proxy runs a prepared statement under the tag in its text. The proxy judges each
// prepare, so a statement runs only if its preparer and its executor both may run it.
// database/sql holds the connection's lock around every call.
type stmt struct {
	conn  *conn
	query string
	first contextStmt // answers what is the same in every ring
	byTag map[string]contextStmt
}

// prepared returns the driver's statement for ctx's ring and compartment.
func (s *stmt) prepared(ctx context.Context) (contextStmt, error) {
	tag := s.conn.tag(ctx)
	if inner, ok := s.byTag[tag]; ok {
		return inner, nil
	}
	prepared, err := s.conn.inner.PrepareContext(ctx, tag+s.query)
	if err != nil {
		return nil, err
	}
	inner, ok := prepared.(contextStmt)
	if !ok {
		return nil, errors.Join(fmt.Errorf("ringsql: %T does not support contexts", prepared), prepared.Close())
	}
	s.byTag[tag] = inner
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
	for _, inner := range s.byTag {
		err = errors.Join(err, inner.Close())
	}
	return err
}
