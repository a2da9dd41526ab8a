package main

import (
	"errors"
	"flag"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/urfave/cli/v2"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
)

var update = flag.Bool("update", false, "rewrite the expected output in the transcripts")

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){program: main}) }

// TestTranscripts runs testdata/*.txtar. There, "exits N ARGS..." runs the
// program and wants that exit status.
func TestTranscripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata", UpdateScripts: *update, RequireExplicitExec: true,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": func(ts *testscript.TestScript, _ bool, args []string) {
				status, err := 0, ts.Exec(program, args[1:]...)
				if exit, failed := errors.AsType[*exec.ExitError](err); failed {
					status, err = exit.ExitCode(), nil
				}
				ts.Check(err)
				if strconv.Itoa(status) != args[0] {
					ts.Fatalf("the exit status is %d", status)
				}
			},
		},
	})
}

// eachCommand visits every command, with the words that name it.
func eachCommand(path []string, commands []*cli.Command, visit func(path []string, c *cli.Command)) {
	for _, c := range commands {
		own := append(slices.Clone(path), c.Name)
		visit(own, c)
		eachCommand(own, c.Subcommands, visit)
	}
}

func TestEveryCommandHasAnExampleAndIsInTheManual(t *testing.T) {
	manual, err := os.ReadFile("../../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	eachCommand([]string{program}, newApp().Commands, func(path []string, c *cli.Command) {
		var help strings.Builder
		status := run(append(path, "--help"), &help, &help)
		_, example, _ := strings.Cut(help.String(), "Example:")
		example, _, _ = strings.Cut(example, "OPTIONS:")
		if status != 0 || !strings.Contains(example, strings.Join(path, " ")+" ") {
			t.Errorf("%s has no example:\n%s", path, help.String())
		}
		if len(c.Subcommands) > 0 {
			return
		}
		for _, used := range regexp.MustCompile(` --([a-z-]+)`).FindAllStringSubmatch(example, -1) {
			if !slices.ContainsFunc(conf.Options(c.Name), func(o conf.Option) bool { return o.Name == used[1] }) {
				t.Errorf("the example of %s has the unknown flag%s", path, used[0])
			}
		}
		if !strings.Contains(string(manual), "| `"+strings.Join(path[1:], " ")) {
			t.Errorf("docs/commands.md does not list %s", path)
		}
	})
}

func TestAnErrorIsPrintable(t *testing.T) {
	var stderr strings.Builder
	run([]string{program, "grants", "show", "no\nsuch\x1b[2J"}, &stderr, &stderr)
	if !strings.HasPrefix(stderr.String(), `ring file: open no\nsuch\x1b[2J: `) {
		t.Errorf("got %q", stderr.String())
	}
}
