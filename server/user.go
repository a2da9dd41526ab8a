package server

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/accounts"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/record"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/upstream"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

// errPolicy marks a policy that does not fit the server.
var errPolicy = errors.New("the ring file does not fit the server")

// isLasting tells the faults that waiting for the upstream will not mend.
func isLasting(err error) bool { return errors.Is(err, errPolicy) || errors.Is(err, dialect.ErrTooOld) }

// user is one [USER] section, in one generation.
type user struct {
	ringauth.Rules
	generation *generation
	sources    *sourceSet
	// fits says that the policy has been found to fit the server.
	fits atomic.Bool
	// awaitsRoutines says that a listed routine did not exist when it was last looked for.
	awaitsRoutines atomic.Bool
}

// account returns the upstream account that a ring's sessions run on.
func (u *user) account(ring int) upstream.Key {
	g := u.generation
	if g.ParseMode {
		return upstream.Key{Account: g.UpstreamUser, Password: g.UpstreamPassword, OldPassword: g.OldUpstreamPassword, Owner: u.User + "." + strconv.Itoa(ring)}
	}
	key := upstream.Key{Account: policy.AccountName(u.User, ring), Password: accounts.Password(g.Secret, u.User, ring)}
	if g.OldSecret != "" {
		key.OldPassword = accounts.Password(g.OldSecret, u.User, ring)
	}
	return key
}

func (u *user) dialCatalog(deadline time.Time) (*upstream.Conn, error) {
	g := u.generation
	return g.pool.Dial(g.proxy.cutOff, deadline, upstream.CatalogKey(u.account(0)))
}

// ready returns the source that a new session is likely to be on, once the policy is known to fit it.
func (u *user) ready() (*source, error) {
	src, err := u.sources.get("")
	if err != nil {
		return nil, u.generation.explainAge(err)
	}
	if !u.fits.Load() {
		if err := u.checkRoutines(src.schema); err != nil {
			return nil, err
		}
		u.fits.Store(true)
		u.warnOfWildcards(src)
	}
	return src, nil
}

// refresh proves the upstream alive.
func (u *user) refresh() error {
	if err := u.sources.refresh(); err != nil {
		return u.generation.explainAge(err)
	}
	src, err := u.ready()
	if err == nil && u.awaitsRoutines.Load() {
		return u.checkRoutines(src.schema)
	}
	return err
}

// checkRoutines fails if a listed routine would not run at its ring. One that does not exist
// is no fault, since a migration may be about to create it, but is looked for at every refresh.
func (u *user) checkRoutines(schema *sqlcheck.Schema) error {
	p := u.generation.policy
	if p == nil || policy.SectionOf(p, u.User) == nil {
		return nil
	}
	review, err := policy.ReviewRoutines(p, policy.SectionOf(p, u.User), "", schema.Routine)
	if err != nil {
		return err
	}
	if len(review.Faults) > 0 {
		u.fits.Store(false)
		return fmt.Errorf("%w:\n%w", errPolicy, policy.JoinFaults(review.Faults))
	}
	awaited := u.awaitsRoutines.Swap(len(review.Missing) > 0)
	if !awaited && len(review.Missing) > 0 {
		u.generation.proxy.Log.Warn("a listed routine does not exist yet", zap.Error(policy.JoinFaults(review.Missing)))
	}
	return nil
}

// warnOfWildcards points out a wildcard grant of parse mode's account that the ring file's patterns do not cover.
func (u *user) warnOfWildcards(src *source) {
	src.mu.Lock()
	shared := src.shared
	src.mu.Unlock()
	if shared == nil {
		return
	}
	var named []string
	if u.generation.policy != nil {
		named = policy.Databases(u.generation.policy)
	}
	for _, held := range shared.Databases {
		if policy.IsPattern(held) && !slices.ContainsFunc(named, func(pattern string) bool { return policy.Match(pattern, held) }) {
			u.generation.proxy.Log.Warn("the upstream account may have rights beyond the application's databases: no pattern of the ring file covers its wildcard",
				zap.String("account", u.generation.UpstreamUser), zap.String("databases", policy.SpellName(held)))
		}
	}
}

func (u *user) record(seen sqlcheck.Observation) {
	p := u.generation.proxy
	p.noteRecorded(record.Observe(p.recorder, u.User, record.Observation(seen)))
}

// recordDefaultRing records the ring of a login that named none.
func (u *user) recordDefaultRing(ring int) {
	p := u.generation.proxy
	if p.recorder != nil {
		p.noteRecorded(record.DefaultLogin(p.recorder, u.User, ring))
	}
}

func (p *proxy) noteRecorded(err error) {
	if err != nil {
		p.Log.Error("recording has stopped", zap.Error(err))
	}
}
