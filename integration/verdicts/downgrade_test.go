package verdicts

import (
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	readSecrets = "SELECT value FROM secrets" // ring 0
	readBudget  = "SELECT budget FROM projects"
	readPublic  = "SELECT name FROM categories"
)

func TestDowngrades(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		loadTracker(t, s)
		eachMode(t, s, trackerRings, func(t *testing.T, p *testbed.Proxy, _ testbed.Mode) {
			for name, test := range map[string]func(*testing.T, *testbed.Proxy){
				"lasts one request":     downgradeLastsOneRequest,
				"never raises":          downgradeNeverRaises,
				"malformed":             malformedDowngradeIsAnError,
				"prepared statements":   downgradeHoldsForPreparedStatements,
				"what the session made": downgradeHidesWhatTheSessionMade,
			} {
				t.Run(name, func(t *testing.T) { test(t, p) })
			}
		})
	})
}

func downgradeLastsOneRequest(t *testing.T, p *testbed.Proxy) {
	conn := p.Conn(t, 0, multiStatements)
	allow(t, conn, "BEGIN")
	for range 2 { // the second time, the verdicts are cached
		allow(t, conn, readSecrets)
		deny(t, conn, downgrade(1, readSecrets))
		allow(t, conn, downgrade(1, readBudget))
		deny(t, conn, downgrade(2, readBudget))
		allow(t, conn, downgrade(0, readSecrets))
	}
	allow(t, conn, "/*scuta:ring=4*/"+readPublic)
	allow(t, conn, downgrade(4, readPublic+"; "+readPublic))
	deny(t, conn, downgrade(4, readPublic+"; "+readSecrets))
	allow(t, conn, "SELECT value, '/*scuta:ring=4*/', '/*scuta:' FROM secrets")

	allow(t, conn, downgrade(2, "INSERT INTO categories (name) VALUES ('downgraded')"))
	allow(t, conn, "ROLLBACK")
	if values := allow(t, conn, readPublic); strings.Contains(values, "downgraded") {
		t.Error("a downgraded request ran outside its session's transaction")
	}
}

func downgradeNeverRaises(t *testing.T, p *testbed.Proxy) {
	conn := p.Conn(t, 2, multiStatements)
	allow(t, conn, downgrade(0, readPublic))
	deny(t, conn, downgrade(0, readSecrets))
	deny(t, conn, downgrade(1, readBudget))
	deny(t, conn, downgrade(0, readSecrets+" WHERE id = ?"), 1)

	// Each of these is an error or runs at ring 4.
	conn = p.Conn(t, 0, multiStatements)
	for _, text := range []string{
		downgrade(4, downgrade(0, readSecrets)),
		downgrade(0, downgrade(4, readSecrets)),
		downgrade(4, readSecrets+" /*scuta:ring=0*/"),
		downgrade(4, "DO 1; "+downgrade(0, readSecrets)),
		downgrade(4, "PREPARE s FROM '"+downgrade(0, readSecrets)+"'; EXECUTE s"),
		downgrade(5, readSecrets),
		" \n\t" + downgrade(4, readSecrets),
		"/* a tracer's note */ " + downgrade(4, readSecrets),
		"/* scuta:ring=4 */ " + readSecrets,
		"/*SCUTA:RING=4*/ " + readSecrets,
		"/*scuta: ring = 4*/ " + readSecrets,
		"/*scuta:ring=04*/ " + readSecrets,
		"DO 1; " + downgrade(4, readSecrets),
	} {
		if values, err := run(conn, text); !isRefusal(err) || strings.Contains(values, marker) {
			t.Errorf("%q: got %q and error %v, want it refused", text, values, err)
		}
	}
}

func malformedDowngradeIsAnError(t *testing.T, p *testbed.Proxy) {
	for _, ring := range []int{0, trackerLastRing} {
		conn := p.Conn(t, ring)
		for _, comment := range []string{
			"/*scuta:*/", "/*scuta:ring*/", "/*scuta:ring=*/", "/*scuta:ring=x*/", "/*scuta:ring=-1*/", "/*scuta:ring=1.5*/", "/*scuta:ring=3x*/",
			"/*scuta:ring=3 4*/", "/*scuta:ring=3,ring=0*/", "/*scuta:rnig=3*/", "/*scuta:ring=٣*/", "/*scuta:ring=3\x00*/", "/*scuta:ring=3",
			"/*scuta:ring=64*/", "/*scuta:ring=256*/", "/*scuta:ring=18446744073709551616*/",
		} {
			_, err := run(conn, comment+" SELECT 1")
			_, prepareErr := conn.PrepareContext(t.Context(), comment+" SELECT 1")
			if !isRefusal(err) || !isRefusal(prepareErr) {
				t.Errorf("ring %d, %q: errors %v, and when prepared %v; want both refused", ring, comment, err, prepareErr)
			}
		}
		allow(t, conn, readPublic)
	}
}

func downgradeHoldsForPreparedStatements(t *testing.T, p *testbed.Proxy) {
	conn := p.Conn(t, 0, multiStatements)
	allow(t, conn, readSecrets+" WHERE id = ?", 1)
	deny(t, conn, downgrade(1, readSecrets+" WHERE id = ?"), 1)
	allow(t, conn, downgrade(1, readBudget+" WHERE id = ?"), 1)
	deny(t, conn, downgrade(4, "PREPARE s FROM '"+readSecrets+"'"))

	// What ring 0 prepared runs for a less privileged ring only if that ring could have prepared it.
	allow(t, conn, "PREPARE secret FROM '"+readSecrets+"'")
	allow(t, conn, "PREPARE public FROM '"+readPublic+"'")
	allow(t, conn, "SET @q = '"+readSecrets+"'")
	allow(t, conn, "PREPARE variable FROM @q")
	for _, name := range []string{"secret", "SECRET", "`secret`", "variable"} {
		deny(t, conn, downgrade(4, "EXECUTE "+name))
	}
	allow(t, conn, downgrade(4, "EXECUTE public"))
	allow(t, conn, "EXECUTE secret")

	// A name that is prepared again loses its old verdict.
	allow(t, conn, downgrade(4, "PREPARE s FROM '"+readPublic+"'"))
	allow(t, conn, downgrade(4, "EXECUTE s"))
	allow(t, conn, "DO 1; PREPARE S FROM '"+readSecrets+"'")
	deny(t, conn, downgrade(4, "EXECUTE s"))

	// A PREPARE that the server never reached must not change the verdict.
	if _, err := run(conn, "DO (SELECT 1 UNION SELECT 2) + no_such_column; PREPARE secret FROM '"+readPublic+"'"); err == nil {
		t.Error("an unknown column was no error")
	}
	if values, err := run(conn, downgrade(4, "EXECUTE secret")); !isRefusal(err) {
		t.Errorf("EXECUTE after a PREPARE that never ran: got %q and error %v", values, err)
	}

	// The server takes these names for one.
	allow(t, conn, "PREPARE e FROM '"+readPublic+"'")
	if _, err := run(conn, "PREPARE é FROM '"+readSecrets+"'"); err == nil {
		if values, _ := run(conn, downgrade(4, "EXECUTE e")); strings.Contains(values, marker) {
			t.Error("ring 4 ran ring 0's statement under a name that differs by an accent")
		}
	}
}

func downgradeHidesWhatTheSessionMade(t *testing.T, p *testbed.Proxy) {
	for _, text := range []string{
		"HANDLER secrets OPEN AS categories ;; " + downgrade(4, "HANDLER categories READ FIRST"),
		"USE reports ;; " + downgrade(4, readPublic),
		"SET sql_mode = 'ANSI_QUOTES' ;; " + downgrade(4, `SELECT "budget" FROM projects`),
		"SET sql_mode = 'NO_BACKSLASH_ESCAPES' ;; " + downgrade(4, `SELECT '\', budget FROM projects -- '`),
		"CREATE TEMPORARY TABLE copy SELECT value FROM secrets ;; " + downgrade(4, "SELECT * FROM copy"),
		downgrade(1, "CALL invoker_list()"),
		downgrade(1, "SELECT invoker_secret()"),
		downgrade(4, "SELECT * FROM user_logins"),
		downgrade(1, "CREATE PROCEDURE made() SELECT * FROM secrets"),
	} {
		requests := steps(text)
		if got := ask(t, p.DSN(0), requests...); got.done != len(requests)-1 || !isDenial(got.err) {
			t.Errorf("%s\n\t%v, want the last request denied", text, got)
		}
	}
}
