package extension

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// builds holds what the tests compile. Web servers must be able to read it after they drop root.
var builds string

func TestMain(m *testing.M) {
	var err error
	builds, err = os.MkdirTemp("", "scuta-ext")
	if err != nil {
		panic(err)
	}
	testbed.Main(cleaningUp{m})
}

type cleaningUp struct{ m *testing.M }

func (c cleaningUp) Run() int {
	defer os.RemoveAll(builds)
	return c.m.Run()
}

// php is one installation of PHP, with the extension built for it.
type php struct {
	version   string
	root      string // where its packages are unpacked
	modules   string
	extension string
	cli       string
	fpm       string
	apache    string
}

func succeed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expect(t testing.TB, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s:\n got %.2000q\nwant %q", what, got, want)
	}
}

func output(t testing.TB, program string, args ...string) string {
	t.Helper()
	return strings.TrimSpace(testbed.Exec(t, exec.Command(program, args...)).OK(t).Stdout)
}

func source(name string) string { return testbed.Path("clients/php/ext/" + name) }

// build runs a command that writes the file given to it, once for all tests.
func build(t testing.TB, name string, command func(out string) *exec.Cmd) string {
	t.Helper()
	testbed.SkipIfShort(t)
	out := filepath.Join(builds, name)
	if _, err := os.Stat(out); err != nil {
		testbed.Exec(t, command(out)).OK(t)
	}
	return out
}

func buildExtension(t testing.TB, name, include string, flags ...string) string {
	t.Helper()
	return build(t, name, func(out string) *exec.Cmd {
		cmd := exec.Command(source("build.sh"), append([]string{out}, flags...)...)
		cmd.Env = append(os.Environ(), "PHP_INCLUDE="+include)
		return cmd
	})
}

// buildShim builds a library of testdata for LD_PRELOAD.
func buildShim(t testing.TB, name string) string {
	t.Helper()
	return build(t, name+".so", func(out string) *exec.Cmd {
		return exec.Command("cc", "-shared", "-fPIC", "-Wall", "-Werror", "-o", out, "testdata/"+name+".c")
	})
}

// php82 is Debian 12's PHP.
func php82(t testing.TB) php {
	t.Helper()
	return php{
		version: "8.2", extension: buildExtension(t, "scuta-8.2.so", ""), modules: output(t, "php-config", "--extension-dir"),
		cli: testbed.Tool(t, "php"), fpm: "/usr/sbin/php-fpm8.2", apache: "/usr/sbin/apache2",
	}
}

func php84(t testing.TB) php {
	t.Helper()
	testbed.SkipIfShort(t)
	servers := testbed.Path("integration/servers.sh")
	root := output(t, servers, "tree", "php8.4")
	return php{
		version: "8.4", root: root, modules: root + "/usr/lib/php/20240924",
		extension: buildExtension(t, "scuta-8.4.so", root+"/usr/include/php/20240924"),
		cli:       output(t, servers, "path", "php8.4"),
		fpm:       output(t, servers, "path", "php-fpm8.4"),
		apache:    output(t, servers, "path", "apache2-php8.4"),
	}
}

// sanitized is php82's command line under AddressSanitizer, which also reports leaks.
func sanitized(t testing.TB) php {
	t.Helper()
	p := php82(t)
	p.version = "8.2-asan"
	p.extension = buildExtension(t, "scuta-asan.so", "", "-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
	preload := buildShim(t, "shallow_dlopen") + ":" + output(t, "cc", "-print-file-name=libasan.so")
	script := fmt.Sprintf("#!/bin/sh\nexport USE_ZEND_ALLOC=0 USE_TRACKED_ALLOC=1 ZEND_DONT_UNLOAD_MODULES=1\n"+
		"ASAN_OPTIONS=verify_asan_link_order=0 LD_PRELOAD=%s exec %s \"$@\"\n", preload, p.cli)
	p.cli = testbed.WriteFile(t, "php", script)
	succeed(t, os.Chmod(p.cli, 0o700))
	return p
}

func eachPHP(t *testing.T, test func(t *testing.T, p php)) {
	t.Run("8.2", func(t *testing.T) { test(t, php82(t)) })
	t.Run("8.4", func(t *testing.T) { test(t, php84(t)) })
}

// ini writes a php.ini that loads the extension, and returns its path.
func (p php) ini(t testing.TB, settings ...string) string {
	t.Helper()
	lines := []string{
		"extension_dir=" + p.modules, "extension=mysqlnd", "extension=pdo", "extension=mysqli", "extension=pdo_mysql",
		"display_errors=1", "html_errors=0", "log_errors=0", "error_reporting=-1", "allow_url_fopen=0",
		"session.save_path=" + publicDir(t), "session.gc_probability=0",
	}
	if p.extension != "" {
		lines = append(lines, "extension="+p.extension)
	}
	return testbed.WriteFile(t, "php.ini", strings.Join(append(lines, settings...), "\n")+"\n")
}

// withOpcache also caches files that a test has just written.
var withOpcache = "zend_extension=opcache\nopcache.enable_cli=1\nopcache.file_update_protection=0\nopcache.memory_consumption=64"

// command ignores the machine's own php.ini files.
func command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Env = append(os.Environ(), "PHP_INI_SCAN_DIR=")
	return cmd
}

// run runs PHP's command line, and returns all that it printed.
func (p php) run(t testing.TB, ini string, args ...string) string {
	t.Helper()
	result := testbed.Exec(t, command(p.cli, append([]string{"-c", ini}, args...)...))
	return strings.TrimSpace(result.Stdout + result.Stderr)
}

// publicDir returns a folder that a web server's workers can use after they drop root.
func publicDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "scuta-site")
	succeed(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	succeed(t, os.Chmod(dir, 0o777))
	return dir
}

// writeTree adds files to a folder, and returns the folder.
func writeTree(t testing.TB, dir string, files map[string]string) string {
	t.Helper()
	for name, text := range files {
		succeed(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o755))
		succeed(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	return dir
}

func copyTree(t testing.TB, from string) string {
	t.Helper()
	dir := publicDir(t)
	succeed(t, os.CopyFS(dir, os.DirFS(from)))
	return dir
}
