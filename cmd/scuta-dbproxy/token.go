package main

import (
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth"
)

func tokenCommand() *cli.Command {
	return command{
		name: "token", usage: "print a signed token that names a subsession",
		about:   "The token is signed with the first key in SCUTA_TOKEN_KEY. Log in as USER.TOKEN, or send it\nas the " + ringauth.Attribute + " attribute.",
		example: "SCUTA_TOKEN_KEY=... " + program + " token --user dbuser --ring 2 --ttl 1h",
		action: func(c *cli.Context, s *conf.Settings) error {
			token, err := ringauth.NewToken(s.TokenKeys[0], s.User, s.Ring, time.Now().Add(s.TTL))
			if err == nil {
				_, err = fmt.Fprintln(c.App.Writer, token)
			}
			return err
		},
	}.build()
}
