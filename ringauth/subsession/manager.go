package subsession

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/codering"
)

// Where a request returns the subsession IDs or vouchers that it was handed.
const (
	Header = "Scuta-Subsession" // one or more, separated by commas
	Field  = "scuta_subsession" // in a POST form, within its first 64 KiB
)

// Manager issues and checks subsession IDs. It is safe for concurrent use.
type Manager struct {
	config Config
	now    func() time.Time
}

// Issue sends the IDs of a session that this response creates, and returns them
// by ring. The application sets the session cookie itself, to session.
//
// Never call it for a session that the request named: it reveals ring 0's ID.
func (m *Manager) Issue(w http.ResponseWriter, session string) ([]string, error) {
	if session == "" {
		return nil, errors.New("subsession: the session ID is empty")
	}
	header := w.Header()
	ids := make([]string, m.config.LastRing+1)
	for ring := range ids {
		ids[ring] = makeID(m.config.Keys[0], session, ring)
		header.Add("Set-CookieSub", cookieName(ring)+"="+ids[ring])
		header.Add("Set-Ring", fmt.Sprintf("%s=%d", cookieName(ring), ring))
	}
	header.Add("Set-Ring", fmt.Sprintf("%s=%d", m.config.SessionCookie, m.config.LastRing))
	header.Set("Cache-Control", "no-store")
	return ids, nil
}

// ID returns the ID of a ring in r's session, for a page to hand to a frame or a
// form. The error wraps [codering.ErrDenied] if the ring is more privileged than
// that of r's context, or if r has no session.
func (m *Manager) ID(r *http.Request, ring int) (string, error) {
	if err := m.checkMayGive(r, ring); err != nil {
		return "", err
	}
	session := cookie(r, m.config.SessionCookie)
	if session == "" {
		return "", fmt.Errorf("%w: the request has no session", codering.ErrDenied)
	}
	return makeID(m.config.Keys[0], session, ring), nil
}

// Voucher returns proof, for an application that trusts this one and shares key,
// that its holder is in a ring of r's user here. The error wraps
// [codering.ErrDenied] if the ring is more privileged than that of r's context,
// or if r has no user.
func (m *Manager) Voucher(r *http.Request, key string, ring int, lifetime time.Duration) (string, error) {
	if m.config.Origin == "" {
		return "", errors.New("subsession: a voucher names the origin that gives it; set Config.Origin")
	}
	if err := checkKeys("a voucher", []string{key}); err != nil {
		return "", fmt.Errorf("subsession: %w", err)
	}
	if lifetime < time.Second {
		return "", errors.New("subsession: a voucher must last at least a second")
	}
	if err := m.checkMayGive(r, ring); err != nil {
		return "", err
	}
	user := m.config.User(r)
	if user == "" {
		return "", fmt.Errorf("%w: the request has no user", codering.ErrDenied)
	}
	return makeVoucher(key, m.config.Origin, user, ring, m.now().Add(lifetime).Unix()), nil
}

func (m *Manager) checkMayGive(r *http.Request, ring int) error {
	if ring < 0 || ring > m.config.LastRing {
		return fmt.Errorf("subsession: %d is not a ring from 0 to %d", ring, m.config.LastRing)
	}
	if effective := codering.Effective(r.Context(), m.config.LastRing); effective > ring {
		return fmt.Errorf("%w: ring %d may not hand out ring %d", codering.ErrDenied, effective, ring)
	}
	return nil
}
