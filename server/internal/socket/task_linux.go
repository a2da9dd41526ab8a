//go:build (amd64 || arm64) && !portable

package socket

import "sync/atomic"

// maxTransfersInARow keeps a task whose sockets are always ready from starving the others.
const maxTransfersInARow = 16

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
	coroutine       *coroutine // nil while it is idle
	turn            uint64     // of its loop, in which it is running
	batches         bool       // other tasks are about to read or write too
	transfersInARow int
	transfer        transfer
}

// resume runs the task until it pauses.
func (t *task) resume(turn uint64) pause {
	if t.coroutine == nil {
		t.coroutine = t.loop.spare.get(t)
	}
	t.turn = turn
	t.state.Store(active)
	why, _ := t.coroutine.resume()
	if why != forBatch {
		t.transfersInARow = 0
	}
	return why
}

func (t *task) returnCoroutine() {
	t.loop.spare.put(t.coroutine)
	t.coroutine = nil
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

func (t *task) countTransfer() {
	t.transfersInARow++
	if t.transfersInARow > maxTransfersInARow {
		t.pause(toGiveWay)
	}
}

func (t *task) stepAside() {
	t.batches = false
	t.loop.takeOver(t.turn)
}
