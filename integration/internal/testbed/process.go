package testbed

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
)

// Result is what a finished command left.
type Result struct {
	Command        string
	Stdout, Stderr string
	Status         int
}

// OK fails the test unless the command succeeded.
func (r Result) OK(t T) Result {
	t.Helper()
	if r.Status != 0 {
		t.Fatalf("%s: exit status %d\n%s%s", r.Command, r.Status, tail(r.Stdout), tail(r.Stderr))
	}
	return r
}

// Exec runs any command to its end. An exit status other than 0 is left to the
// caller to judge.
func Exec(t T, cmd *exec.Cmd) Result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	dieWithParent(cmd)
	var exit *exec.ExitError
	if err := cmd.Run(); !errors.As(err, &exit) {
		must(t, err)
	}
	return Result{cmd.String(), stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// Process is a program that runs in the background.
type Process struct {
	cmd       *exec.Cmd
	log       string
	exited    chan struct{}
	signalled atomic.Bool
}

// Start runs any command in the background until the test ends. The end of its
// output is shown if the test fails.
func Start(t T, cmd *exec.Cmd) *Process {
	t.Helper()
	p := start(t, cmd, filepath.Join(TempDir(t), "output"))
	t.Cleanup(func() {
		p.Stop()
		if t.Failed() {
			t.Logf("output of %s:\n%s", filepath.Base(cmd.Path), tail(p.Logs()))
		}
	})
	return p
}

func start(t T, cmd *exec.Cmd, log string) *Process {
	t.Helper()
	output, err := os.OpenFile(log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(t, err)
	defer output.Close()
	cmd.Stdout, cmd.Stderr = output, output
	dieWithParent(cmd)
	must(t, cmd.Start())
	p := &Process{cmd: cmd, log: log, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // the outcome stays in cmd.ProcessState
		close(p.exited)
	}()
	return p
}

// Pid returns the process's id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Logs returns all that the process has written to stdout and stderr.
func (p *Process) Logs() string {
	output, _ := os.ReadFile(p.log)
	return string(output)
}

// Exited reports whether the process has ended.
func (p *Process) Exited() bool { return p.exitsWithin(0) }

// Signal sends the process a signal.
func (p *Process) Signal(t T, signal os.Signal) {
	t.Helper()
	if signal != syscall.SIGHUP {
		p.signalled.Store(true)
	}
	must(t, p.cmd.Process.Signal(signal))
}

// Wait waits for the process to end, and returns its exit status: -1 if a signal ended it.
func (p *Process) Wait(t T) int {
	t.Helper()
	if !p.exitsWithin(patience) {
		t.Fatalf("%s is still running", p.cmd)
	}
	return p.cmd.ProcessState.ExitCode()
}

// WaitListening waits until the process accepts connections on a TCP address.
func (p *Process) WaitListening(t T, addr string) {
	t.Helper()
	p.await(t, "listening on "+addr, func() bool {
		conn, err := net.DialTimeout("tcp", addr, time.Second)
		return err == nil && conn.Close() == nil
	})
}

// Stop ends the process: SIGTERM, a second SIGTERM, and then SIGKILL.
func (p *Process) Stop() {
	for range 2 {
		if p.Exited() {
			return
		}
		p.signalled.Store(true)
		_ = p.cmd.Process.Signal(syscall.SIGTERM) // it may just have ended
		p.exitsWithin(2 * time.Second)
	}
	p.Kill()
}

// Kill ends the process with SIGKILL, and waits until it is gone.
func (p *Process) Kill() {
	p.signalled.Store(true)
	_ = p.cmd.Process.Kill() // it may just have ended
	<-p.exited
}

// await is Eventually, but gives up as soon as the process has ended.
func (p *Process) await(t T, what string, done func() bool) {
	t.Helper()
	Eventually(t, filepath.Base(p.cmd.Path)+" "+what, func() bool {
		t.Helper()
		exited := p.Exited()
		if done() {
			return true
		}
		if exited {
			t.Fatalf("%s ended (%s) without %s:\n%s", p.cmd, p.cmd.ProcessState, what, tail(p.Logs()))
		}
		return false
	})
}

func (p *Process) exitsWithin(limit time.Duration) bool {
	select {
	case <-p.exited:
		return true
	default:
	}
	select {
	case <-p.exited:
		return true
	case <-time.After(limit):
		return false
	}
}

func tail(output string) string {
	const limit = 6000
	if len(output) <= limit {
		return output
	}
	return "..." + output[len(output)-limit:]
}
