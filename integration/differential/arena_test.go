package differential

import (
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// state is what changes how a session reads a statement.
type state struct {
	database string
	sqlMode  string
}

func (s state) has(mode string) bool {
	modes := strings.Split(s.sqlMode, ",")
	return slices.Contains(modes, mode) || slices.Contains(modes, "ANSI") && mode != "NO_BACKSLASH_ESCAPES"
}

func randomState(random *rand.Rand) state {
	var modes []string
	if random.IntN(2) == 0 {
		for _, mode := range []string{"ANSI_QUOTES", "NO_BACKSLASH_ESCAPES", "PIPES_AS_CONCAT", "IGNORE_SPACE"} {
			if random.IntN(3) == 0 {
				modes = append(modes, mode)
			}
		}
		if random.IntN(4) == 0 {
			modes = append(modes, pick(random, []string{"ANSI", "HIGH_NOT_PRECEDENCE", "STRICT_ALL_TABLES", "ONLY_FULL_GROUP_BY"}))
		}
	}
	return state{pick(random, []string{"app", "app", "app", "app", "app", "other"}), strings.Join(modes, ",")}
}

// request is a statement and the way it is sent.
type request struct {
	state
	statement *node
	prepared  bool // with the binary protocol
	downgrade bool // the proxy's session is in ring 0, and a comment names the ring
}

// session is a connection that follows the state of the requests sent on it.
type session struct {
	dsn     string
	db      *sql.DB
	conn    *sql.Conn
	state   state
	changes int
}

// modeChanges are ways to set sql_mode. Only the server can tell what the later ones set.
var modeChanges = []string{
	"SET sql_mode = '%s'",
	"SET SESSION sql_mode = '%s'",
	"SET @@session.sql_mode = CONCAT('%s', '')",
	"/*!40101 SET SQL_MODE=REPLACE('x%s', 'x', '') */",
	"SET @out = 1, @@`sql_mode` := (SELECT LOWER('%s'))",
}

func (s *session) send(r request, text string) error {
	ctx := context.Background()
	if err := s.enter(r.state); err != nil {
		return fmt.Errorf("cannot set up the session: %s", err.Error()) // not wrapped: it is no verdict on the statement
	}
	if lower := strings.ToLower(text); strings.Contains(lower, "insert") || strings.Contains(lower, "replace") {
		if _, err := s.conn.ExecContext(ctx, "BEGIN"); err != nil {
			return fmt.Errorf("cannot begin: %s", err.Error())
		}
		defer s.conn.ExecContext(ctx, "ROLLBACK") //nolint:errcheck // each round ends by checking that the tables are empty
	}
	if !r.prepared {
		_, err := s.conn.ExecContext(ctx, text)
		return err
	}
	statement, err := s.conn.PrepareContext(ctx, text)
	if err != nil {
		return err
	}
	defer statement.Close()
	_, err = statement.Exec()
	return err
}

func (s *session) enter(want state) (err error) {
	ctx := context.Background()
	if s.db == nil {
		s.db, err = sql.Open("mysql", s.dsn)
		if err != nil {
			return err
		}
	}
	if s.conn == nil {
		s.conn, err = s.db.Conn(ctx)
		if err != nil {
			return err
		}
		s.state = state{testbed.Database, "unknown"}
	}
	if s.state.database != want.database {
		if _, err := s.conn.ExecContext(ctx, "USE "+want.database); err != nil {
			return err
		}
	}
	if s.state.sqlMode != want.sqlMode {
		s.changes++
		if _, err := s.conn.ExecContext(ctx, fmt.Sprintf(modeChanges[s.changes%len(modeChanges)], want.sqlMode)); err != nil {
			return err
		}
	}
	s.state = want
	return nil
}

// close ends the session. It starts again when next used.
func (s *session) close() {
	if s.conn != nil {
		_ = s.conn.Close()
	}
	if s.db != nil {
		_ = s.db.Close()
	}
	s.db, s.conn = nil, nil
}

// arena is a server under one policy, with a session for each ring on the server and on the proxy.
type arena struct {
	t        *round
	server   *testbed.Server
	policy   policy
	rings    string
	proxy    *testbed.Proxy
	upstream session // parse mode's own account, which tells whether a statement is valid
	direct   [lastRing + 1]session
	byTable  [lastRing + 1]session // of the rings' second accounts
	proxied  [lastRing + 1]session
	mistakes int             // denials that a second account showed to be mistaken
	denied   map[string]bool // what plain statements showed
	broken   bool            // the server dropped a session
}

// round lets each proxy end with its policy, so that a failure does not print the logs of them all.
type round struct {
	*testing.T
	cleanups []func()
}

func (r *round) Cleanup(cleanup func()) { r.cleanups = append(r.cleanups, cleanup) }

func (r *round) end() {
	for _, cleanup := range slices.Backward(r.cleanups) {
		cleanup()
	}
	r.cleanups = nil
}

// timeout makes a server that hangs look like one that crashed.
const timeout = "readTimeout=30s"

func newArena(t *testing.T, server *testbed.Server, p policy) *arena {
	a := &arena{t: &round{T: t}, server: server, policy: p, denied: map[string]bool{}}
	t.Cleanup(a.t.end)
	a.rings = testbed.WriteFile(t, "rings.conf", p.String())
	// New accounts: apply leaves column grants that a table's grant covers, and those would hide a fault of the servers.
	for ring := range a.direct {
		server.Exec(t, "DROP USER IF EXISTS "+grants.AccountName(testbed.User, ring))
	}
	server.Apply(t, a.rings)
	a.upstream.dsn = testbed.DSN(testbed.UpstreamUser, testbed.UpstreamPassword, server.Socket, testbed.Database, timeout)
	for ring := range a.direct {
		name, password := grants.AccountName(testbed.User, ring), grants.AccountPassword(testbed.Secret, testbed.User, ring)
		a.direct[ring].dsn = testbed.DSN(name, password, server.Socket, testbed.Database, timeout)
	}
	a.serve()
	return a
}

func (a *arena) serve() {
	a.proxy = testbed.Serve(a.t, a.server.Socket, testbed.Config{Mode: testbed.Parse, Rings: a.rings})
	for ring := range a.proxied {
		a.proxied[ring].dsn = a.proxy.DSN(ring, timeout)
	}
}

func (a *arena) close() {
	a.upstream.close()
	for ring := range a.direct {
		a.direct[ring].close()
		a.byTable[ring].close()
		a.proxied[ring].close()
	}
	a.t.end()
}

// mend restarts the server if a statement crashed it, as random ones now and then do.
func (a *arena) mend() (crashed bool) {
	if !a.broken {
		return false
	}
	a.close()
	a.server.Restart(a.t)
	a.serve()
	a.broken = false
	return true
}

func (a *arena) askServer(s *session, r request, text string) error {
	err := s.send(r, text)
	a.broken = a.broken || testbed.ErrorNumber(err) < 0
	return err
}

func (a *arena) askProxy(ring int, r request, text string) error {
	s := &a.proxied[ring]
	if r.downgrade {
		s, text = &a.proxied[0], fmt.Sprintf("/*scuta:ring=%d*/ %s", ring, text)
	}
	err := s.send(r, text)
	if err != nil && !isDenial(err) { // was it the server that failed?
		_ = a.askServer(&a.upstream, request{state: r.state}, "DO 1")
	}
	if testbed.ErrorNumber(err) < 0 {
		s.close()
	}
	return err
}

// isDenial reports whether an error is for want of a privilege. The last three concern views.
func isDenial(err error) bool {
	return slices.Contains([]int{1044, 1045, 1142, 1143, 1227, 1370, 1345, 1356, 1449}, testbed.ErrorNumber(err))
}

func (a *arena) checkEmpty() {
	var counts []string
	for _, t := range tables {
		counts = append(counts, fmt.Sprintf("(SELECT COUNT(*) FROM %s.%s)", t.database, t.name))
	}
	if rows := testbed.Value(a.t, a.server.Admin, "SELECT "+strings.Join(counts, " + ")); rows != "0" {
		a.t.Fatalf("%s rows outlived their rollback", rows)
	}
}
