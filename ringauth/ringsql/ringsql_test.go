package ringsql_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/codering"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/ringsql"
)

// recorder is the least that a driver with contexts can be. What a real one
// does through the proxy is tested in integration/libraries.
type recorder struct {
	driver.Connector
	driver.Conn
	driver.ConnBeginTx
	calls []string
}

func (r *recorder) Connect(context.Context) (driver.Conn, error) { return r, nil }
func (r *recorder) Close() error                                 { return nil }

func (r *recorder) PrepareContext(_ context.Context, query string) (driver.Stmt, error) {
	r.calls = append(r.calls, "prepare "+query)
	return &recorded{recorder: r, query: query}, nil
}

type recorded struct {
	driver.Stmt
	driver.StmtQueryContext
	recorder *recorder
	query    string
}

func (r *recorded) NumInput() int { return 0 }

func (r *recorded) ExecContext(context.Context, []driver.NamedValue) (driver.Result, error) {
	r.recorder.calls = append(r.recorder.calls, "execute "+r.query)
	return driver.ResultNoRows, nil
}

func (r *recorded) Close() error {
	r.recorder.calls = append(r.recorder.calls, "close "+r.query)
	return nil
}

func TestOnePrepareForEachRingAndAllAreClosed(t *testing.T) {
	r := &recorder{}
	db := sql.OpenDB(ringsql.NewConnector(r, 3))
	defer db.Close()
	root := codering.StartSubsession(t.Context(), 0)
	stmt, err := db.PrepareContext(root, "Q")
	if err != nil {
		t.Fatal(err)
	}
	for _, ctx := range []context.Context{root, t.Context(), root, t.Context()} {
		if _, err := stmt.ExecContext(ctx); err != nil {
			t.Fatal(err)
		}
	}
	if err := stmt.Close(); err != nil {
		t.Fatal(err)
	}
	const at0, at3 = " /*scuta:ring=0*/ Q", " /*scuta:ring=3*/ Q"
	want := []string{"prepare" + at0, "execute" + at0, "prepare" + at3, "execute" + at3, "execute" + at0, "execute" + at3, "close" + at0, "close" + at3}
	slices.Sort(r.calls[max(len(r.calls)-2, 0):])
	if !slices.Equal(r.calls, want) {
		t.Errorf("got %q\nwant %q", r.calls, want)
	}
}

type oldDriver struct {
	driver.Connector
	driver.Conn
}

func (d oldDriver) Connect(context.Context) (driver.Conn, error) { return d, nil }
func (oldDriver) Close() error                                   { return nil }

func TestMisuseIsAnError(t *testing.T) {
	for want, connector := range map[string]driver.Connector{
		"from 1 to 63, not 0":       ringsql.NewConnector(&recorder{}, 0),
		"from 1 to 63, not 64":      ringsql.NewConnector(&recorder{}, 64),
		"does not support contexts": ringsql.NewConnector(oldDriver{}, 3),
	} {
		if _, err := connector.Connect(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	if _, err := ringsql.NewConnector(&recorder{}, 3).Driver().Open("dsn"); err == nil {
		t.Error("the driver opened a connection with no rings")
	}
}
