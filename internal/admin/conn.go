package admin

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
)

// Conn is an administrator's connection. One goroutine at a time may use it.
type Conn struct {
	// Dialect is the server's flavour and version, as probed.
	Dialect dialect.Server
	// LowerCaseNames is lower_case_table_names: databases and tables are compared in lower case.
	LowerCaseNames bool
	// LiteralDatabases is partial_revokes: a database name in a grant is not a pattern.
	LiteralDatabases bool

	server Server
	db     *sql.DB
	conn   *sql.Conn
}

// Open logs in as the administrator, and learns the server's dialect and settings.
// It refuses a server that is too old.
func Open(ctx context.Context, s Server) (*Conn, error) {
	db, err := s.open(s.Admin, s.AdminPassword)
	if err != nil {
		return nil, err
	}
	conn, err := db.Conn(ctx)
	if err != nil {
		_ = db.Close()
		return nil, fmt.Errorf("cannot log in to the upstream as %s: %w", s.Admin, err)
	}
	c := &Conn{server: s, db: db, conn: conn}
	// These two decide how SHOW GRANTS quotes names.
	err = c.Exec(ctx, "SET SESSION sql_mode = '', sql_quote_show_create = 1")
	if err == nil {
		err = c.probe(ctx)
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Conn) probe(ctx context.Context) (err error) {
	c.Dialect, err = dialect.Probe(func(query string) ([][]string, error) { return c.Rows(ctx, query) })
	if err != nil {
		return err
	}
	if err := c.Dialect.CheckSupported(); err != nil {
		return err
	}
	variables, err := c.Rows(ctx, "SHOW VARIABLES WHERE Variable_name IN ('lower_case_table_names', 'partial_revokes')")
	value := map[string]string{}
	for _, row := range variables {
		value[row[0]] = row[1]
	}
	c.LowerCaseNames = value["lower_case_table_names"] == "1" || value["lower_case_table_names"] == "2"
	c.LiteralDatabases = value["partial_revokes"] == "ON"
	return err
}

// Close ends the connection.
func (c *Conn) Close() {
	_ = c.conn.Close()
	_ = c.db.Close()
}

// Exec runs a statement that returns no rows.
func (c *Conn) Exec(ctx context.Context, statement string) error {
	_, err := c.conn.ExecContext(ctx, statement)
	return err
}

// Rows runs a query and returns its values as text, with NULL as the empty string.
func (c *Conn) Rows(ctx context.Context, query string, args ...any) (table [][]string, err error) {
	result, err := c.conn.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, result.Close()) }()
	columns, err := result.Columns()
	if err != nil {
		return nil, err
	}
	values := make([]sql.NullString, len(columns))
	targets := make([]any, len(columns))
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

// Column runs a query and returns the first value of each row.
func (c *Conn) Column(ctx context.Context, query string, args ...any) ([]string, error) {
	table, err := c.Rows(ctx, query, args...)
	values := make([]string, len(table))
	for i, row := range table {
		values[i] = row[0]
	}
	return values, err
}

// IsEncrypted reports whether the connection, and so any other that it opens, is known to use TLS.
func (c *Conn) IsEncrypted(ctx context.Context) bool {
	rows, err := c.Rows(ctx, "SHOW SESSION STATUS LIKE 'Ssl_cipher'")
	return err == nil && len(rows) == 1 && rows[0][1] != ""
}

// OpenAs opens another connection to the same server, as another account.
func (c *Conn) OpenAs(ctx context.Context, user, password string) (*Conn, error) {
	server := c.server
	server.Admin, server.AdminPassword = user, password
	return Open(ctx, server)
}

// TryLogin tries an account's password on a connection of its own, and returns
// the user@host that the server took it for.
func (c *Conn) TryLogin(ctx context.Context, user, password string) (string, error) {
	db, err := c.server.open(user, password)
	if err != nil {
		return "", err
	}
	defer func() { _ = db.Close() }()
	var who string
	err = db.QueryRowContext(ctx, "SELECT CURRENT_USER()").Scan(&who)
	return who, err
}
