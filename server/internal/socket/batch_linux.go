//go:build (amd64 || arm64) && !portable

package socket

import "syscall"

// transfer is one read or write that a task has left to its loop, and then its result.
type transfer struct {
	direction
	fd   int
	data []byte

	made  bool
	moved int
	errno syscall.Errno
}

// batch makes the reads and writes of several tasks in one system call. Made one by one, each write
// wakes a client or the server, which then often takes the processor before the next is made.
type batch struct {
	ring  *uring // nil if there is no io_uring to be had
	tasks []*task
}

func (b *batch) hasRoom() bool { return b.ring != nil && len(b.tasks) < maxEvents }

// flush makes the transfers, and appends their tasks to a list.
func (b *batch) flush(list []*task) []*task {
	for i, t := range b.tasks {
		b.ring.queue(uint64(i), &t.transfer)
	}
	isWell := b.ring.submit(func(i uint64, result int32) {
		done := &b.tasks[i].transfer
		done.made, done.moved, done.errno = true, int(max(result, 0)), syscall.Errno(max(-result, 0))
	})
	if !isWell { // the tasks that are left make their own system calls, as all will from now on
		b.close()
	}
	list = append(list, b.tasks...)
	clear(b.tasks)
	b.tasks = b.tasks[:0]
	return list
}

func (b *batch) close() {
	if b.ring != nil {
		b.ring.close()
		b.ring = nil
	}
}
