package main

import (
	"regexp"
	"slices"

	"github.com/urfave/cli/v2"
)

// flagPattern tells a flag from an argument such as SQL that starts with a comment.
var flagPattern = regexp.MustCompile(`(?s)^--?([a-zA-Z][\w-]*)(=.*)?$`)

// flagsFirst moves a command's flags before its arguments, since urfave/cli stops
// reading flags at the first argument.
func flagsFirst(app *cli.App, args []string) []string {
	var found *cli.Command
	start := 1
	for commands := app.Commands; start < len(args); start++ {
		i := slices.IndexFunc(commands, func(c *cli.Command) bool { return c.Name == args[start] })
		if i < 0 {
			break
		}
		found, commands = commands[i], commands[i].Subcommands
	}
	if found == nil || len(found.Subcommands) > 0 {
		return args
	}

	flags, operands := slices.Clone(args[:start]), []string{"--"}
	for rest := args[start:]; len(rest) > 0; rest = rest[1:] {
		switch m := flagPattern.FindStringSubmatch(rest[0]); {
		case rest[0] == "--":
			return slices.Concat(flags, operands, rest[1:])
		case m == nil:
			operands = append(operands, rest[0])
		case m[1] == "help" || m[1] == "h": // urfave/cli would take an argument for a topic
			return append(args[:start:start], "--help")
		case m[2] != "" || !takesValue(found, m[1]):
			flags = append(flags, rest[0])
		case len(rest) == 1:
			return append(flags, rest[0]) // so that its missing value is reported
		default:
			flags, rest = append(flags, rest[0], rest[1]), rest[1:]
		}
	}
	return append(flags, operands...)
}

func takesValue(c *cli.Command, name string) bool {
	return slices.ContainsFunc(c.Flags, func(f cli.Flag) bool {
		_, isString := f.(*cli.StringFlag)
		return isString && slices.Contains(f.Names(), name)
	})
}
