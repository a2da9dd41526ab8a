//go:build linux

package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

var tableSize = fmt.Sprintf("--table-size=%d", tableRows)

// oltp is one of sysbench's own workloads.
func oltp(script, protocol string, threads int) load {
	return func(t *scope, to target, seconds int) sample {
		if threads > 100 { // one transaction may take most of a second
			seconds *= 2
		}
		return sysbench(t, to, threads, seconds, "oltp_"+strings.ReplaceAll(script, "-", "_"), tableSize,
			"--db-ps-mode="+map[string]string{"text": "disable", "prepared": "auto"}[protocol])
	}
}

// pointSelects is select.lua, which describes its arguments.
func pointSelects(threads int, args ...string) load {
	return func(t *scope, to target, seconds int) sample {
		script := []string{testbed.Path("integration/bench/select.lua"), tableSize, "--tag=" + to.tag, fmt.Sprintf("--run=r%d", time.Now().UnixMilli())}
		return sysbench(t, to, threads, seconds, append(script, args...)...)
	}
}

func sysbenchCommand(t *scope, to target, args ...string) *exec.Cmd {
	cmd := exec.Command(testbed.Tool(t, "sysbench"), "--mysql-host=127.0.0.1", "--mysql-port="+testbed.Port(to.addr),
		"--mysql-db="+testbed.Database, "--mysql-user="+to.user, "--mysql-password="+testbed.Password)
	if to.certs != nil {
		cmd.Args = append(cmd.Args, "--mysql-ssl=on")
		cmd.Dir = testbed.TempDir(t) // where sysbench looks for files of these names
		for name, path := range map[string]string{"cacert.pem": to.certs.CA, "client-cert.pem": to.certs.Cert, "client-key.pem": to.certs.Key} {
			t.must(os.Symlink(path, filepath.Join(cmd.Dir, name)))
		}
	}
	cmd.Args = append(cmd.Args, args...)
	return cmd
}

var sysbenchReport = regexp.MustCompile(`(?s)\n +queries: +(\d+) +\(([\d.]+) per sec.*99th percentile: +([\d.]+)`)

// sysbench runs a script. MySQL Router now and then breaks off one of many TLS logins
// that come at once, before anything is measured, and so gets a few tries.
func sysbench(t *scope, to target, threads, seconds int, script ...string) sample {
	for tries := 1; ; tries++ {
		result, err := trySysbench(t, to, threads, seconds, script)
		if err == nil {
			return result
		}
		if to.name != router || tries == 3 || !strings.Contains(err.Error(), "unable to connect") {
			t.Fatalf("sysbench on %s: %v", to.name, err)
		}
		t.Logf("%s broke off a login; trying again", router)
	}
}

func trySysbench(t *scope, to target, threads, seconds int, script []string) (sample, error) {
	cmd := sysbenchCommand(t, to, append(script, "--rand-type=uniform", "--percentile=99",
		fmt.Sprintf("--threads=%d", threads), fmt.Sprintf("--time=%d", seconds), "run")...)
	pipe, err := cmd.StdoutPipe()
	t.must(err)
	cmd.Stderr = cmd.Stdout
	t.must(cmd.Start())

	var output strings.Builder
	var before time.Duration
	for lines := bufio.NewScanner(pipe); lines.Scan(); {
		if lines.Text() == "Threads started!" { // logins are over, and sysbench's clock starts
			before = to.cpu(t)
		}
		output.WriteString(lines.Text() + "\n")
	}
	used := to.cpu(t) - before
	err = cmd.Wait()
	report := sysbenchReport.FindStringSubmatch(output.String())
	if err != nil || report == nil {
		return sample{}, errors.Join(err, fmt.Errorf("it printed:\n%.3000s", &output))
	}
	return sample{
		rate: number(t, report[2]),
		p99:  time.Duration(number(t, report[3]) * float64(time.Millisecond)),
		cpu:  used / time.Duration(number(t, report[1])),
	}, nil
}
