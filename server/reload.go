package server

import (
	"errors"
	"fmt"
	"slices"

	"go.uber.org/zap"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/audit"
)

// reload replaces the generation, or keeps the old one whole and says why.
func (p *proxy) reload() {
	old := p.current.Load()
	next, err := p.prepareReload(old)
	if err != nil {
		if next != nil {
			next.close()
		}
		p.metrics.reloads.WithLabelValues("refused").Inc()
		p.Log.Error("reload refused; the old policy stays", zap.Error(err))
		return
	}
	p.current.Store(next)
	old.close()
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
	// An outage must not hold back a tighter policy, but settings that fail where the old ones work are wrong.
	if err := next.refresh(); errors.Is(err, errPolicy) || err != nil && old.refresh() == nil {
		return next, err
	}
	destination, err := audit.Destination(settings.AuditLog, p.Audit)
	if err == nil {
		p.audit.Switch(destination)
	}
	return next, err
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
