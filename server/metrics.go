package server

import (
	"strconv"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// verdict is how a statement is counted.
type verdict int

const (
	allowed verdict = iota
	denied
	wouldDeny
)

var verdictNames = [...]string{"allowed", "denied", "would_deny"}

// metrics are listed in docs/operation.md. Their names and labels are a promise.
type metrics struct {
	registry *prometheus.Registry
	// statements spares each query the look-up of its series.
	statements                           [ring.Max + 1][len(verdictNames)]func() prometheus.Counter
	sessions                             *prometheus.GaugeVec
	logins, upstreams, failures, reloads *prometheus.CounterVec
	oldPasswordLogins                    prometheus.Counter
}

func newMetrics(p *proxy) *metrics {
	m := &metrics{registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(m.registry)
	counter := func(name, help, label string, values ...string) *prometheus.CounterVec {
		vector := with.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
		for _, value := range values {
			vector.WithLabelValues(value)
		}
		return vector
	}

	statements := with.NewCounterVec(prometheus.CounterOpts{
		Name: "scuta_statements_total", Help: "Requests that were judged, by the ring that they ran at and their verdict.",
	}, []string{"ring", "verdict"})
	for ring := range m.statements {
		for v, name := range verdictNames {
			m.statements[ring][v] = sync.OnceValue(func() prometheus.Counter { return statements.WithLabelValues(strconv.Itoa(ring), name) })
		}
	}
	m.sessions = with.NewGaugeVec(prometheus.GaugeOpts{Name: "scuta_sessions", Help: "Open sessions, by ring."}, []string{"ring"})
	m.logins = counter("scuta_logins_total", "Logins, by result.", "result", loginOK, loginRefused, loginLimited, loginUpstreamError)
	m.upstreams = counter("scuta_upstream_connections_total", "Upstream connections given to sessions, by source.", "source", "new", "warm")
	m.failures = counter("scuta_session_failures_total", "Sessions that ended in a failure, by whose it was.", "side", clientSide, upstreamSide, proxySide)
	m.reloads = counter("scuta_reloads_total", "Reloads, by result.", "result", "ok", "refused")
	m.oldPasswordLogins = with.NewCounter(prometheus.CounterOpts{Name: "scuta_old_password_logins_total", Help: "Logins that used the old password of a rotation."})

	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "scuta_upstream_up", Help: "1 if the upstream is ready."}, func() float64 {
		if p.upstreamUp.Load() {
			return 1
		}
		return 0
	})
	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "scuta_warm_connections", Help: "Upstream connections that are ready for a client."},
		func() float64 { return float64(p.current.Load().pool.Len()) })
	with.NewCounterFunc(prometheus.CounterOpts{Name: "scuta_audit_dropped_total", Help: "Audit events that were not written."},
		func() float64 { return float64(p.audit.Dropped()) })
	return m
}

// startRings shows the series of each of a generation's rings, at 0 if they are new.
// A series that first appeared at 1 would show no increase, and so raise no alert.
func (m *metrics) startRings(g *generation) {
	for _, u := range g.allUsers() {
		for ring := range u.LastRing + 1 {
			m.sessions.WithLabelValues(strconv.Itoa(ring))
			for _, series := range m.statements[ring] {
				series()
			}
		}
	}
}
