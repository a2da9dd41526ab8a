package testbed

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"
)

// answerWith starts a server that answers every byte with its one-letter name.
func answerWith(t *testing.T, name string) (addr string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	answer := func(conn net.Conn) {
		defer conn.Close()
		for {
			if _, err := conn.Read(make([]byte, 1)); err != nil {
				return
			}
			_, _ = io.WriteString(conn, name)
		}
	}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go answer(conn)
		}
	}()
	return listener.Addr().String()
}

func TestForwarderMovesAndCuts(t *testing.T) {
	f := NewForwarder(t, answerWith(t, "a"))
	dial := func() net.Conn {
		conn, err := net.Dial("tcp", f.Addr)
		must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		must(t, conn.SetDeadline(time.Now().Add(patience)))
		return conn
	}
	expect := func(what string, conn net.Conn, want string) {
		t.Helper()
		_, _ = io.WriteString(conn, "?") // the read shows a failure
		reply := make([]byte, 1)
		n, err := conn.Read(reply)
		if string(reply[:n]) != want || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("%s got %q (%v), want %q", what, reply[:n], err, want)
		}
	}

	old := dial()
	expect("the first connection", old, "a")
	f.MoveTo(answerWith(t, "b"))
	expect("a connection from before the move", old, "a")
	expect("a connection after the move", dial(), "b")
	f.CutAll()
	expect("a connection that was cut", old, "")
	expect("a connection after the cut", dial(), "b")
}
