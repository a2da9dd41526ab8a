//go:build (amd64 || arm64) && !portable

package socket

import (
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// shortSlice is the shortest time slice that Linux grants.
const shortSlice = 100 * time.Microsecond

// PreferShortSlices tells the scheduler that the process runs in short bursts. That
// needs no privilege, leaves its share of the processor as it is, and means nothing before Linux 6.12.
//
// Go polls all sockets from one thread. With the usual slice, the client or server that a
// write wakes often preempts that thread, and every session then waits while another core idles.
func PreferShortSlices() {
	threads, _ := os.ReadDir("/proc/self/task") // later ones inherit it; without it, the proxy is only slower
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		if attr, err := unix.SchedGetAttr(id, 0); err == nil && attr.Policy == unix.SCHED_NORMAL {
			attr.Runtime = uint64(shortSlice)
			_ = unix.SchedSetAttr(id, attr, 0)
		}
	}
}
