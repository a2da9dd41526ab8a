package socket

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// pair returns a socket, the fast path on it, and its peer. A lost wake-up ends at the deadline.
func pair(t *testing.T) (raw, fast, peer net.Conn) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if peer, err = net.Dial("tcp", listener.Addr().String()); err == nil {
		raw, err = listener.Accept()
	}
	if err != nil {
		t.Fatal(err)
	}
	_ = raw.SetDeadline(time.Now().Add(time.Minute))
	fast = Fast(raw)
	t.Cleanup(func() { fast.Close(); peer.Close() })
	return raw, fast, peer
}

func write(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	if _, err := conn.Write([]byte(text)); err != nil {
		t.Fatal(err)
	}
}

func expect(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	buf := make([]byte, 64)
	if n, err := conn.Read(buf); err != nil || string(buf[:n]) != want {
		t.Fatalf("read %q, %v; want %q", buf[:n], err, want)
	}
}

func TestCommandThatArrivesBeforeTheReplyIsNotLost(t *testing.T) {
	_, fast, peer := pair(t)
	write(t, peer, "command")
	for i := range 2000 {
		expect(t, fast, "command")
		write(t, peer, "command")
		if i%100 == 0 {
			time.Sleep(time.Millisecond) // so that the poller sees it first
		}
		write(t, fast, "reply")
		expect(t, peer, "reply")
	}
}

func TestEndThatArrivesWithTheLastBytesIsSeen(t *testing.T) {
	for _, reply := range []bool{false, true} {
		_, fast, peer := pair(t)
		write(t, peer, "last")
		peer.Close()
		time.Sleep(5 * time.Millisecond)
		if expect(t, fast, "last"); reply {
			_, _ = fast.Write([]byte("to nobody"))
		}
		if _, err := fast.Read(make([]byte, 8)); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("with a reply %v: %v", reply, err)
		}
	}
}

func TestWriteLargerThanTheSocketsBuffer(t *testing.T) {
	_, fast, peer := pair(t)
	data, got := bytes.Repeat([]byte("0123456"), 3<<20), make(chan []byte)
	go func() {
		all, _ := io.ReadAll(peer)
		got <- all
	}()
	n, err := fast.Write(data)
	fast.Close()
	if all := <-got; err != nil || n != len(data) || !bytes.Equal(all, data) {
		t.Errorf("wrote %d, %v; %d arrived", n, err, len(all))
	}
}

func TestReadGoesOnAfterADeadlineAndEndsOnInterrupt(t *testing.T) {
	raw, fast, peer := pair(t)
	_ = raw.SetDeadline(time.Now().Add(time.Millisecond))
	if _, err := fast.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal(err)
	}
	_ = raw.SetDeadline(time.Time{})
	write(t, peer, "again")
	expect(t, fast, "again")

	time.AfterFunc(time.Millisecond, func() { Interrupt(raw) })
	if _, err := fast.Read(make([]byte, 1)); err == nil {
		t.Error("the read was not interrupted")
	}
}
