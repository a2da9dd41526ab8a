package main

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/certproof"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/tlsadvice"
)

// upstreamServer returns the upstream as the commands other than serve reach it.
func upstreamServer(s *conf.Settings) admin.Server {
	if s.UpstreamUnverified {
		fmt.Fprintln(os.Stderr, "warning:", tlsadvice.Unverified)
	}
	return admin.Server{
		Admin: s.AdminUser, AdminPassword: s.AdminPassword,
		Connector: func(user, password string) (driver.Connector, error) {
			return &connector{settings: s, user: user, password: password}, nil
		},
	}
}

// connector logs in with go-sql-driver, and says what TLS may have to do with a failure.
type connector struct {
	settings       *conf.Settings
	user, password string
}

func (c *connector) Driver() driver.Driver { return &mysql.MySQLDriver{} }

func (c *connector) Connect(ctx context.Context) (driver.Conn, error) {
	config := mysql.NewConfig()
	config.User, config.Passwd, config.TLS = c.user, c.password, c.settings.UpstreamTLS
	config.Net, config.Addr = conf.SplitAddress(c.settings.Upstream)
	config.Timeout, config.ReadTimeout = 10*time.Second, 2*time.Minute
	var logged firstFailure
	config.Logger = &logged
	if c.settings.UpstreamProof {
		config.TLS = nil
		config.DialFunc = func(ctx context.Context, network, address string) (net.Conn, error) {
			raw, err := new(net.Dialer).DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			return certproof.Client(raw, c.settings.UpstreamTLS, c.password), nil
		}
	}
	inner, err := mysql.NewConnector(config)
	if err != nil {
		return nil, err
	}
	conn, err := inner.Connect(ctx)
	if err != nil {
		return nil, c.explain(logged.causeOf(err))
	}
	return conn, nil
}

func (c *connector) explain(err error) error {
	const accessDenied, insecureTransport = 1045, 3159
	advice := tlsadvice.Certificate(c.settings.UpstreamTLS, err)
	refusal, refused := errors.AsType[*mysql.MySQLError](err)
	switch {
	case refused && refusal.Number == accessDenied:
		advice = "if the password is right, " + tlsadvice.AccessDenied(c.settings.UpstreamTLS)
	case refused && refusal.Number == insecureTransport:
		advice = tlsadvice.InsecureTransport
	case advice == "":
		return err
	}
	return fmt.Errorf("%w; %s", err, advice)
}

// firstFailure keeps the first error that the driver logs, of which it returns only "invalid connection".
type firstFailure struct{ atomic.Pointer[error] }

func (f *firstFailure) Print(values ...any) {
	for _, value := range values {
		if err, isError := value.(error); isError {
			f.CompareAndSwap(nil, &err)
		}
	}
}

// causeOf returns what is behind the error of a login. A refusal by the server speaks for itself.
func (f *firstFailure) causeOf(err error) error {
	_, refused := errors.AsType[*mysql.MySQLError](err)
	logged := f.Load()
	if refused || logged == nil {
		return err
	}
	return *logged
}
