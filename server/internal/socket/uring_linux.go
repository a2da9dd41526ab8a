//go:build (amd64 || arm64) && !portable

package socket

import (
	"errors"
	"os"
	"sync/atomic"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// uring is the little of io_uring that a batch needs. Every transfer has MSG_DONTWAIT, so it
// is over when submit returns: the kernel starts no thread, and keeps no pointer into our memory.
// The types and constants are those of io_uring_setup(2) and io_uring_enter(2).
type uring struct {
	fd              int
	rings, requests []byte // mapped from the kernel
	layout          uringParams
	queued          uint32
}

const (
	uringSend      = 26
	uringReceive   = 27
	enterGetEvents = 1
	setupSubmitAll = 1 << 7 // from Linux 5.18 on: a request that fails does not stop the others
	requestsOffset = 0x10000000
)

type uringParams struct {
	requestCount, resultCount, flags uint32
	_                                [7]uint32
	// These are offsets into the rings.
	requests struct {
		head, tail, _, _, _, _, order uint32
		_                             [3]uint32
	}
	results struct {
		head, tail, _, _, _, entries uint32
		_                            [4]uint32
	}
}

type uringRequest struct {
	opcode        uint8
	_             [3]uint8
	fd            int32
	_, address    uint64
	length, flags uint32
	tag           uint64
	_             [3]uint64
}

type uringResult struct {
	tag   uint64
	value int32
	_     uint32
}

// openUring returns a ring for so many transfers at once, which must be a power of two.
func openUring(size int) (*uring, error) {
	r := &uring{layout: uringParams{flags: setupSubmitAll}}
	fd, _, errno := syscall.Syscall(unix.SYS_IO_URING_SETUP, uintptr(size), uintptr(unsafe.Pointer(&r.layout)), 0)
	if errno != 0 {
		return nil, os.NewSyscallError("io_uring_setup", errno)
	}
	r.fd = int(fd)

	const access, sharing = unix.PROT_READ | unix.PROT_WRITE, unix.MAP_SHARED | unix.MAP_POPULATE
	var ringsErr, requestsErr error
	r.rings, ringsErr = unix.Mmap(r.fd, 0, int(r.layout.requests.order)+4*size, access, sharing)
	r.requests, requestsErr = unix.Mmap(r.fd, requestsOffset, size*int(unsafe.Sizeof(uringRequest{})), access, sharing)
	if err := errors.Join(ringsErr, requestsErr); err != nil {
		r.close()
		return nil, os.NewSyscallError("mmap", err)
	}
	for i := range uint32(size) {
		r.word(r.layout.requests.order + 4*i).Store(i)
	}
	return r, nil
}

func (r *uring) close() {
	_ = unix.Munmap(r.rings)
	_ = unix.Munmap(r.requests)
	_ = unix.Close(r.fd)
}

func (r *uring) word(offset uint32) *atomic.Uint32 {
	return (*atomic.Uint32)(unsafe.Pointer(&r.rings[offset]))
}

// queue adds a transfer. Its data must stay alive, and on the heap, until submit has returned.
func (r *uring) queue(tag uint64, t *transfer) {
	tail := r.word(r.layout.requests.tail)
	offset := uintptr(tail.Load()%r.layout.requestCount) * unsafe.Sizeof(uringRequest{})
	*(*uringRequest)(unsafe.Pointer(&r.requests[offset])) = uringRequest{
		opcode: t.opcode, fd: int32(t.fd), flags: t.flags, tag: tag,
		address: uint64(uintptr(unsafe.Pointer(&t.data[0]))), length: uint32(min(len(t.data), 1<<30)),
	}
	tail.Add(1)
	r.queued++
}

// submit makes the queued transfers, and reports each one's bytes, or its negated error number.
// If it returns false, those that it has not reported were not made, and the ring must be closed.
func (r *uring) submit(report func(tag uint64, result int32)) bool {
	queued := r.queued
	r.queued = 0
	taken, errno := r.enter(queued, 0)
	if errno != 0 {
		return false
	}
	head, tail := r.word(r.layout.results.head), r.word(r.layout.results.tail)
	for range taken {
		for head.Load() == tail.Load() { // no known kernel gets here
			_, _ = r.enter(0, 1)
		}
		offset := r.layout.results.entries + head.Load()%r.layout.resultCount*uint32(unsafe.Sizeof(uringResult{}))
		result := (*uringResult)(unsafe.Pointer(&r.rings[offset]))
		report(result.tag, result.value)
		head.Add(1)
	}
	return taken == queued
}

func (r *uring) enter(requests, awaitedResults uint32) (taken uint32, errno syscall.Errno) {
	n, _, errno := syscall.RawSyscall6(unix.SYS_IO_URING_ENTER, uintptr(r.fd), uintptr(requests), uintptr(awaitedResults), enterGetEvents, 0, 0)
	return uint32(n), errno
}
