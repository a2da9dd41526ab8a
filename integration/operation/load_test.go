package operation

import (
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// writers are clients that keep adding to the ledger, and connect anew after
// any failure. They never retry an entry.
type writers struct {
	next, written atomic.Int64
	stop          func()

	mu           sync.Mutex
	acknowledged []int64
	pairs        []int64 // the first entry of each transaction that was begun
}

func startWriters(t *testing.T, addr string) *writers {
	w := &writers{}
	var stopped atomic.Bool
	var group sync.WaitGroup
	for i := range 6 {
		group.Go(func() {
			for !stopped.Load() {
				c, err := raw.Connect(addr, at(1))
				if err != nil {
					time.Sleep(20 * time.Millisecond)
					continue
				}
				for range 20 {
					if !w.write(c, i%2 == 0) {
						break
					}
				}
				c.Close()
			}
		})
	}
	w.stop = func() {
		stopped.Store(true)
		group.Wait()
	}
	t.Cleanup(w.stop)
	return w
}

// write adds one entry, or two in a transaction.
func (w *writers) write(c *raw.Conn, inTransaction bool) bool {
	entry := w.next.Add(2)
	statements := []string{fmt.Sprintf("INSERT INTO ledger VALUES (%d)", entry)}
	if inTransaction {
		statements = []string{"BEGIN", statements[0], fmt.Sprintf("INSERT INTO ledger VALUES (%d)", entry+1), "COMMIT"}
		w.note(&w.pairs, entry)
	}
	for _, sql := range statements {
		if c.Do(raw.Query(sql)).Err != nil {
			return false
		}
	}
	w.note(&w.acknowledged, entry)
	w.written.Add(1)
	return true
}

func (w *writers) note(list *[]int64, entry int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	*list = append(*list, entry)
}

func (w *writers) awaitProgress(t *testing.T) {
	t.Helper()
	target := w.written.Load() + 200
	testbed.Eventually(t, "200 more writes", func() bool { return w.written.Load() >= target })
}

// check stops the writers. Every acknowledged write must be in the ledger, none
// twice, and every transaction whole or not at all. It returns how many writes
// are there without having been acknowledged.
func (w *writers) check(t *testing.T, s *testbed.Server) (unacknowledged int) {
	t.Helper()
	w.stop()
	stored := map[int64]bool{}
	for _, row := range testbed.Query(t, s.Admin, "SELECT entry FROM ledger WHERE entry > 0") {
		entry, err := strconv.ParseInt(row[0], 10, 64)
		must(t, err)
		if stored[entry] {
			t.Errorf("entry %d was written twice", entry)
		}
		stored[entry] = true
		if entry%2 == 0 {
			unacknowledged++
		}
	}
	for _, entry := range w.acknowledged {
		if !stored[entry] {
			t.Errorf("entry %d was acknowledged and is lost", entry)
		}
	}
	for _, entry := range w.pairs {
		if stored[entry] != stored[entry+1] {
			t.Errorf("half of the transaction of entry %d was kept", entry)
		}
	}
	return unacknowledged - len(w.acknowledged)
}
