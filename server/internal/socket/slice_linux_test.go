//go:build (amd64 || arm64) && !portable

package socket

import (
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

func TestShortSlicesKeepThePriority(t *testing.T) {
	runtime.LockOSThread() // and not unlocked, so the thread ends with its changed priority
	const nice = 19
	if err := unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), nice); err != nil {
		t.Fatal(err)
	}
	before, err := unix.SchedGetAttr(0, 0)
	if err != nil {
		t.Fatal(err)
	}
	want := *before
	if before.Runtime != 0 && before.Policy == unix.SCHED_NORMAL { // older kernels report no slice
		want.Runtime = uint64(shortSlice)
	}
	PreferShortSlices()
	if got, err := unix.SchedGetAttr(0, 0); err != nil || *got != want {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}
