package subsession

import (
	"net/http"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/codering"
)

// Middleware starts each request's subsession, which [codering.Effective] then
// reports. It refuses nothing: a request that proves no ring gets the last.
// It answers the CORS preflights of trusted origins and, if they are enabled, of
// sandboxed frames.
func (m *Manager) Middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Add("Vary", "Origin, Sec-Fetch-Site, "+Header)
		r = r.WithContext(r.Context()) // a copy, since looking for the field replaces the body
		var ring int
		switch origin := r.Header.Get("Origin"); {
		case isOwn(r):
			ring = m.ownRing(r)
		case m.welcomes(origin) && r.Method == http.MethodOptions && r.Header.Get("Access-Control-Request-Method") != "":
			allowOrigin(w, origin)
			w.Header().Set("Access-Control-Allow-Methods", "GET, HEAD, POST, PUT, PATCH, DELETE")
			w.Header().Set("Access-Control-Allow-Headers", "Content-Type, "+Header)
			w.WriteHeader(http.StatusNoContent)
			return
		default:
			ring = m.foreignRing(r, origin)
			if m.welcomes(origin) && (origin != opaque || ring != unproven) {
				allowOrigin(w, origin)
			}
		}
		next.ServeHTTP(w, r.WithContext(codering.StartSubsession(r.Context(), min(ring, m.config.LastRing))))
	})
}

// opaque is the origin of a sandboxed frame. Any site can send it, so it earns
// nothing without a proof.
const opaque = "null"

// isOwn reports whether nothing shows r to come from another origin.
func isOwn(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site == "same-origin" || site == "none"
	}
	origin := r.Header.Get("Origin")
	return origin == "" || origin == "https://"+r.Host || origin == "http://"+r.Host
}

func (m *Manager) ownRing(r *http.Request) int {
	proofs := append(handedProofs(r), cookieProofs(r, m.config.LastRing)...)
	site := r.Header.Get("Sec-Fetch-Site")
	firstHand := site == "same-origin" || (site == "none" && (r.Method == http.MethodGet || r.Method == http.MethodHead))
	if len(proofs) == 0 && firstHand && m.config.SameOriginRing != nil {
		return *m.config.SameOriginRing
	}
	return m.ringOfIDs(r, proofs)
}

// foreignRing ignores IDs in cookies, which a browser would send for any site.
func (m *Manager) foreignRing(r *http.Request, origin string) int {
	if origin != opaque && !m.welcomes(origin) {
		return unproven
	}
	proofs := handedProofs(r)
	ring := unproven
	if origin == opaque {
		ring = m.ringOfIDs(r, proofs)
	}
	vouchers := slices.DeleteFunc(proofs, func(proof string) bool { return !strings.HasPrefix(proof, voucherPrefix) })
	if len(vouchers) == 0 || len(m.config.Trusted) == 0 {
		return ring
	}
	user, now := m.config.User(r), m.now().Unix()
	for _, peer := range m.config.Trusted {
		if origin == opaque || origin == peer.Origin {
			for _, voucher := range vouchers {
				ring = min(ring, ringOfVoucher(peer, user, voucher, now))
			}
		}
	}
	return ring
}

func (m *Manager) ringOfIDs(r *http.Request, proofs []string) int {
	session, ring := cookie(r, m.config.SessionCookie), unproven
	for _, id := range proofs {
		ring = min(ring, ringOfID(m.config.Keys, session, id))
	}
	if ring > m.config.LastRing {
		return unproven
	}
	return ring
}

func (m *Manager) welcomes(origin string) bool {
	if origin == opaque {
		return m.config.SandboxedFrames
	}
	return slices.ContainsFunc(m.config.Trusted, func(peer TrustedOrigin) bool { return peer.Origin == origin })
}

func allowOrigin(w http.ResponseWriter, origin string) {
	w.Header().Set("Access-Control-Allow-Origin", origin)
	w.Header().Set("Access-Control-Allow-Credentials", "true")
}
