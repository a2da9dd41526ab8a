//go:build (amd64 || arm64) && !portable

package socket

import (
	"iter"
	"sync/atomic"
)

const (
	// maxReadsInARow keeps a task whose sockets are always ready from starving the others.
	maxReadsInARow = 8
	// maxSpareCoroutines bounds the stacks that a loop keeps for the next burst of commands.
	maxSpareCoroutines = 256
)

// pause is why a task has given control back to its loop.
type pause int

const (
	toWait    pause = iota // until a socket is ready
	forBatch               // until its read or write has been made with those of others
	toGiveWay              // until the others have had their turn
	whileIdle              // as toWait, but its work has returned and will be called again
	forGood
)

// The states of a task.
const (
	active    int32 = iota
	signalled       // while it was active, or it is about to be
	parked
)

// task is the work that [Conn.Go] starts.
type task struct {
	loop  *loop
	work  func() (done bool)
	state atomic.Int32

	// These pass back and forth between the task and the goroutine that runs it.
	coroutine   *coroutine // nil while it is idle
	turn        uint64     // of its loop, in which it is running
	batches     bool       // other tasks are about to read or write too
	readsInARow int
	transfer    transfer
}

// coroutine is a stack on which the work of one task after another runs.
type coroutine struct {
	task   *task
	resume func() (pause, bool)
	yield  func(pause) bool
	stop   func()
}

func (co *coroutine) run(yield func(pause) bool) {
	co.yield = yield
	for {
		why := whileIdle
		if co.task.work() {
			why = forGood
		}
		if !yield(why) {
			return
		}
	}
}

// resume runs the task until it pauses.
func (t *task) resume(turn uint64) pause {
	if t.coroutine == nil {
		t.borrowCoroutine()
	}
	t.turn = turn
	t.state.Store(active)
	why, _ := t.coroutine.resume()
	if why != forBatch {
		t.readsInARow = 0
	}
	return why
}

// borrowCoroutine takes the one that was used last, whose stack is likely to be in the processor's cache.
func (t *task) borrowCoroutine() {
	l := t.loop
	l.mu.Lock()
	if last := len(l.spare) - 1; last >= 0 {
		t.coroutine, l.spare = l.spare[last], l.spare[:last]
	}
	l.mu.Unlock()
	if t.coroutine == nil {
		t.coroutine = &coroutine{}
		t.coroutine.resume, t.coroutine.stop = iter.Pull(t.coroutine.run)
	}
	t.coroutine.task = t
}

func (t *task) returnCoroutine() {
	l, co := t.loop, t.coroutine
	t.coroutine, co.task = nil, nil
	l.mu.Lock()
	keep := len(l.spare) < maxSpareCoroutines && !l.stopping
	if keep {
		l.spare = append(l.spare, co)
	}
	l.mu.Unlock()
	if !keep {
		co.stop()
	}
}

// park leaves a task that has paused to wait for its next signal, unless that has come already.
func (t *task) park() {
	if !t.state.CompareAndSwap(active, parked) {
		t.loop.post(t)
	}
}

// signal makes the task run again. Any goroutine may call it.
func (t *task) signal() {
	if t.state.Swap(signalled) == parked {
		t.loop.post(t)
	}
}

// The task itself calls the rest.

func (t *task) pause(why pause) { t.coroutine.yield(why) }

func (t *task) countRead() {
	t.readsInARow++
	if t.readsInARow > maxReadsInARow {
		t.pause(toGiveWay)
	}
}

func (t *task) stepAside() {
	t.batches = false
	t.loop.takeOver(t.turn)
}
