package rawclient

import (
	"errors"
	"testing"
)

// Open is [Connect] for a login that must work. The session ends with the test.
func Open(t testing.TB, addr string, login Login) *Conn {
	t.Helper()
	c, err := Connect(addr, login)
	if err != nil {
		t.Fatalf("logging in as %s: %v", login.User, err)
	}
	t.Cleanup(c.Close)
	return c
}

// Refused fails the test unless a login gets the error number, and returns the message.
func Refused(t testing.TB, addr string, login Login, number int) string {
	t.Helper()
	c, err := Connect(addr, login)
	if err == nil {
		c.Close()
	}
	sent, ok := errors.AsType[*Error](err)
	if !ok || number != AnyError && sent.Number != number {
		t.Fatalf("logging in as %.50q: got %v, want error %d", login.User, err, number)
	}
	return sent.Message
}

// AnyError makes [Refused] accept any error packet.
const AnyError = -1

// Expect sends a command, and fails the test unless [Reply.String] gives want.
func (c *Conn) Expect(t testing.TB, command []byte, want string) Reply {
	t.Helper()
	reply := c.Do(command)
	if got := reply.String(); got != want {
		t.Fatalf("%.200q: got %.200q (%v), want %.200q", command, got, reply.Err, want)
	}
	return reply
}

// Check is [Conn.Expect] for a query.
func (c *Conn) Check(t testing.TB, sql, want string) Reply {
	t.Helper()
	return c.Expect(t, Query(sql), want)
}

// Start is [Conn.Send] for a write that must work.
func (c *Conn) Start(t testing.TB, commands ...[]byte) {
	t.Helper()
	if err := c.Send(commands...); err != nil {
		t.Fatal(err)
	}
}

// Finish reads a reply for each of wants, and checks it as [Conn.Expect] does.
func (c *Conn) Finish(t testing.TB, wants ...string) {
	t.Helper()
	for i, want := range wants {
		if reply := c.Receive(); reply.String() != want {
			t.Fatalf("reply %d: got %.200q (%v), want %.200q", i+1, reply, reply.Err, want)
		}
	}
}

// Exec runs statements that must work.
func (c *Conn) Exec(t testing.TB, statements ...string) {
	t.Helper()
	for _, sql := range statements {
		if err := c.Do(Query(sql)).Err; err != nil {
			t.Fatalf("%.200s: %v", sql, err)
		}
	}
}

// Value returns the one value that a query must give.
func (c *Conn) Value(t testing.TB, sql string) string {
	t.Helper()
	reply := c.Do(Query(sql))
	if len(reply.Results) != 1 || len(reply.Results[0].Rows) != 1 || len(reply.Results[0].Rows[0]) != 1 {
		t.Fatalf("%.200s: got %.200q (%v), want one value", sql, reply, reply.Err)
	}
	return reply.Results[0].Rows[0][0]
}

// Prepare prepares a statement that must be accepted, and returns its id.
func (c *Conn) Prepare(t testing.TB, sql string) uint32 {
	t.Helper()
	return c.Expect(t, Prepare(sql), "ok 0").Statement
}

// ExpectClosed fails the test unless the other side closes the connection.
func (c *Conn) ExpectClosed(t testing.TB) {
	t.Helper()
	if !c.Closed() {
		t.Fatal("the connection was not closed")
	}
}
