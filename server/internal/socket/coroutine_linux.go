//go:build (amd64 || arm64) && !portable

package socket

import (
	"iter"
	"slices"
	"sync"
	"time"
)

// spareLife is how long a coroutine is kept without being needed.
const spareLife = time.Second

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

// spareCoroutines are those that no task is using. It is safe for concurrent use.
type spareCoroutines struct {
	mu   sync.Mutex
	list []*coroutine
	// unneeded is how many, from the start of the list, have not been taken since the last trim.
	unneeded int
	trimming bool
	closed   bool
}

// get returns the one that was used last, whose stack is likely to be in the processor's cache.
func (s *spareCoroutines) get(t *task) (co *coroutine) {
	s.mu.Lock()
	if last := len(s.list) - 1; last >= 0 {
		co, s.list[last] = s.list[last], nil
		s.list, s.unneeded = s.list[:last], min(s.unneeded, last)
	}
	s.mu.Unlock()
	if co == nil {
		co = &coroutine{}
		co.resume, co.stop = iter.Pull(co.run)
	}
	co.task = t
	return co
}

func (s *spareCoroutines) put(co *coroutine) {
	co.task = nil
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		co.stop()
		return
	}
	s.list = append(s.list, co)
	if !s.trimming {
		s.trimming = true
		time.AfterFunc(spareLife, s.trim)
	}
}

func (s *spareCoroutines) trim() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopFirst(s.unneeded)
	s.trimming = len(s.list) > 0
	if s.trimming {
		time.AfterFunc(spareLife, s.trim)
	}
}

func (s *spareCoroutines) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.stopFirst(len(s.list))
}

func (s *spareCoroutines) stopFirst(n int) {
	for _, co := range s.list[:n] {
		co.stop()
	}
	s.list = slices.Delete(s.list, 0, n)
	s.unneeded = len(s.list)
}
