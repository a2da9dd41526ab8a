package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

func checkCommand() *cli.Command {
	return command{
		name: "check", usage: "print what a statement needs, and its verdict at a ring", args: "SQL", maxArgs: 1, action: check,
		about: "Exits with 1 on a denial. SQL may be - for standard input. The schema comes from a dump, or\n" +
			"from --upstream as --admin-user, as --upstream-user, or else as ring 0's account.",
		example: program + " check --rings rings.conf --schema schema.sql --ring 3 'SELECT budget FROM projects'",
	}.build()
}

func check(c *cli.Context, s *conf.Settings) error {
	sql := c.Args().First()
	if sql == "-" {
		input, err := io.ReadAll(c.App.Reader)
		if err != nil {
			return err
		}
		sql = strings.TrimPrefix(string(input), "\ufeff")
	}
	switch {
	case strings.TrimSpace(sql) == "":
		return usagef("give the statement as one argument, in quotes; see %s --help", c.Command.HelpName)
	case s.Upstream != "" && s.Database == "":
		return usagef("--upstream needs --database")
	}

	database := cmp.Or(s.Database, unnamedDatabase)
	policy, err := loadPolicy(c, s.Rings, database)
	if err != nil {
		return err
	}
	users := policy.Users()
	if s.User == "" && len(users) == 1 {
		s.User = users[0]
	}
	if !slices.Contains(users, s.User) {
		return usagef("give --user, as one of those in %s: %s", s.Rings, strings.Join(users, ", "))
	}
	if last := policy.LastRing(s.User); s.Ring > last {
		return usagef("ring %d is beyond the last ring of %s, which is %d", s.Ring, s.User, last)
	}
	schema, release, err := openSchema(c, s, database)
	if err != nil {
		return err
	}
	defer release()

	login := s.Ring
	if s.Compartments != "" { // as an application gets there
		login, sql = 0, fmt.Sprintf("/*scuta:ring=%d,in=%s*/ %s", s.Ring, s.Compartments, sql)
	}
	allowed, err := sqlcheck.Report(c.App.Writer, sqlcheck.Config{Policy: policy, User: s.User, Schema: schema}, login, database, sql)
	if err == nil && !allowed {
		return errReported
	}
	return err
}

func openSchema(c *cli.Context, s *conf.Settings, database string) (schema *sqlcheck.Schema, release func(), err error) {
	if s.Upstream == "" {
		var dump []byte
		if s.Schema == "" {
			note(c, "warning: without --schema or --upstream, each column is taken to be in every table of its query, and * needs the whole table")
		} else if dump, err = os.ReadFile(s.Schema); err != nil {
			return nil, nil, fmt.Errorf("--schema: %w", err)
		}
		if schema, err = sqlcheck.DumpSchema(dump, database); err != nil {
			return nil, nil, fmt.Errorf("%s: %w", s.Schema, err)
		}
		return schema, func() {}, nil
	}

	server, asRing := upstreamServer(s), false
	switch {
	case s.AdminUser != "":
	case s.UpstreamUser != "":
		server.Admin, server.AdminPassword = s.UpstreamUser, s.UpstreamPassword
	case s.Secret != "":
		server.Admin, server.AdminPassword, asRing = grants.AccountName(s.User, 0), grants.AccountPassword(s.Secret, s.User, 0), true
	default:
		return nil, nil, usagef("--upstream needs an account: give --admin-user, --upstream-user or SCUTA_SECRET")
	}
	session, err := server.Connect(c.Context)
	if err != nil {
		return nil, nil, err
	}
	if schema, err = sqlcheck.LiveSchema(session, asRing); err != nil {
		session.Close()
	}
	return schema, session.Close, err
}
