package socket

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience is when a test gives up on a wake-up that was lost.
const patience = time.Minute

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func eachPoller(t *testing.T, test func(*testing.T, *Poller)) {
	for name, open := range pollers {
		t.Run(name, func(t *testing.T) {
			p := must(open())
			t.Cleanup(p.Close)
			test(t, p)
		})
	}
}

// pair returns a connection of the poller, and its peer.
func pair(t *testing.T, p *Poller) (conn *Conn, peer net.Conn) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	peer = must(net.Dial("tcp", listener.Addr().String()))
	conn = must(p.Adopt(must(listener.Accept())))
	_ = peer.SetDeadline(time.Now().Add(patience))
	t.Cleanup(func() {
		conn.Close()
		peer.Close()
	})
	return conn, peer
}

// start runs work as the connection's task, and returns a function that waits for its end.
func start(t *testing.T, conn *Conn, work func()) (wait func()) {
	ended := make(chan struct{})
	conn.Go(func() bool {
		work()
		conn.Follow(nil)
		close(ended)
		return true
	})
	return func() {
		t.Helper()
		select {
		case <-ended:
		case <-time.After(patience):
			t.Fatal("a task has not ended")
		}
	}
}

// eachUser runs a test as a connection's task, and as a goroutine.
func eachUser(t *testing.T, test func(t *testing.T, conn *Conn, peer net.Conn)) {
	eachPoller(t, func(t *testing.T, p *Poller) {
		conn, peer := pair(t, p)
		start(t, conn, func() { test(t, conn, peer) })()
		conn, peer = pair(t, p)
		defer time.AfterFunc(patience, conn.Interrupt).Stop()
		test(t, conn, peer)
	})
}

func send(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	if _, err := conn.Write([]byte(text)); err != nil {
		t.Error(err)
	}
}

func expect(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(conn, got); err != nil || string(got) != want {
		t.Errorf("read %.40q, %v; want %.40q", got, err, want)
	}
}

func TestCommandThatArrivesBeforeTheReplyIsNotLost(t *testing.T) {
	eachUser(t, func(t *testing.T, conn *Conn, peer net.Conn) {
		send(t, peer, "command")
		for i := 0; i < 1000 && !t.Failed(); i++ {
			expect(t, conn, "command")
			send(t, peer, "command")
			if i%100 == 0 {
				conn.StepAside()
				time.Sleep(time.Millisecond) // so that the poller sees it first
			}
			send(t, conn, "reply")
			expect(t, peer, "reply")
		}
	})
}

func TestEndThatArrivesWithTheLastBytesIsSeen(t *testing.T) {
	eachUser(t, func(t *testing.T, conn *Conn, peer net.Conn) {
		send(t, peer, "last")
		peer.Close()
		time.Sleep(5 * time.Millisecond)
		if all, err := io.ReadAll(conn); err != nil || string(all) != "last" {
			t.Errorf("read %q, %v", all, err)
		}
	})
}

func TestWriteLargerThanTheSocketsBuffer(t *testing.T) {
	eachUser(t, func(t *testing.T, conn *Conn, peer net.Conn) {
		data, got := bytes.Repeat([]byte("0123456"), 3<<20), make(chan []byte)
		go func() {
			all, _ := io.ReadAll(peer)
			got <- all
		}()
		n, err := conn.Write(data)
		conn.Close()
		if all := <-got; err != nil || n != len(data) || !bytes.Equal(all, data) {
			t.Errorf("wrote %d, %v; %d arrived", n, err, len(all))
		}
	})
}

func TestReadGoesOnAfterADeadlineAndEndsOnInterrupt(t *testing.T) {
	eachUser(t, func(t *testing.T, conn *Conn, peer net.Conn) {
		_ = conn.SetDeadline(time.Now().Add(time.Millisecond))
		if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("past the deadline: %v", err)
		}
		_ = conn.SetDeadline(time.Time{})
		send(t, peer, "again")
		expect(t, conn, "again")

		time.AfterFunc(time.Millisecond, conn.Interrupt)
		if _, err := conn.Read(make([]byte, 1)); err == nil {
			t.Error("the read was not interrupted")
		}
	})
}

func TestWriteToAPeerThatDoesNotReadEndsAtTheDeadline(t *testing.T) {
	eachUser(t, func(t *testing.T, conn *Conn, _ net.Conn) {
		_ = conn.SetWriteDeadline(time.Now().Add(50 * time.Millisecond))
		if _, err := conn.Write(make([]byte, 64<<20)); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("past the deadline: %v", err)
		}
	})
}

func TestAClosedConnectionFails(t *testing.T) {
	eachUser(t, func(t *testing.T, conn *Conn, _ net.Conn) {
		conn.Close()
		conn.Interrupt()
		_, readErr := conn.Read(make([]byte, 1))
		_, writeErr := conn.Write([]byte("late"))
		if readErr == nil || writeErr == nil {
			t.Errorf("read: %v, write: %v", readErr, writeErr)
		}
	})
}

func TestATaskThatBlocksDoesNotStopTheOthers(t *testing.T) {
	eachPoller(t, func(t *testing.T, p *Poller) {
		var waits []func()
		release := make(chan struct{})
		var blocked sync.WaitGroup
		for i := range 8 {
			conn, peer := pair(t, p)
			blocked.Add(1)
			waits = append(waits, start(t, conn, func() {
				if i%2 == 0 {
					conn.StepAside()
				}
				blocked.Done()
				<-release
				send(t, conn, "back")
				expect(t, peer, "back")
			}))
		}
		last, _ := pair(t, p)
		start(t, last, func() {
			blocked.Wait()
			close(release)
		})()
		for _, wait := range waits {
			wait()
		}
	})
}

func TestATaskThatIsAlwaysReadyGivesWay(t *testing.T) {
	eachPoller(t, func(t *testing.T, p *Poller) {
		greedy, flood := pair(t, p)
		wait := start(t, greedy, func() {
			for err := error(nil); err == nil; {
				_, _ = flood.Write([]byte("xx"))
				_, err = greedy.Read(make([]byte, 1))
			}
		})
		for range 3 { // one of them shares its loop
			conn, peer := pair(t, p)
			send(t, peer, "hello")
			start(t, conn, func() { expect(t, conn, "hello") })()
		}
		greedy.Interrupt()
		wait()
	})
}

// Each task relays between two sockets, and its peers check every byte.
func TestManyTasksKeepTheirStreamsApart(t *testing.T) {
	eachPoller(t, func(t *testing.T, p *Poller) {
		var peers sync.WaitGroup
		for i := range 100 {
			from, sender := pair(t, p)
			to, receiver := pair(t, p)
			defer start(t, from, func() {
				to.Follow(from)
				_, _ = io.CopyBuffer(to, from, make([]byte, 1+i*i*7%(1<<16)+100))
				to.Follow(nil)
			})()
			peers.Go(func() {
				defer sender.Close()
				random := rand.New(rand.NewPCG(1, uint64(i)))
				for round := 0; round < 30 && !t.Failed(); round++ {
					text := fmt.Sprintf("%d/%d:%*d", i, round, 1<<random.IntN(15), i)
					send(t, sender, text)
					expect(t, receiver, text)
				}
			})
		}
		peers.Wait()
	})
}

func TestListenerAcceptsUntilItIsClosed(t *testing.T) {
	eachPoller(t, func(t *testing.T, p *Poller) {
		for network, address := range map[string]string{"tcp": "127.0.0.1:0", "unix": filepath.Join(t.TempDir(), "s")} {
			listener := must(p.Listen(must(net.Listen(network, address))))
			var peers []net.Conn
			for range 30 { // so that one event stands for many
				peers = append(peers, must(net.Dial(network, listener.Addr().String())))
			}
			stopped := make(chan struct{})
			listener.Serve(func(conn *Conn) {
				send(t, conn, conn.RemoteAddr().Network()+conn.RemoteAddr().String())
				conn.Close()
			}, func(err error) { t.Error(err) }, func() { close(stopped) })
			for _, peer := range peers {
				_ = peer.SetDeadline(time.Now().Add(patience))
				if network == "tcp" {
					expect(t, peer, network+peer.LocalAddr().String())
				} else {
					expect(t, peer, network)
				}
				peer.Close()
			}

			listener.Close()
			<-stopped
			must(net.Listen(network, listener.Addr().String())).Close() // the address is free again
		}
	})
}
