package testbed

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
)

var binary struct {
	sync.Mutex
	path string
}

// Binary returns the path of scuta-dbproxy, which it builds on first use.
func Binary(t T) string {
	t.Helper()
	binary.Lock()
	defer binary.Unlock()
	if binary.path != "" {
		return binary.path
	}
	dependOnSources()
	prebuilt, args := "TESTBED_PROXY", []string{"build", "-ldflags=-w"}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		prebuilt, args = "TESTBED_PROXY_RACE", append(args, "-race")
	}
	path := os.Getenv(prebuilt)
	if path == "" {
		path = scratchPath(t, "scuta-dbproxy")
		build := exec.Command("go", append(args, "-o", path, "./cmd/scuta-dbproxy")...)
		build.Dir = root
		Exec(t, build).OK(t)
	}
	binary.path = path
	return path
}

// dependOnSources looks at each of the product's files. The go command notes
// what a test looks at, so it will not reuse a result from before an edit.
func dependOnSources() {
	for _, dir := range []string{"go.mod", "cmd", "conf", "grants", "internal", "ringauth", "server", "sqlcheck"} {
		_ = filepath.WalkDir(Path(dir), func(path string, _ fs.DirEntry, _ error) error {
			_, _ = os.Stat(path)
			return nil
		})
	}
}

// Command returns a scuta-dbproxy command for [Exec] or [Start]. Of the SCUTA_
// variables it has only the testbed's four secrets, and then env. An entry of
// env is "NAME=value", or "NAME=" to leave the variable out.
func Command(t T, env []string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(Binary(t), args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "SCUTA_") })
	cmd.Env = append(cmd.Env,
		"GORACE=atexit_sleep_ms=0",
		"SCUTA_PASSWORD="+Password,
		"SCUTA_SECRET="+Secret,
		"SCUTA_ADMIN_PASSWORD="+AdminPassword,
		"SCUTA_UPSTREAM_PASSWORD="+UpstreamPassword)
	for _, entry := range env {
		name, value, _ := strings.Cut(entry, "=")
		cmd.Env = slices.DeleteFunc(cmd.Env, func(old string) bool { return strings.HasPrefix(old, name+"=") })
		if value != "" {
			cmd.Env = append(cmd.Env, entry)
		}
	}
	return cmd
}

// Run runs scuta-dbproxy to its end. A panic or a data race fails the test.
func Run(t T, args ...string) Result {
	t.Helper()
	return RunEnv(t, nil, args...)
}

// RunEnv is Run with changes to the environment, as [Command] takes them.
func RunEnv(t T, env []string, args ...string) Result {
	t.Helper()
	result := Exec(t, Command(t, env, args...))
	checkNoCrash(t, result.Stderr)
	return result
}

// Grants runs `grants apply` or `grants verify` on the server's [Database] as [AdminUser].
func (s *Server) Grants(t T, command, rings string, args ...string) Result {
	t.Helper()
	return RunEnv(t, []string{"SCUTA_DATABASE=" + Database, "SCUTA_UPSTREAM=" + s.Addr, "SCUTA_ADMIN_USER=" + AdminUser},
		append([]string{"grants", command, "--rings", rings}, args...)...)
}

// Apply applies the ring file at a path, and fails the test unless that works.
func (s *Server) Apply(t T, rings string, args ...string) {
	t.Helper()
	s.Grants(t, "apply", rings, args...).OK(t)
}

// crash also matches a panic that the proxy recovered from and logged.
var crash = regexp.MustCompile(`(?m)^(panic: |fatal error: |WARNING: DATA RACE)|"msg":"[^"]*panic`)

func checkNoCrash(t T, output string) {
	t.Helper()
	if at := crash.FindStringIndex(output); at != nil {
		t.Errorf("scuta-dbproxy panicked or raced:\n%.8000s", output[at[0]:])
	}
}
