package testbed

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// The names and secrets that the testbed sets servers and proxies up with.
const (
	Database         = "app"
	User             = "dbuser"
	Password         = "application-password"
	Secret           = "ring-account-secret-for-tests"
	AdminUser        = "testbed_admin"
	AdminPassword    = "Admin-password-1"
	UpstreamUser     = "testbed_upstream"
	UpstreamPassword = "Upstream-password-1"
)

// patience bounds every wait. It is long because a loaded machine is not a failure.
const patience = 60 * time.Second

// T is the part of [testing.TB] that the testbed uses, so that the benchmark
// program can use it too.
type T interface {
	Helper()
	Cleanup(func())
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
	Logf(format string, args ...any)
	Skip(args ...any)
	Failed() bool
}

// scratch is the folder for what outlives a test: shared servers and the binary.
var scratch string

// Main runs a package's tests and then stops its shared servers. Call it from TestMain.
func Main(m interface{ Run() int }) {
	var err error
	if scratch, err = os.MkdirTemp("", "testbed"); err != nil {
		fmt.Fprintln(os.Stderr, "testbed:", err)
		os.Exit(1)
	}
	status := m.Run()
	stopShared()
	_ = os.RemoveAll(scratch)
	os.Exit(status)
}

func scratchPath(t T, name string) string {
	t.Helper()
	if scratch == "" {
		t.Fatalf("testbed: this package needs `func TestMain(m *testing.M) { testbed.Main(m) }`")
	}
	return filepath.Join(scratch, name)
}

// SkipIfShort skips a test that needs more than Go when -short is given.
func SkipIfShort(t T) {
	t.Helper()
	if testing.Testing() && testing.Short() {
		t.Skip("needs a real server or client; run without -short")
	}
}

// root is found at start-up, before any test can change the working folder.
var root = func() string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "integration", "servers.sh")); err == nil {
			break
		}
	}
	return dir
}()

// Path returns the absolute path of a file named from the top of the repository.
func Path(name string) string { return filepath.Join(root, filepath.FromSlash(name)) }

// Testdata returns the absolute path of a file in integration/testdata.
func Testdata(name string) string { return Path("integration/testdata/" + name) }

// TempDir returns a folder that goes with the test. Unlike that of
// [testing.T.TempDir], its path is short enough to hold a Unix socket.
func TempDir(t T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "testbed")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// WriteFile writes a file that goes with the test, and returns its path.
func WriteFile(t T, name, content string) string {
	t.Helper()
	path := filepath.Join(TempDir(t), name)
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// ReadFile returns a file's content.
func ReadFile(t T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}

var tools sync.Map

// Tool returns the path of a program, and fails the test if there is none.
// MySQL's and MariaDB's programs come from servers.sh, so "mysql" is really
// MySQL's client; "mariadb11" and "mariadb11-dump" are those of [MariaDB11].
// Others come from PATH.
func Tool(t T, name string) string {
	t.Helper()
	SkipIfShort(t)
	if path, ok := tools.Load(name); ok {
		return fmt.Sprint(path)
	}
	var path string
	if strings.HasPrefix(name, "mysql") || strings.HasPrefix(name, "mariadb") {
		path = strings.TrimSpace(Exec(t, exec.Command(Path("integration/servers.sh"), "path", name)).OK(t).Stdout)
	} else if path, _ = exec.LookPath(name); path == "" {
		if path, _ = exec.LookPath("/usr/sbin/" + name); path == "" {
			t.Fatalf("%s is not installed; `make deps` installs all that the tests need", name)
		}
	}
	tools.Store(name, path)
	return path
}

// FreeAddr returns a loopback address that nothing listens on. Its port is
// below those that the kernel hands out, so no outgoing connection takes it
// while a server restarts.
func FreeAddr(t T) string {
	t.Helper()
	for range 100 {
		addr := fmt.Sprintf("127.0.0.1:%d", 10000+rand.IntN(22000))
		if listener, err := net.Listen("tcp", addr); err == nil {
			must(t, listener.Close())
			return addr
		}
	}
	t.Fatalf("found no free loopback port")
	return ""
}

// Port returns the port of a host:port address.
func Port(addr string) string { return addr[strings.LastIndexByte(addr, ':')+1:] }

// Eventually waits until done reports true, and fails the test after a minute.
func Eventually(t T, what string, done func() bool) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for pause := time.Millisecond; !done(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(pause)
	}
}

func must(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("testbed: %v", err)
	}
}
