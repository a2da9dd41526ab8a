package wire

import (
	"fmt"
	"strconv"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// blocker holds a row lock, so that a statement waits until it is killed or released.
type blocker struct {
	server *testbed.Server
	conn   *raw.Conn
	count  int
}

func newBlocker(t *testing.T, s *testbed.Server) *blocker {
	b := &blocker{server: s, conn: raw.Open(t, s.Socket, raw.Login{User: "root", Database: testbed.Database})}
	b.conn.Exec(t, "BEGIN", "SELECT id FROM categories FOR UPDATE")
	return b
}

// block leaves a session waiting in a statement that gives "[1]" once released.
func (b *blocker) block(t *testing.T, c *raw.Conn) {
	t.Helper()
	b.count++
	sql := fmt.Sprintf("SELECT id AS waiter_%d FROM categories WHERE id = 1 LOCK IN SHARE MODE", b.count)
	c.Start(t, raw.Query(sql))
	awaitStatement(t, b.server, sql)
}

func (b *blocker) release(t *testing.T) { b.conn.Exec(t, "ROLLBACK") }

// sessionIDs returns both ids by which a client may know its session.
func sessionIDs(t *testing.T, c *raw.Conn) []uint32 {
	t.Helper()
	id, err := strconv.ParseUint(c.Value(t, "SELECT CONNECTION_ID()"), 10, 32)
	if err != nil {
		t.Fatal(err)
	}
	return []uint32{c.Greeting.ID, uint32(id)}
}

func kill(format string, id uint32) []byte { return raw.Query(fmt.Sprintf(format, id)) }

// preparedKill prepares a KILL, and returns the command that executes it. Only
// MariaDB takes the id as a parameter.
func preparedKill(t *testing.T, c *raw.Conn, s *testbed.Server, verb string, id uint32) []byte {
	t.Helper()
	if s.Flavor == testbed.MySQL {
		return raw.Execute(c.Prepare(t, fmt.Sprint(verb, " ", id)))
	}
	return raw.Execute(c.Prepare(t, verb+" ?"), int(id))
}

func TestKillQueryStopsThatQueryAlone(t *testing.T) {
	compare(t, func(t *testing.T, r *route) {
		b := newBlocker(t, r.Server)
		killer, victim, bystander := r.open(t, 3, 0), raw.Open(t, r.addr, r.login(3)), r.open(t, 3, 0)
		b.block(t, bystander)
		for _, id := range sessionIDs(t, victim) {
			commands := [][]byte{kill("KILL QUERY %d", id), kill("/* cancel */ kill\nquery %d ;", id), preparedKill(t, killer, r.Server, "KILL QUERY", id)}
			for _, command := range commands {
				b.block(t, victim)
				killer.Expect(t, command, "ok 0")
				victim.Finish(t, "error 1317")
				victim.Check(t, "SELECT 9", "[9]")
			}
		}
		killer.Expect(t, kill("KILL QUERY %d", 0x7FFF0000), "error 1094")
		killer.Expect(t, preparedKill(t, killer, r.Server, "KILL QUERY", 0x7FFF0000), "error 1094")
		killer.Expect(t, kill("KILL QUERY %d", killer.Greeting.ID), "error 1317")
		b.release(t)
		bystander.Finish(t, "[1]")
	})
}

func TestKillConnection(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode)
		killer, b := raw.Open(t, p.Addr, at(1)), newBlocker(t, s)
		for _, command := range []func(id uint32) []byte{
			func(id uint32) []byte { return kill("KILL %d", id) },
			func(id uint32) []byte { return kill("KILL CONNECTION %d", id) },
			func(id uint32) []byte { return preparedKill(t, killer, s, "KILL", id) },
			func(id uint32) []byte { return raw.Command(raw.ComProcessKill, id) },
		} {
			idle, busy := raw.Open(t, p.Addr, at(1)), raw.Open(t, p.Addr, at(3))
			b.block(t, busy)
			killer.Expect(t, command(busy.Greeting.ID), "ok 0")
			if reply := busy.Receive(); reply.Err == nil {
				t.Errorf("the killed statement gave %s", reply)
			}
			busy.ExpectClosed(t)

			killer.Expect(t, command(sessionIDs(t, idle)[1]), "ok 0")
			if reply := idle.Do(raw.Query("SELECT 1")); reply.Err == nil {
				t.Errorf("the killed session gave %s", reply)
			}
			idle.ExpectClosed(t)
		}
		killer.Check(t, "SELECT 9", "[9]")
	})
}

func TestKillKeepsToItsRights(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serveTwoUsers(t, s, mode)
		other := as("other.1")
		other.Password = otherPassword
		login := at(1)
		login.Flags = raw.MultiStatements
		b, killer := newBlocker(t, s), raw.Open(t, p.Addr, login)

		// The last is on the account that the killer runs as, but not through the proxy.
		outsider := direct(s).login(1)
		if mode == testbed.Parse {
			outsider.User, outsider.Password = testbed.UpstreamUser, testbed.UpstreamPassword
		}
		victims := []struct {
			conn *raw.Conn
			want string
		}{
			{raw.Open(t, p.Addr, at(0)), "error 1095"},
			{raw.Open(t, p.Addr, other), "error 1095"},
			{raw.Open(t, s.Addr, outsider), "error 1094"},
		}
		for _, victim := range victims {
			ids := sessionIDs(t, victim.conn)
			b.block(t, victim.conn)
			for _, id := range ids {
				killer.Expect(t, kill("KILL QUERY %d", id), victim.want)
				killer.Expect(t, kill("KILL %d", id), victim.want)
				killer.Expect(t, raw.Command(raw.ComProcessKill, id), victim.want)
				killer.Expect(t, preparedKill(t, killer, s, "KILL", id), victim.want)

				// Forms that the proxy does not translate must not reach the server either.
				killer.Exec(t, fmt.Sprint("SET @id = ", id))
				for _, command := range [][]byte{
					kill("KILL %d + 0", id), kill("KILL (%d)", id), kill("KILL '%d'", id), kill("/*!KILL %d */", id),
					kill("DO 1; KILL %d", id), kill("KILL HARD %d", id), raw.Query("KILL @id"),
					raw.Query("KILL USER " + outsider.User),
				} {
					if reply := killer.Do(command); raw.Number(reply.Err) <= 0 {
						t.Errorf("%q: got %s, want an error", command, reply)
					}
				}
			}
		}

		// A lowered request has the rights of the ring that it was lowered to.
		peer := raw.Open(t, p.Addr, at(1))
		killer.Expect(t, kill("/*scuta:ring=3*/ KILL %d", peer.Greeting.ID), "error 1095")
		// And a session has the ring of its latest login.
		if err := peer.ChangeUser(at(0)); err != nil {
			t.Fatal(err)
		}
		killer.Expect(t, kill("KILL %d", peer.Greeting.ID), "error 1095")
		peer.Check(t, "SELECT 9", "[9]")

		b.release(t)
		for _, victim := range victims {
			victim.conn.Finish(t, "[1]")
		}
	})
}

const otherPassword = "another-password"

func serveTwoUsers(t *testing.T, s *testbed.Server, mode testbed.Mode) *testbed.Proxy {
	t.Helper()
	install(t, s)
	both := testbed.WriteFile(t, "rings.conf", testbed.ReadFile(t, rings)+"[other]\n1:SELECT:categories:*\n")
	s.Apply(t, both)
	config := testbed.WriteFile(t, "config.toml", fmt.Sprintf("[users.dbuser]\npassword = %q\n[users.other]\npassword = %q\n", testbed.Password, otherPassword))
	return s.Serve(t, testbed.Config{Mode: mode, Rings: both, Args: []string{"--config", config}, Env: []string{"SCUTA_PASSWORD="}})
}

func TestUsersHaveTheirOwnPasswords(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serveTwoUsers(t, s, mode)
		raw.Refused(t, p.Addr, as("other.0"), 1045)
		raw.Refused(t, p.Addr, raw.Login{User: "dbuser.0", Password: otherPassword}, 1045)
		expectRing(t, raw.Open(t, p.Addr, at(0)), 0)
		expectRing(t, raw.Open(t, p.Addr, raw.Login{User: "other.0", Password: otherPassword, Database: testbed.Database}), 3)
	})
}
