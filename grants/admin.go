package grants

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
)

// Server is a MySQL or MariaDB server that an administrator has access to.
type Server struct {
	// Admin is the name of an account that may manage accounts and grants.
	Admin, AdminPassword string
	// Connector returns a way to log in to the server as any account, in utf8mb4.
	Connector func(user, password string) (driver.Connector, error)
}

// login tries an account's password, and returns the user@host that the server took it for.
func (s Server) login(ctx context.Context, user, password string) (string, error) {
	connector, err := s.Connector(user, password)
	if err != nil {
		return "", err
	}
	db := sql.OpenDB(connector)
	defer func() { _ = db.Close() }()
	var who string
	err = db.QueryRowContext(ctx, "SELECT CURRENT_USER()").Scan(&who)
	return who, err
}

// Session is a connection that returns rows as text, with NULL as "".
type Session struct {
	ctx   context.Context //nolint:containedctx // Query serves an interface that has no context
	admin *admin
}

// Connect logs in as the administrator.
func (s Server) Connect(ctx context.Context) (*Session, error) {
	a, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	return &Session{ctx, a}, nil
}

// Query runs a query. One goroutine at a time may call it.
func (s *Session) Query(query string) ([][]string, error) { return s.admin.rows(s.ctx, query) }

// Close ends the session.
func (s *Session) Close() { s.admin.close() }

// admin is an administrator's session, with what it has learnt about the server.
type admin struct {
	Server
	dialect
	db   *sql.DB
	conn *sql.Conn

	mariaDB   bool
	lowerCase bool // lower_case_table_names
}

func (s Server) open(ctx context.Context) (*admin, error) {
	connector, err := s.Connector(s.Admin, s.AdminPassword)
	if err != nil {
		return nil, err
	}
	a := &admin{Server: s, db: sql.OpenDB(connector)}
	if a.conn, err = a.db.Conn(ctx); err != nil {
		_ = a.db.Close()
		return nil, fmt.Errorf("cannot log in to the upstream as %s: %w", s.Admin, err)
	}
	if err := a.learnDialect(ctx); err != nil {
		a.close()
		return nil, err
	}
	return a, nil
}

func (a *admin) close() {
	_ = a.conn.Close()
	_ = a.db.Close()
}

func (a *admin) learnDialect(ctx context.Context) error {
	// These two decide how SHOW GRANTS quotes names.
	if _, err := a.conn.ExecContext(ctx, "SET SESSION sql_mode = '', sql_quote_show_create = 1"); err != nil {
		return err
	}
	variables, err := a.rows(ctx, "SHOW VARIABLES WHERE Variable_name IN ('version', 'lower_case_table_names', 'partial_revokes')")
	if err != nil {
		return err
	}
	for _, row := range variables {
		switch row[0] {
		case "version":
			a.mariaDB = strings.Contains(row[1], "MariaDB")
		case "lower_case_table_names":
			a.lowerCase = row[1] != "0"
		case "partial_revokes":
			a.literalDatabases = row[1] == "ON"
		}
	}
	known, err := a.rows(ctx, "SHOW PRIVILEGES")
	for _, row := range known {
		switch name := strings.ToUpper(row[0]); name {
		case "DELETE HISTORY":
			a.extraOnTable = append(a.extraOnTable, name)
			a.extraOnDatabase = append(a.extraOnDatabase, name)
		case "SHOW CREATE ROUTINE":
			a.extraOnDatabase = append(a.extraOnDatabase, name)
		}
	}
	return err
}

// rows runs a query and returns its values as text, with NULL as the empty string.
func (a *admin) rows(ctx context.Context, query string, args ...any) (table [][]string, err error) {
	result, err := a.conn.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, result.Close()) }()
	columns, err := result.Columns()
	if err != nil {
		return nil, err
	}
	values, targets := make([]sql.NullString, len(columns)), make([]any, len(columns))
	for i := range values {
		targets[i] = &values[i]
	}
	for result.Next() {
		if err := result.Scan(targets...); err != nil {
			return nil, err
		}
		row := make([]string, len(values))
		for i, value := range values {
			row[i] = value.String
		}
		table = append(table, row)
	}
	return table, result.Err()
}

// column runs a query and returns the first value of each row.
func (a *admin) column(ctx context.Context, query string, args ...any) ([]string, error) {
	table, err := a.rows(ctx, query, args...)
	values := make([]string, len(table))
	for i, row := range table {
		values[i] = row[0]
	}
	return values, err
}

// fit returns the policy with its names as this server compares them.
func (a *admin) fit(p *Policy) *Policy {
	if a.lowerCase {
		return p.LowerCase()
	}
	return p
}
