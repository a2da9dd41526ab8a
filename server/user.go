package server

import (
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/upstream"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

// errPolicy marks a policy that does not fit the server.
var errPolicy = errors.New("the ring file does not fit the server")

// user is one [USER] section, in one generation.
type user struct {
	ringauth.Rules
	generation *generation
	password   string
	catalog    *upstream.Catalog

	// checker is nil until the upstream has been reached and the policy found to fit it.
	checker atomic.Pointer[sqlcheck.Checker]

	mu      sync.Mutex // for the fields below, which the checker was built from
	schema  *sqlcheck.Schema
	version string
	shared  *grants.SharedAccount
}

// account returns the upstream account that a ring's sessions run on.
func (u *user) account(ring int) upstream.Key {
	g := u.generation
	if g.ParseMode {
		return upstream.Key{Account: g.UpstreamUser, Password: g.UpstreamPassword, Owner: u.User + "." + strconv.Itoa(ring)}
	}
	return upstream.Key{Account: grants.AccountName(u.User, ring), Password: grants.AccountPassword(g.Secret, u.User, ring)}
}

// ready returns the user's checker, and makes it if the upstream has only now come up.
func (u *user) ready() (*sqlcheck.Checker, error) {
	if checker := u.checker.Load(); checker != nil {
		return checker, nil
	}
	err := u.refresh()
	return u.checker.Load(), err
}

// refresh proves the upstream alive, and makes a new checker if the server has
// been upgraded or the shared account's grants have changed.
func (u *user) refresh() error {
	g := u.generation
	if err := u.catalog.Ping(); err != nil {
		return g.loginTrouble(u.account(0).Account, err)
	}
	shared, err := u.readSharedAccount()
	if err != nil {
		return err
	}
	version := g.upstream.Greeting().Version

	u.mu.Lock()
	defer u.mu.Unlock()
	if u.schema != nil && version == u.version && reflect.DeepEqual(shared, u.shared) {
		u.schema.Expire()
		return nil
	}
	schema, err := sqlcheck.LiveSchema(u.catalog, !g.ParseMode)
	if err != nil {
		return err
	}
	if u.schema == nil {
		if err := u.checkRoutines(schema); err != nil {
			return err
		}
	}
	if shared != nil && shared.Global {
		g.proxy.Log.Warn("the upstream account may have rights beyond the application's databases (global ones, a role or a wildcard); "+
			"give it no more than ALL on those, so that the server backs the checker up", zap.String("account", g.UpstreamUser))
	}
	u.schema, u.version, u.shared = schema, version, shared
	config := sqlcheck.Config{Policy: g.policy, User: u.User, Schema: schema, Shared: shared, Lenient: !g.Enforce}
	if g.proxy.recorder != nil {
		config.Observe = u.record
	}
	u.checker.Store(sqlcheck.New(config))
	return nil
}

func (u *user) readSharedAccount() (*grants.SharedAccount, error) {
	if !u.generation.ParseMode {
		return nil, nil
	}
	rows, err := u.catalog.Query("SHOW GRANTS")
	lines := make([]string, len(rows))
	for i, row := range rows {
		lines[i] = row[0]
	}
	shared := grants.ReadSharedAccount(lines)
	return &shared, err
}

func (u *user) checkRoutines(schema *sqlcheck.Schema) error {
	if u.generation.policy == nil {
		return nil
	}
	var unread error
	err := u.generation.policy.CheckRoutines(u.User, func(object grants.Object) (routine *grants.Routine, _ error) {
		routine, unread = schema.Routine(object)
		return routine, unread
	})
	if err != nil && unread == nil {
		return fmt.Errorf("%w:\n%w", errPolicy, err)
	}
	return err
}

func (u *user) record(seen sqlcheck.Observation) {
	p := u.generation.proxy
	err := p.recorder.Add(u.User, seen.Ring, seen.Accesses)
	if seen.Unanalysed != "" && err == nil {
		err = p.recorder.Note(u.User, seen.Ring, seen.Unanalysed, seen.Shape)
	}
	if err != nil {
		p.Log.Error("recording has stopped", zap.Error(err))
	}
}
