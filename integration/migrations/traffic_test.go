package migrations

import (
	"database/sql"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// traffic is an application whose clients run their statements again and again.
type traffic struct {
	t *testing.T
	// mu is held for reading during a round, so that the old code is gone once it has been replaced.
	mu         sync.RWMutex
	statements []string
	rounds     []*atomic.Int64 // of each client
}

// startTraffic runs three clients in ring 1 until the test ends: one that keeps its
// session, one that logs in for each request, and one that downgrades from ring 0.
func startTraffic(t *testing.T, proxy *testbed.Proxy, statements ...string) *traffic {
	tr := &traffic{t: t, statements: statements}
	reconnecting := proxy.Open(t, 1)
	reconnecting.SetMaxIdleConns(0)
	clients := []struct {
		db      testbed.Querier
		comment string
	}{{proxy.Conn(t, 1), ""}, {reconnecting, ""}, {proxy.Conn(t, 0), "/*scuta:ring=1*/ "}}

	var running sync.WaitGroup
	for _, client := range clients {
		rounds := &atomic.Int64{}
		tr.rounds = append(tr.rounds, rounds)
		running.Go(func() {
			for t.Context().Err() == nil && !t.Failed() {
				tr.runRound(client.db, client.comment)
				rounds.Add(1)
			}
		})
	}
	t.Cleanup(running.Wait)
	return tr
}

func (tr *traffic) runRound(db testbed.Querier, comment string) {
	tr.mu.RLock()
	defer tr.mu.RUnlock()
	for _, statement := range tr.statements {
		if _, err := testbed.TryQuery(db, comment+statement); err != nil {
			tr.t.Errorf("%s%s: %v", comment, statement, err)
		}
	}
}

// release replaces the application's code.
func (tr *traffic) release(statements ...string) {
	tr.mu.Lock()
	tr.statements = statements
	tr.mu.Unlock()
	tr.awaitRound()
}

// awaitRound waits until each client has started and finished a round.
func (tr *traffic) awaitRound() {
	tr.t.Helper()
	var before []int64
	for _, rounds := range tr.rounds {
		before = append(before, rounds.Load())
	}
	for i, rounds := range tr.rounds {
		testbed.Eventually(tr.t, "a round of requests", func() bool { return rounds.Load() >= before[i]+2 || tr.t.Failed() })
	}
	if tr.t.Failed() {
		tr.t.FailNow()
	}
}

// migrate runs statements, each followed by a round of requests.
func (tr *traffic) migrate(db *sql.DB, statements ...string) {
	tr.t.Helper()
	for _, statement := range statements {
		if _, err := db.Exec(statement); err != nil {
			tr.t.Fatalf("%s: %v", statement, err)
		}
		tr.awaitRound()
	}
}
