package main

import (
	"cmp"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
)

const adminFlags = " --rings rings.conf --database app --upstream 127.0.0.1:3306 --admin-user root"

func grantsCommand() *cli.Command {
	return &cli.Command{
		Name: "grants", Usage: "write, review, apply and verify a ring file", Action: needsCommand, OnUsageError: onUsageError,
		Description: "Example:\n  " + program + " grants compile rings.conf --database app",
		Subcommands: []*cli.Command{
			command{
				name: "compile", usage: "print the SQL that creates the ring accounts", args: "FILE", maxArgs: 1, action: compile,
				example: program + " grants compile rings.conf --database app",
			}.build(),
			command{
				name: "apply", usage: "make the server's ring accounts match a ring file", action: apply,
				example: "SCUTA_SECRET=... SCUTA_ADMIN_PASSWORD=... \\\n" + program + " grants apply" + adminFlags + " --dry-run",
			}.build(),
		},
	}
}

// loadPolicy reads a ring file, and prints its warnings.
func loadPolicy(c *cli.Context, path, database string) (*grants.Policy, error) {
	if path == "" {
		return nil, usagef("name a ring file; see %s --help", c.Command.HelpName)
	}
	policy, err := grants.Load(path, database)
	if err == nil {
		for _, warning := range policy.Warnings() {
			note(c, "%s", warning)
		}
	}
	return policy, err
}

// note writes a line for the person at the terminal, apart from the command's output.
func note(c *cli.Context, format string, args ...any) {
	_, _ = fmt.Fprintf(c.App.ErrWriter, format+"\n", args...)
}

func compile(c *cli.Context, s *conf.Settings) error {
	policy, err := loadPolicy(c, cmp.Or(c.Args().First(), s.Rings), s.Database)
	if err != nil {
		return err
	}
	accounts := grants.Accounts{Host: s.Host}
	if s.WithPasswords {
		accounts.Secret = s.Secret
	}
	return grants.Compile(c.App.Writer, policy, accounts)
}

func apply(c *cli.Context, s *conf.Settings) error {
	policy, err := loadPolicy(c, s.Rings, s.Database)
	if err != nil {
		return err
	}
	n, err := grants.Apply(c.Context, c.App.Writer, policy, upstreamServer(s), grants.Accounts{Host: s.Host, Secret: s.Secret}, s.DryRun)
	switch {
	case err != nil:
	case n == 0:
		note(c, "The server already matches %s.", s.Rings)
	case s.DryRun:
		note(c, "Dry run: %d statement(s) would make the server match %s.", n, s.Rings)
	default:
		note(c, "Ran %d statement(s); the server now matches %s.", n, s.Rings)
	}
	return err
}
