package server

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"

	"go.uber.org/zap"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/tlsadvice"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/upstream"
)

// maxObservedUsers bounds the user names that may log in when there is no ring file.
const maxObservedUsers = 16

// generation is all that a reload replaces.
type generation struct {
	*conf.Settings
	proxy    *proxy
	policy   *policy.Policy // nil when observing without a ring file
	upstream *upstream.Server
	pool     *upstream.Pool

	mu    sync.Mutex
	users map[string]*user // without a policy, it grows as users log in
}

// newGeneration validates settings and the ring file that they name. It does not reach the upstream.
func (p *proxy) newGeneration(settings *conf.Settings) (*generation, error) {
	g := &generation{Settings: settings, proxy: p, users: map[string]*user{}}
	g.upstream = &upstream.Server{TLS: settings.UpstreamTLS, NeedsProof: settings.UpstreamProof, Poller: p.poller}
	if old := p.current.Load(); old != nil {
		g.upstream.Inherit(old.upstream)
	}
	g.upstream.Network, g.upstream.Address = conf.SplitAddress(settings.Upstream)
	g.pool = upstream.NewPool(g.upstream, settings.WarmConnections)
	if settings.Rings == "" {
		g.users[settings.UpstreamUser] = g.newUser(settings.UpstreamUser) // someone to watch the upstream with
		g.warn()
		return g, nil
	}

	var err error
	if g.policy, err = policy.Load(settings.Rings, settings.Database); err != nil {
		return nil, err
	}
	if err := g.checkHealthUser(); err != nil {
		return nil, err
	}
	var faults []error
	for _, name := range g.policy.Users() {
		switch u := g.newUser(name); {
		case u.LastRing < 0:
		case g.PasswordOf(name) == "":
			faults = append(faults, fmt.Errorf("user %s has no password; set SCUTA_PASSWORD, or password under [users.%s] in the TOML file", name, name))
		case u.DefaultRing > u.LastRing:
			faults = append(faults, fmt.Errorf("--default-ring %d is beyond the last ring of user %s, which is %d", u.DefaultRing, name, u.LastRing))
		default:
			g.users[name] = u
		}
	}
	for name := range settings.Passwords {
		if !slices.Contains(g.policy.Users(), name) {
			faults = append(faults, fmt.Errorf("the TOML file has a password for user %s, who is not in %s", name, settings.Rings))
		}
	}
	if len(g.users)+len(faults) == 0 {
		faults = append(faults, fmt.Errorf("%s has no rules, so nobody could log in", settings.Rings))
	}
	if len(faults) == 0 {
		g.warn()
	}
	return g, errors.Join(faults...)
}

func (g *generation) newUser(name string) *user {
	u := &user{generation: g, Rules: ringauth.Rules{User: name, LastRing: ring.Max, Keys: g.TokenKeys}}
	if g.policy != nil {
		u.LastRing = g.policy.LastRing(name)
	}
	switch u.DefaultRing = g.DefaultRing; {
	case g.DefaultRing != conf.LastRing:
	case g.policy == nil: // an application that names no subsessions is all one ring
		u.DefaultRing = 0
	case u.LastRing > 0:
		u.DefaultRing = u.LastRing
	default: // the last ring is 0, which nobody gets by default
		u.DefaultRing = conf.Deny
	}
	u.sources = newSourceSet(u)
	return u
}

// warn logs what is allowed but unwise.
func (g *generation) warn() {
	log := g.proxy.Log
	if !g.Enforce {
		log.Warn("NOT ENFORCING: --enforce=false lets every statement run with all the rights of the upstream account")
	}
	if g.UpstreamUnverified {
		log.Warn(tlsadvice.Unverified)
	}
	if g.upstream.Network == "tcp" && g.UpstreamTLS == nil {
		if host, _, _ := net.SplitHostPort(g.Upstream); host != "localhost" && !net.ParseIP(host).IsLoopback() {
			log.Warn("the connection to the upstream is not encrypted; set --upstream-tls unless the network is private")
		}
	}
	if g.policy == nil {
		return
	}
	for _, warning := range g.policy.Warnings() {
		log.Warn(warning)
	}
	if len(g.users)-len(g.Passwords) > 1 {
		log.Warn("several users share SCUTA_PASSWORD, so each can log in as the others; give each a password in the TOML file")
	}
	for name, u := range g.users {
		if u.DefaultRing == conf.Deny && g.DefaultRing != conf.Deny {
			log.Warn("the last ring is 0, so logins that name no subsession are refused; --default-ring 0 lets them in", zap.String("user", name))
		}
	}
}

// splitLogin parts a login name into a user and, if there is one, the claim in its suffix.
func (g *generation) splitLogin(login string) (name string, claims []string) {
	dot := strings.LastIndexByte(login, '.')
	if dot < 0 || g.policy != nil && g.users[login] != nil {
		return login, nil
	}
	return login[:dot], []string{login[dot+1:]}
}

// knows reports whether a name may log in, given the right password.
func (g *generation) knows(name string) bool {
	if g.policy == nil {
		return policy.IsUserName(name) && g.PasswordOf(name) != ""
	}
	return g.users[name] != nil
}

// user returns a user whom the generation knows, or nil.
func (g *generation) user(name string) *user {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.policy == nil && g.users[name] == nil && len(g.users) <= maxObservedUsers {
		g.users[name] = g.newUser(name)
	}
	return g.users[name]
}

func (g *generation) allUsers() []*user {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.SortedFunc(maps.Values(g.users), func(a, b *user) int { return strings.Compare(a.User, b.User) })
}

// refresh brings every user up to date with the upstream.
func (g *generation) refresh() error {
	var faults []error
	for _, u := range g.allUsers() {
		faults = append(faults, u.refresh())
	}
	return errors.Join(faults...)
}

// expireSchemas follows DDL, which the other users may see too.
func (g *generation) expireSchemas() {
	for _, u := range g.allUsers() {
		u.sources.expireSchemas()
	}
}

// shareSources makes the users of this generation use the sources of another's.
func (g *generation) shareSources(old *generation) {
	for _, was := range old.allUsers() {
		if u := g.user(was.User); u != nil {
			u.sources = was.sources
		}
	}
}

// closeExcept closes all that the generation does not share with another, which may be nil.
func (g *generation) closeExcept(other *generation) {
	g.pool.Close()
	var kept []*user
	if other != nil {
		kept = other.allUsers()
	}
	for _, u := range g.allUsers() {
		if !slices.ContainsFunc(kept, func(k *user) bool { return k.sources == u.sources }) {
			u.sources.close()
		}
	}
}
