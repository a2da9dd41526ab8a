package admin

import (
	"context"
	"database/sql"
	"database/sql/driver"
)

// Server is a MySQL or MariaDB server that an administrator has access to.
// Package grants publishes it, and [Session], by alias.
type Server struct {
	// Admin is the name of an account that may manage accounts and grants.
	Admin, AdminPassword string
	// Connector returns a way to log in to the server as any account, in utf8mb4.
	Connector func(user, password string) (driver.Connector, error)
}

// Session is a connection that returns rows as text, with NULL as "".
type Session struct {
	ctx  context.Context //nolint:containedctx // Query serves an interface that has no context
	conn *Conn
}

// Connect logs in as the administrator.
func (s Server) Connect(ctx context.Context) (*Session, error) {
	conn, err := Open(ctx, s)
	if err != nil {
		return nil, err
	}
	return &Session{ctx, conn}, nil
}

// Query runs a query. One goroutine at a time may call it.
func (s *Session) Query(query string) ([][]string, error) { return s.conn.Rows(s.ctx, query) }

// Close ends the session.
func (s *Session) Close() { s.conn.Close() }

func (s Server) open(user, password string) (*sql.DB, error) {
	connector, err := s.Connector(user, password)
	if err != nil {
		return nil, err
	}
	return sql.OpenDB(connector), nil
}
