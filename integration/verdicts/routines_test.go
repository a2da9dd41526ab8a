package verdicts

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const routineRings = `[dbuser]
0:ALL:secrets:*
1:SELECT:projects:*
3:SELECT:categories:*
0:GATE 2:PROCEDURE renew:*
0:GATE 1:FUNCTION reveal:*
1:EXECUTE:PROCEDURE budgets:*
2:EXECUTE:FUNCTION whoami:*
3:EXECUTE:PROCEDURE display:*
3:EXECUTE:PROCEDURE overreach:*
`

const routines = `
CREATE DEFINER = 'dbuser_0'@'%' PROCEDURE renew(n INT) SELECT CURRENT_USER(), COUNT(*) FROM secrets;
CREATE DEFINER = 'dbuser_0'@'%' FUNCTION renew() RETURNS INT DETERMINISTIC RETURN 1;
CREATE DEFINER = 'dbuser_0'@'%' FUNCTION reveal() RETURNS TEXT READS SQL DATA RETURN (SELECT value FROM secrets);
CREATE DEFINER = 'dbuser_1'@'%' PROCEDURE budgets(OUT total INT) SELECT SUM(budget) INTO total FROM projects;
CREATE DEFINER = 'dbuser_2'@'%' FUNCTION whoami() RETURNS TEXT DETERMINISTIC RETURN CURRENT_USER();
CREATE DEFINER = 'dbuser_3'@'%' PROCEDURE display() SELECT CURRENT_USER();
CREATE DEFINER = 'dbuser_3'@'%' PROCEDURE overreach() SELECT * FROM secrets`

func loadRoutines(t *testing.T, s *testbed.Server) (rings string) {
	s.Reset(t)
	s.LoadSQL(t, testbed.ReadFile(t, testbed.Testdata("schema.sql")), routines)
	rings = testbed.WriteFile(t, "rings.conf", routineRings)
	s.Apply(t, rings)
	return rings
}

func TestRoutinesRunAtTheirRingAndGatesAdmitUpToTheirs(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		for _, r := range routes(t, s, loadRoutines(t, s)) {
			for statement, least := range (probes{
				"CALL renew(1)":         2,
				"call app.`RENEW` (1)":  2,
				"SELECT reveal()":       1,
				"CALL budgets(@total)":  1,
				"SELECT whoami()":       2,
				"CALL display":          3,
				"SELECT renew()":        -1, // a function is not the procedure of its name
				"CALL list_secrets()":   -1,
				"SELECT first_secret()": -1,
				"CALL overreach()":      -1, // ring 3's code has ring 3's rights, whoever calls it

				// Arguments are the caller's.
				"CALL renew((SELECT MAX(budget) FROM projects))":       1,
				"CALL renew((SELECT COUNT(*) FROM secrets))":           0,
				"CALL renew(LENGTH(reveal()))":                         1,
				"SELECT id FROM categories WHERE name = app.reveal()":  1,
				"SELECT whoami() FROM projects":                        1,
				"SELECT id FROM categories ORDER BY (SELECT whoami())": 2,
			}) {
				r.expect(t, least, 3, statement, func() {})
			}
			for _, c := range []struct {
				ring            int
				statement, want string
			}{
				{2, "CALL renew(1)", "dbuser_0@% 1"},
				{1, "SELECT reveal()", "value-1"},
				{0, "SELECT whoami()", "dbuser_2@%"},
				{0, "CALL display()", "dbuser_3@%"},
			} {
				if got := r.ask(t, c.ring, c.statement); got.values != c.want {
					t.Errorf("%s, ring %d: %s gave %q (%v), want %q", r.name, c.ring, c.statement, got.values, got, c.want)
				}
			}
			if got := r.ask(t, 3, "CALL renew(1)"); testbed.ErrorNumber(got.err) != 1370 {
				t.Errorf("%s: ring 3 at a gate that is open to ring 2: %v, want error 1370", r.name, got)
			}

			// The caller has its own ring again on return.
			inner, outer := r.proxy.Conn(t, 0), r.proxy.Conn(t, 2)
			allow(t, outer, "CALL renew(?)", 1)
			deny(t, outer, readSecrets)
			allow(t, inner, "CALL display()")
			allow(t, inner, readSecrets)
			deny(t, r.proxy.Conn(t, 3), "CALL renew(?)", 1)
		}
	})
}

func TestARoutineThatWouldRunAtAnotherRingIsRefused(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		rings := loadRoutines(t, s)
		s.CreateUpstreamUser(t, testbed.Database)
		for _, c := range []struct{ name, definition, remedy string }{
			{"root", "DEFINER = root@localhost PROCEDURE display()", "dbuser_3"},
			{"another ring", "DEFINER = 'dbuser_0'@'%' PROCEDURE display()", "dbuser_3"},
			{"invoker", "DEFINER = 'dbuser_3'@'%' PROCEDURE display() SQL SECURITY INVOKER", "SQL SECURITY DEFINER"},
		} {
			t.Run(c.name, func(t *testing.T) {
				s.Exec(t, "DROP PROCEDURE display", "CREATE "+c.definition+" SELECT 1")
				for ring := range 4 { // they went with the old procedure
					s.Exec(t, fmt.Sprintf("GRANT EXECUTE ON PROCEDURE display TO dbuser_%d", ring))
				}
				check := func(command string, status int, output string) {
					if status == 0 || !strings.Contains(output, "display") || !strings.Contains(output, c.remedy) {
						t.Errorf("%s: status %d, want a failure that names display and %s:\n%s", command, status, c.remedy, output)
					}
				}
				result := s.Grants(t, "apply", rings)
				check("apply", result.Status, result.Stderr)
				for _, mode := range testbed.Modes {
					args := []string{"serve", "--mode", string(mode), "--rings", rings, "--database", testbed.Database, "--upstream", s.Addr, "--listen", "127.0.0.1:0"}
					if mode == testbed.Parse {
						args = append(args, "--upstream-user", testbed.UpstreamUser)
					}
					serve := testbed.Start(t, testbed.Command(t, nil, args...))
					status := serve.Wait(t)
					check("serve in "+string(mode)+" mode", status, serve.Logs())
				}
			})
		}
	})
}

func TestAGateThatAppearsWithAnotherDefinerIsClosedToOpenSessions(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		rings := loadRoutines(t, s)
		s.Exec(t, "DROP PROCEDURE renew")
		conn := s.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: rings}).Conn(t, 2)

		s.Exec(t, "CREATE DEFINER = root@localhost PROCEDURE renew(n INT) SELECT CURRENT_USER()")
		_, err := conn.ExecContext(t.Context(), "CALL renew(1)")
		if testbed.ErrorNumber(err) != 1227 || !strings.Contains(err.Error(), "would not run at its ring") {
			t.Errorf("a gate that runs as root: %v, want error 1227 with the cause", err)
		}
	})
}

// The checker asks for no EXECUTE on a stored function that has the name of a keyword that is called.
func TestNoStoredFunctionStandsInForAKeyword(t *testing.T) {
	list := testbed.ReadFile(t, testbed.Path("sqlcheck/internal/analysis/keyword_functions.txt"))
	names := strings.Fields(regexp.MustCompile(`(?m)^#.*`).ReplaceAllString(list, ""))
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		s.Reset(t)
		for _, name := range names {
			s.Exec(t, "CREATE FUNCTION `"+name+"`() RETURNS INT DETERMINISTIC RETURN "+marker)
		}
		rings := testbed.WriteFile(t, "rings.conf", "[dbuser]\n0:ALL:*:*\n1:SELECT:*:*\n")
		s.Apply(t, rings)
		conn := testbed.Conn(t, accountDSN(s, 0))
		for _, mode := range forFlavor(s.Flavor, "", "IGNORE_SPACE", "ANSI", "mariadb: ORACLE") {
			allow(t, conn, "SET sql_mode = '"+mode+"'")
			for _, name := range names {
				for _, call := range []string{"()", " ()", "/**/()"} {
					if values, _ := run(conn, "SELECT "+name+call); values == marker {
						t.Errorf("with sql_mode '%s', %s%s ran the stored function", mode, name, call)
					}
				}
			}
		}

		reader := s.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: rings}).Conn(t, 1)
		allow(t, reader, "SELECT current_user (), database()")
		deny(t, reader, "SELECT `database`()")
		deny(t, reader, "SELECT app.database()")
	})
}
