package testbed

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"

	"github.com/go-sql-driver/mysql"
)

// DSN returns a go-sql-driver DSN. addr is host:port or a socket's path, and
// each parameter is "name=value".
func DSN(user, password, addr, database string, params ...string) string {
	network := "tcp"
	if strings.HasPrefix(addr, "/") {
		network = "unix"
	}
	return strings.TrimSuffix(fmt.Sprintf("%s:%s@%s(%s)/%s?%s", user, password, network, addr, database, strings.Join(params, "&")), "?")
}

// Open returns a pool that is closed with the test. It does not connect yet.
func Open(t T, dsn string) *sql.DB {
	t.Helper()
	db, err := sql.Open("mysql", dsn)
	must(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// Conn logs in, and returns one session that is closed with the test.
func Conn(t T, dsn string) *sql.Conn {
	t.Helper()
	db := Open(t, dsn)
	db.SetMaxIdleConns(0) // so that closing the session really logs out
	conn, err := db.Conn(context.Background())
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// Querier is a *sql.DB, *sql.Conn or *sql.Tx.
type Querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// Query returns a result as text, with NULL as "NULL", and fails the test on an error.
func Query(t T, db Querier, query string, args ...any) [][]string {
	t.Helper()
	table, err := TryQuery(db, query, args...)
	if err != nil {
		t.Fatalf("%.200s: %v", query, err)
	}
	return table
}

// Value is Query for a result of exactly one value.
func Value(t T, db Querier, query string, args ...any) string {
	t.Helper()
	table := Query(t, db, query, args...)
	if len(table) != 1 || len(table[0]) != 1 {
		t.Fatalf("%.200s: got %q, want one value", query, table)
	}
	return table[0][0]
}

// TryQuery is Query for any statement that may fail.
func TryQuery(db Querier, query string, args ...any) ([][]string, error) {
	rows, err := db.QueryContext(context.Background(), query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	if err != nil {
		return nil, err
	}
	values := make([]sql.NullString, len(columns))
	targets := make([]any, len(columns))
	for i := range values {
		targets[i] = &values[i]
	}
	var table [][]string
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return nil, err
		}
		row := make([]string, len(values))
		for i, value := range values {
			if row[i] = value.String; !value.Valid {
				row[i] = "NULL"
			}
		}
		table = append(table, row)
	}
	return table, rows.Err()
}

// ErrorNumber returns the MySQL error number of err: 0 for nil, and -1 for an
// error that no server sent, such as a lost connection.
func ErrorNumber(err error) int {
	if err == nil {
		return 0
	}
	if sent, ok := errors.AsType[*mysql.MySQLError](err); ok {
		return int(sent.Number)
	}
	return -1
}

// execAll runs statements in one session.
func execAll(t T, db *sql.DB, statements ...string) {
	t.Helper()
	conn, err := db.Conn(context.Background())
	must(t, err)
	defer conn.Close()
	for _, statement := range statements {
		if _, err := conn.ExecContext(context.Background(), statement); err != nil {
			t.Fatalf("%.200s: %v", statement, err)
		}
	}
}
