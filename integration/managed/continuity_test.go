package managed

import (
	"database/sql/driver"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// beforeEach is Apply's output, to which it writes each statement before it runs it.
type beforeEach func(statement string)

func (f beforeEach) Write(statement []byte) (int, error) {
	f(string(statement))
	return len(statement), nil
}

func (s site) applyTo(t *testing.T, out io.Writer, rules string) {
	t.Helper()
	p, err := grants.Parse("rings.conf", []byte("[dbuser]\n"+rules), s.database)
	if err != nil {
		t.Fatal(err)
	}
	server := grants.Server{Admin: s.admin, AdminPassword: testbed.AdminPassword, Connector: func(user, password string) (driver.Connector, error) {
		return mysql.MySQLDriver{}.OpenConnector(testbed.DSN(user, password, s.Addr, ""))
	}}
	if _, err := grants.Apply(t.Context(), out, p, server, grants.Accounts{Secret: s.secret}, false); err != nil {
		t.Fatal(err)
	}
}

// tryEither runs a query on a new login, with one secret and if need be with the other.
func tryEither(t *testing.T, old, next site, query string) error {
	t.Helper()
	var err error
	for _, s := range []site{old, next} {
		db := testbed.Open(t, s.ringDSN(0))
		_, err = db.Exec(query)
		_ = db.Close()
		if testbed.ErrorNumber(err) != 1045 {
			break
		}
	}
	return err
}

// Load could meet the account in any state between two statements, so each such state is tried.
func TestLoginsAndCommonRightsLastThroughApply(t *testing.T) {
	forms := []string{"0:SELECT:t:a", "0:SELECT, UPDATE:t:a, b", "0:SELECT:t:*", "0:SELECT:*:*", "0:SELECT:*:*\n0:ALL:t:*"}
	testbed.EachServer(t, func(t *testing.T, server *testbed.Server) {
		server.Reset(t)
		server.Exec(t, "CREATE TABLE t (a INT, b INT)")
		for _, from := range forms {
			for _, to := range forms {
				testChange(t, siteOf(server, testbed.AdminUser), from, to, "SELECT a FROM t")
			}
		}
		testChange(t, siteOf(server, testbed.AdminUser), "0:INSERT:*:*", "0:SELECT:t:b", "DO 1")
		testChange(t, siteOf(server, testbed.AdminUser), "0:SELECT:t:a", "0:SELECT:t:b", "DO 1")
	})
}

func testChange(t *testing.T, old site, from, to, allowedByBoth string) {
	old.Exec(t, "DROP USER IF EXISTS dbuser_0")
	old.applyTo(t, io.Discard, from)
	open := testbed.Conn(t, old.ringDSN(0))
	defer open.Close()
	next := old
	next.secret = newSecret
	ran := ""
	check := func(statement string) {
		place := fmt.Sprintf("from %q to %q, after\n%s", from, to, ran)
		query := allowedByBoth
		// The servers cannot take a privilege from a table and leave it on its columns.
		if strings.HasPrefix(statement, "GRANT SELECT (") && strings.Contains(ran, "REVOKE") && strings.Contains(from, ":t:*") {
			query = "DO 1"
		}
		if err := tryEither(t, old, next, query); err != nil {
			t.Errorf("%sa new login: %v", place, err)
		}
		if _, err := testbed.TryQuery(open, query); err != nil {
			t.Errorf("%san open session: %v", place, err)
		}
		ran += statement
	}
	next.applyTo(t, beforeEach(check), to)
	check("")
	next.applyTo(t, beforeEach(func(statement string) { t.Errorf("from %q to %q, a second run: %s", from, to, statement) }), to)
}
