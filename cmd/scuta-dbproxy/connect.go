package main

import (
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"net"
	"os"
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
	config.Logger = &mysql.NopLogger{}
	var watched watchedConn
	if c.settings.UpstreamProof {
		config.TLS = nil
		config.DialFunc = func(ctx context.Context, network, address string) (net.Conn, error) {
			raw, err := new(net.Dialer).DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			watched.Conn = certproof.Client(raw, c.settings.UpstreamTLS, c.password)
			return &watched, nil
		}
	}
	inner, err := mysql.NewConnector(config)
	if err != nil {
		return nil, err
	}
	conn, err := inner.Connect(ctx)
	if err != nil {
		return nil, c.explain(cmp.Or(watched.failure, err))
	}
	return conn, nil
}

func (c *connector) explain(err error) error {
	const accessDenied, insecureTransport = 1045, 3159
	advice := tlsadvice.Certificate(err)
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

// watchedConn keeps a connection's first error, of which the driver would say only "invalid connection".
type watchedConn struct {
	net.Conn
	failure error
}

func (c *watchedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.failure = cmp.Or(c.failure, err)
	return n, err
}

func (c *watchedConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	c.failure = cmp.Or(c.failure, err)
	return n, err
}
