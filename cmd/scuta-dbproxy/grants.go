package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/accounts"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/record"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/show"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/verify"
)

const adminFlags = " --rings rings.conf --database app --upstream 127.0.0.1:3306 --admin-user root"

func grantsCommand() *cli.Command {
	return &cli.Command{
		Name: "grants", Usage: "write, review, apply and verify a ring file", Action: needsCommand, OnUsageError: onUsageError,
		Description: "Example:\n  " + program + " grants compile rings.conf --database app",
		Subcommands: []*cli.Command{
			command{
				name: "compile", usage: "print the SQL that creates the ring accounts", args: "FILE", maxArgs: 1, action: runCompile,
				example: program + " grants compile rings.conf --database app",
			}.build(),
			command{
				name: "apply", usage: "make the server's ring accounts match a ring file", action: runApply,
				example: "SCUTA_SECRET=... SCUTA_ADMIN_PASSWORD=... \\\n" + program + " grants apply" + adminFlags + " --dry-run",
			}.build(),
			command{
				name: "verify", usage: "find drift between a ring file and the server, and ways around the rings", action: runVerify,
				about: "Exits with 1 on drift. With SCUTA_SECRET and SCUTA_PASSWORD set, it also tries those logins.\n" +
					"For parse mode give --upstream-user; ring accounts then need not exist.",
				example: "SCUTA_ADMIN_PASSWORD=... \\\n" + program + " grants verify" + adminFlags,
			}.build(),
			command{
				name: "learn", usage: "print the smallest ring file that allows what was recorded", args: "RECORD...", maxArgs: -1, action: runLearn,
				about: "A RECORD may also be an audit log. With --rings, it prints only what that file lacks.\n" +
					"With --schema, or --upstream and an account, it leaves out what no longer exists.",
				example: program + " grants learn traffic.jsonl > rings.conf",
			}.build(),
			command{
				name: "show", usage: "print who may do what, ring by ring", args: "FILE", maxArgs: 1, action: runShow,
				example: program + " grants show rings.conf --format markdown",
			}.build(),
		},
	}
}

// loadPolicy reads a ring file, and prints its warnings.
func loadPolicy(c *cli.Context, path, database string) (*policy.Policy, error) {
	if path == "" {
		return nil, usagef("name a ring file; see %s --help", c.Command.HelpName)
	}
	p, err := policy.Load(path, database)
	if err == nil {
		for _, warning := range p.Warnings() {
			note(c, "%s", warning)
		}
	}
	return p, err
}

// note writes a line for the person at the terminal, apart from the command's output.
func note(c *cli.Context, format string, args ...any) {
	_, _ = fmt.Fprintln(c.App.ErrWriter, sqltext.Printable(fmt.Sprintf(format, args...)))
}

func runCompile(c *cli.Context, s *conf.Settings) error {
	p, err := loadPolicy(c, cmp.Or(c.Args().First(), s.Rings), s.Database)
	if err != nil {
		return err
	}
	settings := accounts.Settings{Host: s.Host}
	if s.WithPasswords {
		settings.Secret = s.Secret
	}
	for _, warning := range accounts.LeftToApply(p) {
		note(c, "%s", warning)
	}
	return accounts.Compile(c.App.Writer, p, settings)
}

func runApply(c *cli.Context, s *conf.Settings) error {
	p, err := loadPolicy(c, s.Rings, s.Database)
	if err != nil {
		return err
	}
	options := accounts.Options{DryRun: s.DryRun, SkipMissing: s.SkipMissing, Warn: func(warning string) { note(c, "%s", warning) }}
	n, err := accounts.Apply(c.Context, c.App.Writer, p, upstreamServer(s), accounts.Settings{Host: s.Host, Secret: s.Secret}, options)
	file := s.Rings
	if s.SkipMissing {
		file += ", but for any rule that was skipped"
	}
	switch {
	case err != nil:
	case n == 0:
		note(c, "The server already matches %s.", file)
	case s.DryRun:
		note(c, "Dry run: %d statement(s) would make the server match %s.", n, file)
	default:
		note(c, "Ran %d statement(s); the server now matches %s.", n, file)
	}
	return err
}

func runVerify(c *cli.Context, s *conf.Settings) error {
	p, err := loadPolicy(c, s.Rings, s.Database)
	if err != nil {
		return err
	}
	findings, err := verify.Verify(c.Context, p, upstreamServer(s), verify.Deployment{
		Accounts: accounts.Settings{Host: s.Host, Secret: s.Secret}, SharedAccount: s.UpstreamUser, Password: s.PasswordOf,
	})
	if err == nil {
		err = verify.WriteFindings(c.App.Writer, findings, s.JSON)
	}
	if err == nil && slices.ContainsFunc(findings, func(f verify.Finding) bool { return f.Class == verify.Drift || s.Strict && f.Class == verify.Bypass }) {
		return errReported
	}
	return err
}

// unnamedDatabase stands in for --database where no server is involved.
const unnamedDatabase = record.UnnamedDatabase

func runShow(c *cli.Context, s *conf.Settings) error {
	p, err := loadPolicy(c, cmp.Or(c.Args().First(), s.Rings), cmp.Or(s.Database, unnamedDatabase))
	if err != nil {
		return err
	}
	format := show.Text
	switch {
	case s.JSON || s.Format == "json":
		format = show.JSON
	case s.Format == "markdown":
		format = show.Markdown
	case takesColour(c.App.Writer):
		format = show.ColouredText
	}
	return show.Show(c.App.Writer, p, format)
}

// takesColour reports whether w is a terminal whose user has not turned colour off.
func takesColour(w io.Writer) bool {
	out, isFile := w.(*os.File)
	return isFile && term.IsTerminal(int(out.Fd())) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb" //nolint:gosec // a descriptor
}
