//go:build (amd64 || arm64) && !portable

package socket

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxEvents is how many sockets are served between two polls.
	maxEvents = 64
	// watchInterval is how often a busy loop is looked at. A task that has run since the last look loses the loop.
	watchInterval = 8 * time.Millisecond
)

// loop runs tasks as their sockets become ready.
//
// One goroutine at a time is the loop's driver. If a task takes long, a new goroutine
// becomes the driver, and the old one stays with that task until it next pauses.
type loop struct {
	epoll, alarm int
	stopped      chan struct{}
	spare        spareCoroutines

	// turn is odd while a task runs. Whoever then moves it on is the driver.
	turn atomic.Uint64
	// watched says that the watch timer is set, and lookedAt that it has fired since the driver last checked.
	watched, lookedAt atomic.Bool

	// Only the driver uses these.
	due    []*task // to be run before the next poll, from next on
	next   int
	batch  batch
	events [maxEvents]unix.EpollEvent

	mu       sync.Mutex
	conns    map[int32]*Conn
	lastID   int32
	ready    []*task // to be run after the next poll
	asleep   bool    // the driver is waiting for events
	stopping bool
}

func startLoop(batches bool) (*loop, error) {
	l := &loop{conns: map[int32]*Conn{}, stopped: make(chan struct{})}
	if err := l.openEpoll(); err != nil {
		return nil, err
	}
	if batches {
		l.batch.ring, _ = openUring(maxEvents) // many containers forbid io_uring; tasks then make their own system calls
	}
	go l.drive()
	return l, nil
}

func (l *loop) stop() {
	l.mu.Lock()
	l.stopping = true
	l.wakeUp()
	l.mu.Unlock()
	<-l.stopped
}

// post makes a task ready. Any goroutine may call it.
func (l *loop) post(t *task) {
	l.mu.Lock()
	l.ready = append(l.ready, t)
	l.wakeUp()
	l.mu.Unlock()
}

func (l *loop) drive() {
	for {
		switch {
		case l.next < len(l.due):
			t := l.due[l.next]
			l.due[l.next] = nil
			l.next++
			if !l.run(t) {
				return
			}
		case len(l.batch.tasks) > 0:
			l.due, l.next = l.batch.flush(l.due[:0]), 0
		default:
			// Go takes a goroutine that never enters its scheduler for a stuck one, and then checks on it every 20 µs.
			if l.lookedAt.Swap(false) {
				runtime.Gosched()
			}
			if !l.poll() {
				l.release()
				return
			}
		}
	}
}

// run runs a task until it pauses, and reports whether this goroutine is still the driver.
func (l *loop) run(t *task) (isDriver bool) {
	// A batch of one would only cost time.
	t.batches = l.batch.hasRoom() && (l.next < len(l.due) || len(l.batch.tasks) > 0)
	turn := l.turn.Add(1)
	l.watch(turn)
	pause := t.resume(turn)
	isDriver = l.turn.CompareAndSwap(turn, turn+1)

	switch {
	case pause == forBatch && isDriver:
		l.batch.tasks = append(l.batch.tasks, t)
	case pause == forBatch, pause == toGiveWay:
		l.post(t)
	case pause == toWait:
		t.park()
	case pause == whileIdle:
		t.returnCoroutine()
		t.park()
	case pause == forGood:
		t.returnCoroutine()
	}
	return isDriver
}

// takeOver starts a new driver, if the task of a turn is still running and has not lost the loop already.
func (l *loop) takeOver(turn uint64) {
	if turn%2 == 1 && l.turn.CompareAndSwap(turn, turn+1) {
		go l.drive()
	}
}

// watch sees to it that the loop is taken over if the turn lasts. A loop with no work sets no timer.
func (l *loop) watch(turn uint64) {
	if !l.watched.Load() && l.watched.CompareAndSwap(false, true) {
		time.AfterFunc(watchInterval, func() { l.look(turn) })
	}
}

func (l *loop) look(lastSeen uint64) {
	l.lookedAt.Store(true)
	l.takeOver(lastSeen)
	l.watched.Store(false)
	if turn := l.turn.Load(); turn != lastSeen {
		l.watch(turn)
	}
}

func (l *loop) release() {
	l.spare.close()
	l.batch.close()
	l.closeEpoll()
	close(l.stopped)
}
