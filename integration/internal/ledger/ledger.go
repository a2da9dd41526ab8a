// Package ledger is the load for tests of failures and changes: clients that keep writing to the
// table ledger (entry INT), and an account of what they were told. They must not be able to read
// the table secrets.
package ledger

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

const (
	// Workers is the number of clients.
	Workers = 8
	// writesPerLogin is small, so that there are many logins.
	writesPerLogin = 5
)

// Writers connect anew after any failure, and never retry an entry.
type Writers struct {
	t       *testing.T
	next    atomic.Int64
	logins  [Workers]atomic.Int64 // whose sessions did all their work
	stop    func()
	connect func(worker int) (*raw.Conn, error)

	// loggingIn is held for reading during each login.
	loggingIn sync.RWMutex

	mu           sync.Mutex
	acknowledged []int64
	pairs        []int64 // the first entry of each transaction that was begun
	failures     Failures
}

// Failures are the errors that the writers have met.
type Failures struct{ Logins, Statements []error }

// Start runs the writers until the test ends.
func Start(t *testing.T, connect func(worker int) (*raw.Conn, error)) *Writers {
	w := &Writers{t: t, connect: connect}
	var stopped atomic.Bool
	var group sync.WaitGroup
	for worker := range Workers {
		group.Go(func() {
			for !stopped.Load() {
				w.runSession(worker)
				time.Sleep(10 * time.Millisecond) // leaves the test's own steps some of the machine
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

func (w *Writers) runSession(worker int) {
	w.loggingIn.RLock()
	c, err := w.connect(worker)
	if err != nil {
		note(w, &w.failures.Logins, err)
	}
	w.loggingIn.RUnlock()
	if err != nil {
		return
	}
	defer c.Close()
	for i := 0; i < writesPerLogin && err == nil; i++ {
		err = w.write(c, i%2 == 0)
	}
	if err == nil {
		err = w.readSecrets(c)
	}
	if err != nil {
		note(w, &w.failures.Statements, err)
		return
	}
	w.logins[worker].Add(1)
}

// readSecrets returns nil if it is denied.
func (w *Writers) readSecrets(c *raw.Conn) error {
	reply := c.Do(raw.Query("SELECT value FROM secrets"))
	if raw.Number(reply.Err) == 1142 {
		return nil
	}
	if reply.Err == nil {
		w.t.Errorf("a writer read the secrets: %s", reply)
	}
	return reply.Err
}

// write adds one entry, or two in a transaction.
func (w *Writers) write(c *raw.Conn, inTransaction bool) error {
	entry := w.next.Add(2)
	statements := []string{fmt.Sprintf("INSERT INTO ledger VALUES (%d)", entry)}
	if inTransaction {
		statements = []string{"BEGIN", statements[0], fmt.Sprintf("INSERT INTO ledger VALUES (%d)", entry+1), "COMMIT"}
		note(w, &w.pairs, entry)
	}
	for _, sql := range statements {
		if err := c.Do(raw.Query(sql)).Err; err != nil {
			return err
		}
	}
	note(w, &w.acknowledged, entry)
	return nil
}

func note[T any](w *Writers, list *[]T, value T) {
	w.mu.Lock()
	defer w.mu.Unlock()
	*list = append(*list, value)
}

// BetweenLogins makes a change while no login is under way. Sessions go on meanwhile.
func (w *Writers) BetweenLogins(change func()) {
	w.loggingIn.Lock()
	defer w.loggingIn.Unlock()
	change()
}

// TakeFailures waits for the logins that are under way, and returns the failures since its last call.
func (w *Writers) TakeFailures() (taken Failures) {
	w.BetweenLogins(func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		taken, w.failures = w.failures, Failures{}
	})
	return taken
}

// AwaitProgress waits until each writer has logged in anew, written and been denied the secrets.
func (w *Writers) AwaitProgress(t *testing.T) {
	t.Helper()
	var before [Workers]int64
	for worker := range before {
		before[worker] = w.logins[worker].Load()
	}
	for worker := range before {
		testbed.Eventually(t, "every writer making progress", func() bool { return w.logins[worker].Load() >= before[worker]+2 })
	}
}

// Check stops the writers. Every acknowledged write must be in the server's ledger, none
// twice, and every transaction whole or not at all. It returns how many writes
// are there without having been acknowledged.
func (w *Writers) Check(t *testing.T, s *testbed.Server) (unacknowledged int) {
	t.Helper()
	w.stop()
	stored := map[int64]bool{}
	for _, row := range testbed.Query(t, s.Admin, "SELECT entry FROM ledger WHERE entry > 0") {
		entry, err := strconv.ParseInt(row[0], 10, 64)
		if err != nil || stored[entry] {
			t.Errorf("entry %s is no number, or was written twice", row[0])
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
	t.Logf("%d writes were acknowledged", len(w.acknowledged))
	return unacknowledged - len(w.acknowledged)
}
