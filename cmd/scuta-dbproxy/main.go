// Command scuta-dbproxy is a MySQL proxy that gives each subsession of a web
// application the rights of its ring.
//
// It exits with 0 on success; with 1 on a denial, a finding or a failure; and
// with 2 if the command line or the settings are wrong.
package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

const program = "scuta-dbproxy"

// version is set by the linker in release builds.
var version string

// errReported is a failure that the command's output has already described.
var errReported = errors.New("reported")

// usageError is a fault in the command line or the settings.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() { os.Exit(run(os.Args, os.Stdout, os.Stderr)) }

func run(args []string, stdout, stderr io.Writer) int {
	app := newApp()
	app.Writer, app.ErrWriter = stdout, stderr
	err := app.Run(flagsFirst(app, args))
	if err == nil {
		return 0
	}
	if !errors.Is(err, errReported) {
		_, _ = fmt.Fprintln(stderr, strings.Join(sqltext.ErrorLines(err), "\n"))
	}
	_, unknownTopic := errors.AsType[cli.ExitCoder](err) // of the help command
	if _, usage := errors.AsType[usageError](err); usage || unknownTopic {
		return 2
	}
	return 1
}

func newApp() *cli.App {
	built := ""
	if info, ok := debug.ReadBuildInfo(); ok {
		built = info.Main.Version
	}
	return &cli.App{
		Name:    program,
		Usage:   "give each subsession of a web application the database rights of its ring",
		Version: cmp.Or(version, built, "(devel)"),
		Description: "Each flag --some-name is also the variable SCUTA_SOME_NAME and the TOML key some-name.\n" +
			"Secrets are never flags: SCUTA_PASSWORD, SCUTA_SECRET, SCUTA_UPSTREAM_PASSWORD,\n" +
			"SCUTA_ADMIN_PASSWORD and SCUTA_TOKEN_KEY each have a _FILE twin.\n\n" +
			"Example:\n  " + program + " grants show rings.conf",
		Commands:       []*cli.Command{serveCommand(), grantsCommand(), checkCommand(), tokenCommand(), readyCommand(), sessionsCommand(), completionCommand()},
		Action:         needsCommand,
		OnUsageError:   onUsageError,
		ExitErrHandler: func(*cli.Context, error) {}, // run decides the exit status
	}
}

// needsCommand is the action of a command that only holds others.
func needsCommand(c *cli.Context) error {
	if c.Args().Present() {
		return usagef("unknown command %q; see %s --help", c.Args().First(), c.Command.HelpName)
	}
	c.App.Writer = c.App.ErrWriter
	return usageError{errors.Join(cli.ShowSubcommandHelp(c), errReported)}
}

func onUsageError(c *cli.Context, err error, _ bool) error {
	return usagef("%w; see %s --help", err, c.Command.HelpName)
}

// command describes a command whose flags are the settings that conf lists for it.
type command struct {
	name, usage string
	args        string // as the help shows them
	maxArgs     int    // -1 for any number
	about       string
	example     string
	action      func(c *cli.Context, settings *conf.Settings) error
}

func (d command) build() *cli.Command {
	built := &cli.Command{
		Name: d.name, Usage: d.usage, ArgsUsage: d.args, HideHelpCommand: true, OnUsageError: onUsageError,
		Description: strings.TrimSpace(d.about + "\n\nExample:\n  " + strings.ReplaceAll(d.example, "\n", "\n  ")),
		Action: func(c *cli.Context) error {
			if d.maxArgs >= 0 && c.NArg() > d.maxArgs {
				return usagef("too many arguments; see %s --help", c.Command.HelpName)
			}
			settings, err := loadSettings(c)
			if err != nil {
				return usageError{err}
			}
			return d.action(c, settings)
		},
	}
	for _, o := range conf.Options(d.name) {
		if o.Type == "bool" {
			built.Flags = append(built.Flags, &cli.BoolFlag{Name: o.Name, Usage: o.Usage, DefaultText: o.Default})
		} else {
			built.Flags = append(built.Flags, &cli.StringFlag{Name: o.Name, Usage: o.Usage, DefaultText: o.Default, TakesFile: o.Type == "file"})
		}
	}
	return built
}

func loadSettings(c *cli.Context) (*conf.Settings, error) {
	flags := map[string]string{}
	for _, o := range conf.Options(c.Command.Name) {
		if c.IsSet(o.Name) {
			flags[o.Name] = c.String(o.Name)
		}
	}
	return conf.Load(c.Command.Name, flags, os.Getenv)
}
