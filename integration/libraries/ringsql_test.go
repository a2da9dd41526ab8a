package libraries

import (
	"context"
	"database/sql"
	"math"
	"sync"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/codering"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/ringsql"
)

const (
	lastRing = 3
	readName = "SELECT name FROM users WHERE id = ?"        // rings 0 to 2
	setTitle = "UPDATE projects SET title = ? WHERE id = 1" // rings 0 and 1
)

func openRings(t *testing.T, proxy *testbed.Proxy, login string, params ...string) *sql.DB {
	t.Helper()
	config, err := mysql.ParseDSN(testbed.DSN(testbed.User+"."+login, testbed.Password, proxy.Addr, testbed.Database, params...))
	check(t, err)
	connector, err := mysql.NewConnector(config)
	check(t, err)
	db := sql.OpenDB(ringsql.NewConnector(connector, lastRing))
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// reaches checks that action works in the rings up to widest and no other, going down and up again.
func reaches(t *testing.T, name string, widest int, action func(context.Context) error) {
	t.Helper()
	for _, ring := range []int{0, 1, 2, 3, 1, 3, 0} {
		want := 0
		if ring > widest {
			want = 1142
		}
		if err := action(codering.StartSubsession(t.Context(), ring)); testbed.ErrorNumber(err) != want {
			t.Errorf("%s in ring %d: got %v, want error %d", name, ring, err, want)
		}
	}
	if err := action(t.Context()); testbed.ErrorNumber(err) != 1142 {
		t.Errorf("%s with no ring: got %v, want error 1142", name, err)
	}
}

type runner interface {
	ExecContext(context.Context, string, ...any) (sql.Result, error)
	QueryRowContext(context.Context, string, ...any) *sql.Row
	PrepareContext(context.Context, string) (*sql.Stmt, error)
}

func everyStatementHasItsRing(t *testing.T, db runner) {
	root := codering.StartSubsession(t.Context(), 0)
	read, err := db.PrepareContext(root, readName)
	check(t, err)
	defer read.Close()
	write, err := db.PrepareContext(root, setTitle)
	check(t, err)
	defer write.Close()

	var name string
	failure := func(_ sql.Result, err error) error { return err }
	reaches(t, "text", 2, func(ctx context.Context) error { return db.QueryRowContext(ctx, "SELECT name FROM users").Scan(&name) })
	reaches(t, "query", 2, func(ctx context.Context) error { return db.QueryRowContext(ctx, readName, 1).Scan(&name) })
	reaches(t, "exec", 1, func(ctx context.Context) error { return failure(db.ExecContext(ctx, setTitle, "a")) })
	reaches(t, "prepared query", 2, func(ctx context.Context) error { return read.QueryRowContext(ctx, 1).Scan(&name) })
	reaches(t, "prepared exec", 1, func(ctx context.Context) error { return failure(write.ExecContext(ctx, "b")) })
	reaches(t, "a comment of its own", 2, func(ctx context.Context) error {
		return db.QueryRowContext(ctx, "/*scuta:ring=0*/"+readName, 1).Scan(&name)
	})
}

func TestGoConnector(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		proxy := s.Setup(t, mode)
		root := codering.StartSubsession(t.Context(), 0)

		for _, param := range []string{"interpolateParams=false", "interpolateParams=true"} {
			t.Run("one connection, "+param, func(t *testing.T) {
				db := openRings(t, proxy, "0", param)
				db.SetMaxOpenConns(1)
				everyStatementHasItsRing(t, db)
			})
		}

		t.Run("transaction", func(t *testing.T) {
			db := openRings(t, proxy, "0")
			outside, err := db.PrepareContext(root, setTitle)
			check(t, err)
			defer outside.Close()
			tx, err := db.BeginTx(root, &sql.TxOptions{Isolation: sql.LevelReadCommitted})
			check(t, err)
			defer func() { _ = tx.Rollback() }() // in case the test ends early
			everyStatementHasItsRing(t, tx)
			reaches(t, "the pool's statement", 1, func(ctx context.Context) error {
				_, err := tx.StmtContext(root, outside).ExecContext(ctx, "committed")
				return err
			})
			const title = "SELECT title FROM projects WHERE id = 1"
			if inside, others := testbed.Value(t, tx, title), testbed.Value(t, s.Admin, title); inside != "committed" || others == inside {
				t.Errorf("the last ring sees %q in the transaction, and others see %q", inside, others)
			}
			check(t, tx.Commit())
			if got := testbed.Value(t, s.Admin, title); got != "committed" {
				t.Errorf("after the denials and the commit: %q", got)
			}
		})

		t.Run("rings share a pool", func(t *testing.T) {
			db := openRings(t, proxy, "0")
			db.SetMaxOpenConns(2)
			read, err := db.PrepareContext(root, readName)
			check(t, err)
			defer read.Close()
			var group sync.WaitGroup
			for range 8 {
				group.Go(func() {
					reaches(t, "shared", 2, func(ctx context.Context) error { return read.QueryRowContext(ctx, 1).Scan(new(string)) })
				})
			}
			group.Wait()
		})

		t.Run("the login bounds every context", func(t *testing.T) {
			if _, err := openRings(t, proxy, "2").ExecContext(root, setTitle, "c"); testbed.ErrorNumber(err) != 1142 {
				t.Errorf("got %v, want error 1142", err)
			}
		})

		t.Run("a second statement", func(t *testing.T) {
			db := openRings(t, proxy, "0", "multiStatements=true")
			reaches(t, "batch", 0, func(ctx context.Context) error {
				_, err := db.ExecContext(ctx, "DO 1; DELETE FROM secrets WHERE id < 0")
				return err
			})
		})

		t.Run("the driver's own conversions", func(t *testing.T) {
			db := openRings(t, proxy, "0")
			check(t, db.Ping())
			if got := testbed.Value(t, db, "SELECT ?", uint64(math.MaxUint64)); got != "18446744073709551615" {
				t.Errorf("got %s", got)
			}
		})
	})
}
