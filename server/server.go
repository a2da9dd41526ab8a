package server

import (
	"context"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/record"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/audit"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/socket"
)

// Config is what [Run] needs.
type Config struct {
	Settings *conf.Settings
	// Reload returns the settings anew. It is called for each value on ReloadOn.
	Reload   func() (*conf.Settings, error)
	ReloadOn <-chan os.Signal
	Log      *zap.Logger
	// Audit takes the audit log when the settings name no file for it.
	Audit io.Writer
}

// proxy is one running server.
type proxy struct {
	Config
	current  atomic.Pointer[generation]
	sessions registry
	throttle loginThrottle
	poller   *socket.Poller
	metrics  *metrics
	audit    *audit.Log
	recorder *record.Recorder // nil unless recording

	upstreamChecked, upstreamProbed, upstreamUp atomic.Bool
	draining                                    atomic.Bool
	// stopping ends when the proxy is told to stop.
	stopping context.Context
	// cutOff ends when sessions have had their time to finish.
	cutOff     context.Context
	background sync.WaitGroup
}

// Run serves until the context ends. It then stops accepting, lets open
// transactions finish up to the shutdown timeout, and returns.
// It starts even if the upstream is down, but not if the policy is at fault or the upstream too old.
func Run(ctx context.Context, config Config) error {
	p := &proxy{Config: config}
	cutOff, cut := context.WithCancel(context.WithoutCancel(ctx))
	defer cut()
	p.stopping, p.cutOff = ctx, cutOff

	closeLogs, err := p.openLogs()
	if err != nil {
		return err
	}
	defer closeLogs()
	p.metrics = newMetrics(p)

	p.poller, err = socket.NewPoller()
	if err != nil {
		return err
	}
	defer p.poller.Close()

	first, err := p.newGeneration(config.Settings)
	if err != nil {
		return err
	}
	p.current.Store(first)
	defer func() { p.current.Load().closeExcept(nil) }()
	if err := p.checkUpstream(); isLasting(err) {
		return err
	}

	stopAdmin, err := p.serveAdmin(ctx)
	if err != nil {
		return err
	}
	defer stopAdmin()
	var serving sync.WaitGroup
	stopListening, err := p.listen(ctx, &serving)
	if err != nil {
		return err
	}

	socket.PreferShortSlices()
	p.background.Go(func() { every(cutOff, reapInterval, p.reapSessions) })
	p.background.Go(func() { every(cutOff, monitorInterval, func() { _ = p.checkUpstream() }) })
	for ctx.Err() == nil {
		select {
		case <-config.ReloadOn:
			p.reload()
		case <-ctx.Done():
		}
	}

	p.draining.Store(true)
	stopListening()
	p.drain(&serving, cut)
	p.current.Load().closeExcept(nil)
	p.background.Wait()
	return nil
}

func (p *proxy) openLogs() (closeLogs func(), err error) {
	destination, err := audit.Destination(p.Settings.AuditLog, p.Audit)
	if err != nil {
		return nil, err
	}
	p.audit = audit.New(destination)
	if p.Settings.Record == "" {
		return p.audit.Close, nil
	}
	if p.recorder, err = record.Open(p.Settings.Record); err != nil {
		p.audit.Close()
		return nil, err
	}
	return func() {
		p.audit.Close()
		if err := p.recorder.Close(); err != nil {
			p.Log.Error("the record is incomplete", zap.Error(err))
		}
	}, nil
}

// drain waits for the sessions, and cuts those that are left at the deadline.
func (p *proxy) drain(serving *sync.WaitGroup, cut func()) {
	timeout := p.current.Load().ShutdownTimeout
	p.Log.Info("shutting down", zap.Int("sessions", len(p.sessions.all())), zap.Duration("timeout", timeout))
	for _, s := range p.sessions.all() {
		s.endIfAtRest()
	}
	defer cut()
	drained := make(chan struct{})
	go func() {
		serving.Wait()
		close(drained)
	}()
	select {
	case <-drained:
		return
	case <-time.After(timeout):
	}

	cut()
	left := p.sessions.all()
	p.Log.Warn("cutting the sessions that have not finished", zap.Int("sessions", len(left)))
	for _, s := range left {
		s.interrupt("the proxy is shutting down")
	}
	select {
	case <-drained:
	case <-time.After(2 * time.Second): // a session that is busy checking has no socket left to harm
	}
}

// every calls work at an interval until the context ends.
func every(ctx context.Context, interval time.Duration, work func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			work()
		case <-ctx.Done():
			return
		}
	}
}
