package main

import (
	"database/sql/driver"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
)

// upstreamServer returns the upstream as the commands other than serve reach it.
func upstreamServer(s *conf.Settings) admin.Server {
	return admin.Server{
		Admin: s.AdminUser, AdminPassword: s.AdminPassword,
		Connector: func(user, password string) (driver.Connector, error) {
			config := mysql.NewConfig()
			config.User, config.Passwd, config.TLS = user, password, s.UpstreamTLS
			config.Net, config.Addr = conf.SplitAddress(s.Upstream)
			config.Timeout, config.ReadTimeout = 10*time.Second, 2*time.Minute
			config.Logger = &mysql.NopLogger{}
			return mysql.NewConnector(config)
		},
	}
}
