package server

import (
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/upstream"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

// source is one server as one user sees it. Behind the upstream's address there may be
// several over time, or at once, and a session is judged by the one that it is on.
// A source outlives reloads, so a new policy takes effect without a word to the server.
type source struct {
	catalog *upstream.Catalog
	schema  *sqlcheck.Schema

	// binding is nil until a session needs it, and again when shared has changed.
	binding    atomic.Pointer[binding]
	sessions   atomic.Int64
	refreshing atomic.Bool

	mu     sync.Mutex
	shared *policy.SharedAccount // nil in reconnect mode
}

// binding is the checker for a source under one generation's policy.
type binding struct {
	user    *user
	checker *sqlcheck.Checker
}

// openSource connects to the server of an identity, or with none to whichever answers.
func openSource(identity string, set *sourceSet) (*source, error) {
	catalog, err := upstream.OpenCatalog(identity, func(deadline time.Time) (*upstream.Conn, error) {
		return set.user.Load().dialCatalog(deadline)
	})
	u := set.user.Load()
	if err != nil {
		return nil, u.generation.loginTrouble(u.account(0).Account, err)
	}
	src := &source{catalog: catalog}
	src.schema, err = sqlcheck.LiveSchema(catalog, !u.generation.ParseMode)
	if err == nil {
		u.generation.proxy.upstreamProbed.Store(true)
		err = src.readSharedAccount(u)
	}
	if err != nil {
		catalog.Close()
		return nil, err
	}
	return src, nil
}

// bind returns the checker for a user. It does no I/O.
func (src *source) bind(u *user) *binding {
	if b := src.binding.Load(); b != nil && b.user == u {
		return b
	}
	src.mu.Lock()
	defer src.mu.Unlock()
	if b := src.binding.Load(); b != nil && b.user == u {
		return b
	}
	g := u.generation
	config := sqlcheck.Config{Policy: g.policy, User: u.User, Schema: src.schema, Shared: src.shared, Lenient: !g.Enforce}
	config.Connect = func() (sqlcheck.Querier, func(), error) {
		conn, err := src.catalog.Connect()
		if err != nil {
			return nil, nil, err
		}
		return conn, conn.Close, nil
	}
	if g.proxy.recorder != nil {
		config.Observe = u.record
	}
	b := &binding{user: u, checker: sqlcheck.New(config)}
	if g == g.proxy.current.Load() {
		src.binding.Store(b)
	}
	return b
}

// refresh proves the server alive, and follows the shared account's grants.
func (src *source) refresh(u *user) error {
	err := src.catalog.Ping(u.generation.upstream)
	if err != nil {
		err = u.generation.loginTrouble(u.account(0).Account, err)
	} else {
		err = src.readSharedAccount(u)
	}
	if err != nil && u.generation.ParseMode {
		src.setShared(&policy.SharedAccount{Global: true}) // what it may do is no longer known
	}
	return err
}

func (src *source) readSharedAccount(u *user) error {
	g := u.generation
	if !g.ParseMode {
		return nil
	}
	query := func(statement string) ([]string, error) {
		rows, err := src.catalog.Query(statement)
		values := make([]string, len(rows))
		for i, row := range rows {
			values[i] = row[0]
		}
		return values, err
	}
	lines, err := query("SHOW GRANTS")
	if err != nil {
		return err
	}
	// With partial_revokes, the _ of a grant on my_app is no wildcard.
	literal, err := query("SELECT 0 /*!80016 + @@GLOBAL.partial_revokes */ LIMIT 1")
	if err != nil {
		return err
	}
	grants := rights.Dialect{LiteralDatabases: len(literal) == 1 && literal[0] == "1"}
	shared := grants.ReadSharedAccount(lines, "CURRENT_USER()", query)
	if src.setShared(&shared) && shared.Global {
		g.proxy.Log.Warn("the upstream account may have rights beyond the application's databases (global ones, a role or a wildcard); "+
			"give it no more than ALL on those, so that the server backs the checker up", zap.String("account", g.UpstreamUser))
	}
	return nil
}

func (src *source) setShared(shared *policy.SharedAccount) (changed bool) {
	src.mu.Lock()
	defer src.mu.Unlock()
	if reflect.DeepEqual(shared, src.shared) {
		return false
	}
	src.shared = shared
	src.binding.Store(nil)
	return true
}
