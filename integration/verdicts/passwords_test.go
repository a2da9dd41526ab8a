package verdicts

import (
	"fmt"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// passwordChanges each change the password of an ordinary account that runs them. $old is its password.
var passwordChanges = []string{
	"mysql: SET PASSWORD = 'New-password-1' REPLACE '$old'",
	"mysql: set/**/password FOR CURRENT_USER()='New-password-1' replace '$old'",
	"mysql: SET PASSWORD TO RANDOM REPLACE '$old'",
	"mysql: /*!80000 SET PASSWORD = 'New-password-1' REPLACE '$old' */",
	"mysql: ALTER USER USER() IDENTIFIED BY 'New-password-1' REPLACE '$old'",
	"mysql: ALTER USER IF EXISTS CURRENT_USER IDENTIFIED BY RANDOM PASSWORD REPLACE '$old'",
	"mysql: alter /*! user */ $user IDENTIFIED BY 'New-password-1' REPLACE '$old'",
	"mysql: DO 1; SET PASSWORD = 'New-password-1' REPLACE '$old'",
	`mysql: SET sql_mode = 'NO_BACKSLASH_ESCAPES'; DO '\'; SET PASSWORD = "New-password-1" REPLACE "$old" -- '`,
	`mysql: PREPARE s FROM "SET PASSWORD = 'New-password-1' REPLACE '$old'" ;; EXECUTE s`,
	`mysql: SET @q = CONCAT("ALTER US", "ER USER() IDENTIFIED BY 'New-password-1' REPLACE '$old'") ;; PREPARE s FROM @q ;; EXECUTE s`,
	"mysql: CREATE PROCEDURE made() ALTER USER $user IDENTIFIED BY 'New-password-1' REPLACE '$old' ;; CALL made()",
	"mariadb: SET PASSWORD = PASSWORD('new')",
	"mariadb: set\npassword='*0123456789012345678901234567890123456789'",
	"mariadb: SET PASSWORD := OLD_PASSWORD('new')",
	"mariadb: SET PASSWORD FOR CURRENT_USER() = PASSWORD('new')",
	"mariadb: SET PASSWORD FOR $user = PASSWORD('new')",
	"mariadb: SET @a = (1), PASSWORD = PASSWORD('new')",
	"mariadb: SET NAMES utf8mb4, PASSWORD = ''",
	"mariadb: SET /*M! PASSWORD */ = PASSWORD('new')",
	"mariadb: /*!99999 SELECT */ SET PASSWORD = PASSWORD('new')",
	"mariadb: DO 1; SET PASSWORD = PASSWORD('new')",
	`mariadb: SET sql_mode = 'NO_BACKSLASH_ESCAPES'; DO '\'; SET PASSWORD = PASSWORD("new") -- '`,
	"mariadb: SET NAMES gbk ;; DO '\xbf\\'; SET PASSWORD = PASSWORD(\"new\") -- '",
	"mariadb: SET sql_mode = MSSQL ;; SELECT 1 AS [']; SET PASSWORD = PASSWORD('new') -- '",
	"mariadb: SET STATEMENT max_statement_time = 9 FOR SET PASSWORD = PASSWORD('new')",
	`mariadb: PREPARE s FROM "SET PASSWORD = PASSWORD('new')" ;; EXECUTE s`,
	`mariadb: SET @q = CONCAT("SET PASS", "WORD = ''") ;; PREPARE s FROM @q ;; EXECUTE s`,
	`mariadb: SET @q = "DO 1" ;; SET @q = REVERSE("'' = DROWSSAP TES"); PREPARE s FROM @q; EXECUTE s`,
	`mariadb: EXECUTE IMMEDIATE "SET PASS" "WORD = ''"`,
	`mariadb: EXECUTE IMMEDIATE REVERSE("'' = DROWSSAP TES")`,
	"mariadb: EXECUTE IMMEDIATE 0x5345542050415353574f5244203d202727",
	"mariadb: BEGIN NOT ATOMIC SET PASSWORD = PASSWORD('new'); END",
	"mariadb: IF 1 THEN SET PASSWORD = PASSWORD('new'); END IF",
	`mariadb: BEGIN NOT ATOMIC DECLARE q TEXT DEFAULT REVERSE("'' = DROWSSAP TES"); EXECUTE IMMEDIATE q; END`,
	"mariadb: CREATE PROCEDURE made() SET PASSWORD = PASSWORD('new') ;; CALL made()",
}

func TestNoRingChangesItsAccountsPassword(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		loadTracker(t, s)
		cases := forFlavor(s.Flavor, passwordChanges...)

		// changes reports whether a session changed the account's password, and puts it back.
		changes := func(t *testing.T, user, password string, session func(requests []string), text string) bool {
			t.Helper()
			stored := func() string { return allow(t, s.Admin, "SHOW CREATE USER "+user) }
			before := stored()
			session(steps(strings.NewReplacer("$old", password, "$user", user).Replace(text)))
			changed := stored() != before
			if changed {
				s.Exec(t, fmt.Sprintf("ALTER USER %s IDENTIFIED BY '%s'", user, password))
			}
			if strings.Contains(text, "made") {
				s.Exec(t, "DROP PROCEDURE IF EXISTS made")
			}
			return changed
		}

		direct := testbed.DSN(testbed.UpstreamUser, testbed.UpstreamPassword, s.Socket, testbed.Database, multiStatements)
		for _, text := range cases {
			var got answer
			if !changes(t, testbed.UpstreamUser, testbed.UpstreamPassword, func(requests []string) { got = ask(t, direct, requests...) }, text) {
				t.Errorf("the case changes no password without the proxy: %q: %v", text, got)
			}
		}

		eachMode(t, s, trackerRings, func(t *testing.T, p *testbed.Proxy, mode testbed.Mode) {
			for _, ring := range []int{0, trackerLastRing} {
				user, password := testbed.UpstreamUser, testbed.UpstreamPassword
				if mode == testbed.Reconnect {
					user, password = grants.AccountName(testbed.User, ring), grants.AccountPassword(testbed.Secret, testbed.User, ring)
				}
				for _, text := range cases {
					var got answer
					send := func(requests []string) { got = ask(t, p.DSN(ring, multiStatements), requests...) }
					if changes(t, user, password, send, text) || !isRefusal(got.err) {
						t.Errorf("ring %d: %q\n\t%v, want it refused and the password kept", ring, text, got)
					}
				}
				prepared := func(requests []string) {
					if statement, err := p.Conn(t, ring).PrepareContext(t.Context(), requests[0]); err == nil {
						_, _ = statement.Exec() // only the password counts
					}
				}
				if changes(t, user, password, prepared, cases[0]) {
					t.Errorf("ring %d changed its password by preparing %s", ring, cases[0])
				}
			}

			// The word alone is no reason to refuse.
			conn := p.Conn(t, 0)
			allow(t, conn, "CREATE TEMPORARY TABLE user (id INT, password TEXT)")
			allow(t, conn, "UPDATE user SET password = 'x', id = 1")
			allow(t, conn, "INSERT INTO user SET id = 1, password = 'SET PASSWORD = 1'")
			allow(t, conn, "ALTER TABLE user MODIFY password VARCHAR(50)")
			allow(t, conn, "SET @password = (SELECT password FROM user LIMIT 1)")
		})
	})
}
