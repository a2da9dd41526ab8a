package admin

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"
	"regexp"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
)

// oldServer reads version comments as MySQL 5.7.44 does, and claims to be newer.
type oldServer struct {
	driver.Connector
	driver.Conn
}

var versionComment = regexp.MustCompile(`/\*!(\d{5})`)

func (s oldServer) Connect(context.Context) (driver.Conn, error) { return s, nil }

func (oldServer) Close() error { return nil }

func (oldServer) ExecContext(context.Context, string, []driver.NamedValue) (driver.Result, error) {
	return driver.ResultNoRows, nil
}

func (oldServer) QueryContext(_ context.Context, query string, _ []driver.NamedValue) (driver.Rows, error) {
	m := versionComment.FindStringSubmatch(query)
	switch {
	case m == nil:
		return &oneRow{values: []driver.Value{"0", "8.0.36"}}, nil
	case m[1] <= "50744":
		return &oneRow{values: []driver.Value{"1"}}, nil
	default:
		return &oneRow{values: []driver.Value{"0"}}, nil
	}
}

type oneRow struct {
	values []driver.Value
	read   bool
}

func (r *oneRow) Columns() []string { return make([]string, len(r.values)) }

func (*oneRow) Close() error { return nil }

func (r *oneRow) Next(values []driver.Value) error {
	if r.read {
		return io.EOF
	}
	r.read = true
	copy(values, r.values)
	return nil
}

func TestAServerThatIsTooOldIsRefused(t *testing.T) {
	_, err := Open(t.Context(), Server{Connector: func(string, string) (driver.Connector, error) { return oldServer{}, nil }})
	if !errors.Is(err, dialect.ErrTooOld) {
		t.Errorf("got %v, want a refusal of MySQL 5.7.44", err)
	}
}
