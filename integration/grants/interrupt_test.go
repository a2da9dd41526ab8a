package grants

import (
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"
	"pgregory.net/rapid"

	product "github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

var randomRules = rapid.SliceOfN(rapid.Custom(func(t *rapid.T) string {
	return fmt.Sprint(rapid.IntRange(0, 2).Draw(t, "ring"), ":", rapid.SampledFrom([]string{
		"SELECT:t:a", "SELECT:t:b", "SELECT, UPDATE:t:A, b", "ALL:t:b", "SELECT:t:*", "UPDATE, DELETE:t:*", "ALL:t:*",
		"SELECT:u:a", "ALL:u:*", "SELECT:*:*", "ALL:*:*", "USAGE:*:*",
	}).Draw(t, "rule"))
}), 1, 5)

// holdings is a set of "account privilege table.column".
type holdings map[string]bool

func (h holdings) within(other holdings, account string) bool {
	return !slices.ContainsFunc(slices.Collect(maps.Keys(h)), func(right string) bool { return strings.HasPrefix(right, account) && !other[right] })
}

var everyColumn = [][2]string{{"t", "a"}, {"t", "b"}, {"t", "unlisted"}, {"u", "a"}}

// held asks the server what the ring accounts hold, column by column.
func held(t *testing.T, admin *sql.Conn) holdings {
	t.Helper()
	h := holdings{}
	for _, row := range testbed.Query(t, admin, `
		SELECT GRANTEE, PRIVILEGE_TYPE, '', '' FROM information_schema.SCHEMA_PRIVILEGES UNION ALL
		SELECT GRANTEE, PRIVILEGE_TYPE, TABLE_NAME, '' FROM information_schema.TABLE_PRIVILEGES UNION ALL
		SELECT GRANTEE, PRIVILEGE_TYPE, TABLE_NAME, LOWER(COLUMN_NAME) FROM information_schema.COLUMN_PRIVILEGES`) {
		for _, c := range everyColumn {
			if strings.HasPrefix(row[0], "'dbuser_") && slices.Contains([]string{"SELECT", "UPDATE", "DELETE"}, row[1]) &&
				(row[2] == "" || row[2] == c[0]) && (row[3] == "" || row[3] == c[1]) {
				h[fmt.Sprint(strings.Split(row[0], "'")[1], " ", row[1], " ", c)] = true
			}
		}
	}
	return h
}

func given(p *product.Policy) holdings {
	h := holdings{}
	for _, operation := range []product.Operation{product.Select, product.Update, product.Delete} {
		for _, c := range everyColumn {
			column := product.Object{Scope: product.OnColumn, Database: testbed.Database, Name: c[0], Column: c[1]}
			last, _ := p.Decide(testbed.User, product.Access{Operation: operation, Object: column})
			for ring := range last + 1 {
				h[fmt.Sprint(product.AccountName(testbed.User, ring), " ", operation, " ", c)] = true
			}
		}
	}
	return h
}

// beforeEach is Apply's output, to which it writes each statement before it runs it.
type beforeEach func() error

func (f beforeEach) Write(statement []byte) (int, error) { return len(statement), f() }

var errInterrupted = errors.New("interrupted")

func TestAnInterruptedApplyGivesNoMoreThanEitherFile(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		s.Reset(t)
		s.Exec(t, "CREATE TABLE t (a INT, b INT, unlisted INT)", "CREATE TABLE u (a INT)")
		admin := testbed.Conn(t, testbed.DSN("root", "", s.Socket, ""))
		server := product.Server{Admin: testbed.AdminUser, AdminPassword: testbed.AdminPassword, Connector: func(user, password string) (driver.Connector, error) {
			return mysql.MySQLDriver{}.OpenConnector(testbed.DSN(user, password, s.Socket, ""))
		}}
		apply := func(out io.Writer, p *product.Policy) (int, error) {
			return product.Apply(t.Context(), out, p, server, product.Accounts{Secret: testbed.Secret}, false)
		}

		rapid.Check(t, func(rt *rapid.T) {
			s.Exec(t, "DROP USER IF EXISTS dbuser_0, dbuser_1, dbuser_2")
			old := holdings{}
			for _, rules := range rapid.SliceOfN(randomRules, 3, 3).Draw(rt, "files") {
				p, err := product.Parse("rings.conf", []byte("[dbuser]\n"+strings.Join(rules, "\n")), testbed.Database)
				if err != nil {
					rt.Fatal(err)
				}
				next, stride := given(p), rapid.SampledFrom([]int{1, 2, 100}).Draw(rt, "statements in a run")
				for runs, more := 0, true; more; runs++ {
					left := stride
					_, err := apply(beforeEach(func() error {
						now := held(t, admin)
						for ring := range 3 {
							if account := product.AccountName(testbed.User, ring); !now.within(old, account) && !now.within(next, account) {
								rt.Fatalf("%s holds a mixture of both files: %v", account, now)
							}
						}
						if left--; left < 0 {
							return errInterrupted
						}
						return nil
					}), p)
					more = errors.Is(err, errInterrupted)
					if err != nil && !more || runs > 50 {
						rt.Fatalf("run %d: %v", runs, err)
					}
				}
				old = held(t, admin)
				if !maps.Equal(old, next) {
					rt.Fatalf("the accounts hold %v, want %v", old, next)
				}
				if n, err := apply(io.Discard, p); n > 0 || err != nil {
					rt.Fatalf("a further run made %d statements: %v", n, err)
				}
			}
		})
	})
}
