package server

import (
	"errors"
	"fmt"
	"io"

	"github.com/go-mysql-org/go-mysql/mysql"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/tlsadvice"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/relay"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/upstream"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

// Whose a failure is. That decides its metric and its log level.
const (
	clientSide   = "client"
	upstreamSide = "upstream"
	proxySide    = "proxy"
)

// Error numbers that go-mysql has no name for.
const (
	errAccountLocked        = 3118
	errAccountLockedMariaDB = 4151
	errInsecureTransport    = 3159
	errAccessDeniedNoSocket = 1698
)

// failure ends a session.
type failure struct {
	side  string
	cause error
	// tell is sent to the client, unless it is nil because the stream is broken.
	tell *wire.Error
}

func (f *failure) Error() string { return f.cause.Error() }
func (f *failure) Unwrap() error { return f.cause }

func fatal(side string, tell *wire.Error) error { return &failure{side, tell, tell} }

// readFailure classes an error in reading a client's message.
func readFailure(err error, limit int) error {
	f := &failure{side: clientSide, cause: err}
	switch {
	case errors.Is(err, wire.ErrTooLarge):
		f.tell = wire.Errorf(mysql.ER_NET_PACKET_TOO_LARGE, "Got a packet bigger than scuta-dbproxy's limit of %d bytes", limit)
	case errors.Is(err, wire.ErrOutOfOrder):
		f.tell = wire.Errorf(mysql.ER_NET_PACKETS_OUT_OF_ORDER, "Got packets out of order")
	}
	return f
}

// relayFailure classes a broken exchange. The client never gets the end of a result
// that the upstream did not finish: its stream breaks off.
func relayFailure(err error) error {
	broken, _ := errors.AsType[*relay.Error](err)
	if !broken.Upstream {
		return readFailure(broken.Err, 0)
	}
	f := lostUpstream(broken.Err)
	if broken.Clean {
		f.tell, _ = errors.AsType[*wire.Error](broken.Err) // the server's own last words
	}
	return f
}

// lostUpstream tells the client nothing. It finds its connection closed, as it would
// without the proxy, which is what drivers and pools take as the sign to reconnect.
func lostUpstream(err error) *failure {
	if errors.Is(err, io.EOF) {
		err = errors.New("the server closed it")
	}
	return &failure{side: upstreamSide, cause: fmt.Errorf("the connection to the upstream was lost: %w", err)}
}

// explainAge names the likely cause when a server that calls itself too old could not even be probed.
func (g *generation) explainAge(err error) error {
	greeting := g.upstream.Greeting()
	if greeting == nil || !greeting.Capabilities.Has(wire.NotMariaDB) || isLasting(err) || g.proxy.upstreamProbed.Load() {
		return err
	}
	claimed, parseErr := dialect.Parse(greeting.Version)
	if tooOld := claimed.CheckSupported(); parseErr == nil && tooOld != nil {
		return fmt.Errorf("%w; %w", tooOld, err)
	}
	return err
}

// loginTrouble explains why an account could not log in to the upstream.
func (g *generation) loginTrouble(account string, err error) *wire.Error {
	refusal, refused := errors.AsType[*wire.Error](err)
	if !refused {
		if advice := tlsadvice.Certificate(g.UpstreamTLS, err); advice != "" {
			err = fmt.Errorf("%w; %s", err, advice)
		}
		return wire.Errorf(mysql.ER_CONNECT_TO_FOREIGN_DATA_SOURCE, "scuta-dbproxy cannot connect to the upstream: %v", err)
	}
	switch refusal.Code {
	case mysql.ER_ACCESS_DENIED_ERROR, errAccessDeniedNoSocket, errAccountLocked, errAccountLockedMariaDB:
		advice := "run scuta-dbproxy grants apply with the proxy's SCUTA_SECRET"
		if g.ParseMode {
			advice = "check --upstream-user and SCUTA_UPSTREAM_PASSWORD"
		}
		switch {
		case refusal.Code != mysql.ER_ACCESS_DENIED_ERROR:
		case errors.Is(err, upstream.ErrPasswordAccepted):
			advice = "the password is right, but " + tlsadvice.AccessDenied(g.UpstreamTLS)
		default:
			advice += "; if the password is right, " + tlsadvice.AccessDenied(g.UpstreamTLS)
		}
		return wire.Errorf(mysql.ER_ACCESS_DENIED_ERROR, "The upstream refused account '%s'; %s (the server said: %s)", account, advice, refusal.Message)
	case errInsecureTransport:
		return wire.Errorf(refusal.Code, "The upstream refused the proxy's connection; %s (the server said: %s)", tlsadvice.InsecureTransport, refusal.Message)
	case mysql.ER_DBACCESS_DENIED_ERROR, mysql.ER_BAD_DB_ERROR:
		return refusal
	default:
		return wire.Errorf(refusal.Code, "The upstream refused the proxy's connection: %s", refusal.Message)
	}
}

// asClientError returns an error in the form that a client can be sent.
func asClientError(err error) *wire.Error {
	if refusal, ok := errors.AsType[*wire.Error](err); ok && !isLasting(err) {
		return refusal
	}
	return wire.Errorf(mysql.ER_UNKNOWN_ERROR, "scuta-dbproxy is not ready: %v", err)
}

// report tells the client, the log and the metrics why a session has ended.
func (s *session) report(err error) {
	f, classed := errors.AsType[*failure](err)
	if !classed {
		f = &failure{side: clientSide, cause: err}
	}
	badFrame, isFrame := errors.AsType[*wire.FrameError](f.cause)
	if isFrame {
		f.tell = badFrame.Tell
	}
	if f.tell != nil {
		s.sendFinalError(f.tell)
	}
	if reason := s.interruption(); reason != "" {
		f = &failure{side: proxySide, cause: errors.New(reason)}
		if reason == clientGone || reason == clientStalled {
			f.side = clientSide
		}
	}
	level := map[string]zapcore.Level{clientSide: zap.DebugLevel, proxySide: zap.InfoLevel, upstreamSide: zap.WarnLevel}[f.side]
	s.proxy.metrics.failures.WithLabelValues(f.side).Inc()
	s.proxy.Log.Log(level, "session ended", zap.String("side", f.side), zap.String("client", s.clientName()), zap.String("cause", fmt.Sprint(f.cause)))
}
