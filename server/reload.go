package server

import (
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/audit"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/upstream"
)

// reload replaces the generation, or keeps the old one whole and says why.
func (p *proxy) reload() {
	old := p.current.Load()
	next, err := p.prepareReload(old)
	if err != nil {
		if next != nil {
			next.closeExcept(old)
		}
		p.metrics.reloads.WithLabelValues("refused").Inc()
		p.Log.Error("reload refused; the old policy stays", zap.Error(err))
		return
	}
	for _, u := range next.allUsers() {
		u.sources.user.Store(u)
	}
	p.metrics.startRings(next)
	next.expireSchemas() // a reload often follows a migration
	p.current.Store(next)
	old.closeExcept(next)
	p.metrics.reloads.WithLabelValues("ok").Inc()
	if next.ParseMode {
		p.Log.Info("reloaded")
	} else {
		p.Log.Info("reloaded; new sessions get what the server's GRANTs give, so run grants apply if the ring file changed")
	}
}

func (p *proxy) prepareReload(old *generation) (*generation, error) {
	settings, err := p.Reload()
	if err != nil {
		return nil, err
	}
	if name := needsRestart(old.Settings, settings); name != "" {
		return nil, fmt.Errorf("changing %s needs a restart", name)
	}
	next, err := p.newGeneration(settings)
	if err != nil {
		return nil, err
	}
	if err := checkDefaults(old, next); err != nil {
		return next, err
	}
	next.shareSources(old)
	if err := checkFit(old, next); err != nil {
		return next, err
	}
	destination, err := audit.Destination(settings.AuditLog, p.Audit)
	if err == nil {
		p.audit.Switch(destination)
	}
	return next, err
}

// checkFit fails if the new policy does not fit the server, or if the new settings fail where the
// old ones work. Neither an outage nor a server without a free connection holds back a tighter policy.
func checkFit(old, next *generation) error {
	for _, u := range next.allUsers() {
		err := u.tryLogin()
		if upstream.IsFull(err) && old.pool.Empty() > 0 {
			time.Sleep(50 * time.Millisecond) // the server takes a moment to forget them
			err = u.tryLogin()
		}
		if upstream.IsFull(err) {
			err = nil
		}
		if err != nil && old.allUsers()[0].tryLogin() == nil {
			return next.loginTrouble(u.account(0).Account, err)
		}
		if err != nil {
			return nil
		}
		if _, err := u.ready(); isLasting(err) {
			return err
		}
	}
	return nil
}

// tryLogin proves the user's settings on a new connection.
func (u *user) tryLogin() error {
	conn, err := u.dialCatalog(time.Now().Add(upstream.Timeout))
	if err == nil {
		conn.Close()
	}
	return err
}

// needsRestart names a changed setting that open sessions or sockets depend on.
func needsRestart(a, b *conf.Settings) string {
	for name, same := range map[string]bool{
		"listen": slices.Equal(a.Listen, b.Listen), "admin-listen": a.AdminListen == b.AdminListen,
		"mode": a.ParseMode == b.ParseMode, "upstream": a.Upstream == b.Upstream, "upstream-user": a.UpstreamUser == b.UpstreamUser,
		"database": a.Database == b.Database, "enforce": a.Enforce == b.Enforce, "record": a.Record == b.Record,
		"log-level": a.LogLevel == b.LogLevel, "log-format": a.LogFormat == b.LogFormat,
	} {
		if !same {
			return name
		}
	}
	return ""
}

// checkDefaults refuses to give more to logins that name no subsession. A file
// that has lost its last lines would otherwise move them to a more privileged ring.
func checkDefaults(old, next *generation) error {
	for _, is := range next.allUsers() {
		if old.policy == nil || !old.knows(is.User) {
			continue
		}
		was := old.user(is.User)
		ring := is.DefaultRing
		if next.DefaultRing == conf.LastRing && was.DefaultRing != conf.Deny {
			ring = is.LastRing
		}
		if ring != conf.Deny && (was.DefaultRing == conf.Deny || ring < was.DefaultRing) {
			return fmt.Errorf("the default ring of user %s would become ring %d, which is more privileged than before; "+
				"keep the last ring, with a line such as \"%d:USAGE:*:*\", or restart", is.User, ring, was.LastRing)
		}
	}
	return nil
}
