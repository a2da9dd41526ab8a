package server

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.uber.org/zap"
)

// monitorInterval is how often readiness is tested.
const monitorInterval = 2 * time.Second

// checkUpstream updates readiness, and logs when it changes.
func (p *proxy) checkUpstream() error {
	g := p.current.Load()
	g.pool.Sweep()
	err := g.refresh()
	if p.current.Load() != g || p.draining.Load() {
		return nil // the answer is of no use any more
	}
	first := !p.upstreamChecked.Swap(true)
	switch wasUp := p.upstreamUp.Swap(err == nil); {
	case err == nil && !wasUp:
		p.Log.Info("the upstream is ready", zap.String("version", g.upstream.Greeting().Version))
	case err != nil && (wasUp || first && !isLasting(err)):
		p.Log.Error("the upstream is not ready", zap.Error(err))
	}
	return err
}

// serveAdmin serves metrics, liveness, readiness and the list of sessions, if an address is set.
func (p *proxy) serveAdmin(ctx context.Context) (stop func(), err error) {
	if p.Settings.AdminListen == "" {
		return func() {}, nil
	}
	listener, err := listenOn(ctx, p.Settings.AdminListen)
	if err != nil {
		return nil, fmt.Errorf("--admin-listen: %w", err)
	}
	p.metrics.startRings(p.current.Load())
	mux := http.NewServeMux()
	mux.HandleFunc("GET /sessions", p.serveSessions)
	mux.Handle("GET /metrics", promhttp.HandlerFor(p.metrics.registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if reason := p.whyNotReady(); reason != "" {
			http.Error(w, reason, http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintln(w, "ok")
	})
	const timeout = 10 * time.Second
	server := &http.Server{Handler: mux, ReadTimeout: timeout, WriteTimeout: timeout, IdleTimeout: 12 * timeout}
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		_ = server.Serve(listener) // it ends with Close
	}()
	p.Log.Info("admin listening", zap.Stringer("address", listener.Addr()))
	return func() {
		_ = server.Close()
		<-stopped
	}, nil
}
