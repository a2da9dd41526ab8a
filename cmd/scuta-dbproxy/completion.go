package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/urfave/cli/v2"
)

func completionCommand() *cli.Command {
	return &cli.Command{
		Name: "completion", Usage: "print a script that completes commands and flags in a shell", ArgsUsage: "bash|zsh|fish",
		Description: "Example:\n  source <(" + program + " completion bash)", HideHelpCommand: true, OnUsageError: onUsageError,
		Action: func(c *cli.Context) (err error) {
			var script string
			switch strings.Join(c.Args().Slice(), " ") {
			case "bash":
				script = bashCompletion(c.App)
			case "zsh":
				script = zshCompletion(c.App)
			case "fish":
				script, err = c.App.ToFishCompletion()
			default:
				return usagef("name a shell: bash, zsh or fish")
			}
			if err == nil {
				_, err = io.WriteString(c.App.Writer, script)
			}
			return err
		},
	}
}

// completionCases returns the arms of a shell's case statement, which set $choices
// from the words typed so far. The scripts are static, so completing runs nothing.
func completionCases(path string, commands []*cli.Command, flags []cli.Flag) string {
	var arms strings.Builder
	var choices []string
	for _, c := range commands {
		arms.WriteString(completionCases(path+c.Name+" ", c.Subcommands, c.Flags))
		choices = append(choices, c.Name)
	}
	for _, f := range flags {
		choices = append(choices, "--"+f.Names()[0])
	}
	if path == "completion " {
		choices = []string{"bash", "zsh", "fish"}
	}
	return arms.String() + fmt.Sprintf("    %q*) choices=%q ;;\n", path, strings.Join(choices, " "))
}

func bashCompletion(app *cli.App) string {
	return `_scuta_dbproxy() {
  local choices word=${COMP_WORDS[COMP_CWORD]}
  case "${COMP_WORDS[*]:1:COMP_CWORD-1} " in
` + completionCases("", app.Commands, app.Flags) + `  esac
  [[ $choices == --* && $word != -* ]] || mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _scuta_dbproxy ` + program + "\n"
}

func zshCompletion(app *cli.App) string {
	return "#compdef " + program + `
_scuta_dbproxy() {
  local choices
  case "${words[2,CURRENT-1]} " in
` + completionCases("", app.Commands, app.Flags) + `  esac
  if [[ $choices == --* && $PREFIX != -* ]]; then _files; else compadd -- ${=choices}; fi
}
if [[ $funcstack[1] == _` + program + ` ]]; then _scuta_dbproxy; else compdef _scuta_dbproxy ` + program + "; fi\n"
}
