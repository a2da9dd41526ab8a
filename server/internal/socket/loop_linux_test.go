//go:build (amd64 || arm64) && !portable

package socket

import (
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

var pollers = map[string]func() (*Poller, error){
	"one loop":         func() (*Poller, error) { return newPoller(1, true) },
	"three loops":      func() (*Poller, error) { return newPoller(3, true) },
	"without io_uring": func() (*Poller, error) { return newPoller(1, false) },
}

func receive[T any](t *testing.T, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(patience):
		t.Fatal("a wake-up was lost")
		panic("unreachable")
	}
}

func TestIdleWorkIsCalledAgainForInputAndForADeadline(t *testing.T) {
	eachPoller(t, func(t *testing.T, p *Poller) {
		conn, peer := pair(t, p)
		conn.SetIdle(true)
		results := make(chan error, 16)
		conn.Go(func() bool {
			for {
				_, err := conn.Read(make([]byte, 8))
				results <- err
				if err != nil {
					return !errors.Is(err, ErrIdle)
				}
			}
		})
		nextResult := func() error {
			for {
				if err := receive(t, results); !errors.Is(err, ErrIdle) {
					return err
				}
			}
		}

		if err := receive(t, results); !errors.Is(err, ErrIdle) {
			t.Fatalf("with nothing to read: %v", err)
		}
		send(t, peer, "command")
		if err := nextResult(); err != nil {
			t.Fatalf("with a command: %v", err)
		}
		_ = conn.SetReadDeadline(longAgo)
		if err := nextResult(); err == nil || errors.Is(err, io.EOF) {
			t.Errorf("past the deadline: %v", err)
		}
	})
}

func TestAHangUpIsToldThoughNobodyReads(t *testing.T) {
	eachPoller(t, func(t *testing.T, p *Poller) {
		conn, peer := pair(t, p)
		told := make(chan bool, 2)
		conn.OnHangUp(func() { told <- true })
		if conn.HungUp() {
			t.Error("an open connection has hung up")
		}
		peer.Close()
		if !receive(t, told) || !conn.HungUp() {
			t.Error("a closed connection has not hung up")
		}
	})
}

// A sandbox may take io_uring away, or never give it. Either way every byte must arrive once.
func TestTasksGoOnWhenTheRingFails(t *testing.T) {
	p := must(newPoller(1, true))
	t.Cleanup(p.Close)
	peers := map[*Conn]net.Conn{}
	for range 20 {
		conn, peer := pair(t, p)
		peers[conn] = peer
	}
	first, _ := pair(t, p)
	var ended sync.WaitGroup
	start(t, first, func() {
		if ring := first.loop.batch.ring; ring != nil {
			_ = unix.Dup3(first.fd, ring.fd, 0) // a descriptor that is no ring
		}
		for conn := range peers { // they become ready together, and so make a batch
			ended.Add(1)
			conn.Go(func() bool {
				defer ended.Done()
				send(t, conn, "one")
				send(t, conn, "two")
				return true
			})
		}
	})()
	for _, peer := range peers {
		expect(t, peer, "onetwo")
	}
	ended.Wait()
}

// Tasks that only write fill each other's batches, and never wait.
func TestTasksThatOnlyWriteGiveWay(t *testing.T) {
	p := must(newPoller(1, true))
	t.Cleanup(p.Close)
	first, _ := pair(t, p)
	second, _ := pair(t, p)
	third, _ := pair(t, p)
	var writes, writesBeforeThird atomic.Int64
	var ended sync.WaitGroup
	ended.Add(3)
	write := func(conn *Conn) bool {
		for range 2000 {
			send(t, conn, "x")
			if writes.Add(1) == 10 {
				third.Go(func() bool {
					writesBeforeThird.Store(writes.Load())
					ended.Done()
					return true
				})
			}
		}
		ended.Done()
		return true
	}
	first.Go(func() bool {
		second.Go(func() bool { return write(second) })
		first.task.Load().pause(toGiveWay) // so that both are due together
		return write(first)
	})
	ended.Wait()
	if n := writesBeforeThird.Load(); n > 1000 {
		t.Errorf("a ready task had to wait for %d writes", n)
	}
}
