//go:build linux

package install

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// The package is installed by dpkg, but under a folder of its own, so that the
// test needs no root and leaves the machine alone.
const dpkg = `PATH=$PATH:/usr/sbin:/sbin dpkg --root="$PWD" --log=/dev/null --force-not-root --force-script-chrootless `

func TestDebianPackage(t *testing.T) {
	source, root := clone(t), testbed.TempDir(t)
	shell(t, source, "make dist PLATFORMS=linux/"+runtime.GOARCH+" && cd dist && sha256sum --check SHA256SUMS")
	shell(t, root, `mkdir -p var/lib/dpkg && `+dpkg+`--install "$SOURCE"/dist/scuta-dbproxy_*.deb && rm -rf "$SOURCE"`, "SOURCE="+source)
	binary := filepath.Join(root, "usr/bin/scuta-dbproxy")

	t.Run("the binary is static and knows its version", func(t *testing.T) {
		file, err := elf.Open(binary)
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		if file.Section(".interp") != nil {
			t.Error("the binary needs a dynamic loader")
		}
		if version := shell(t, "/", binary+" --version"); !strings.Contains(version, "0.1.0") {
			t.Errorf("--version prints %q", version)
		}
	})
	t.Run("the unit's command serves the packaged settings", func(t *testing.T) { testService(t, root) })
	t.Run("systemd accepts the unit and rates it as confined", func(t *testing.T) {
		unit := testbed.WriteFile(t, "scuta-dbproxy.service", relocated(t, root, unitFile))
		if complaints := shell(t, "/", "systemd-analyze verify --recursive-errors=no --man=no "+unit+" 2>&1"); complaints != "" {
			t.Errorf("systemd-analyze verify: %s", complaints)
		}
		shell(t, "/", "systemd-analyze security --offline=yes --threshold=20 "+unit)
	})
	t.Run("purging leaves no secret", func(t *testing.T) {
		if left := shell(t, root, dpkg+"--purge scuta-dbproxy >/dev/null && find . -type f ! -path './var/*'"); left != "" {
			t.Errorf("left behind: %s", left)
		}
	})
}

const unitFile = "lib/systemd/system/scuta-dbproxy.service"

// relocated returns an installed file with the package's paths moved under root.
func relocated(t *testing.T, root, name string) string {
	t.Helper()
	paths := regexp.MustCompile(`/(etc|usr/bin|var/log)/scuta-dbproxy`)
	return paths.ReplaceAllString(testbed.ReadFile(t, filepath.Join(root, name)), root+"$0")
}

// testService follows docs/deploy.md, and does systemd's part by hand.
func testService(t *testing.T, root string) {
	server := testbed.Shared(t, testbed.MySQL)
	server.Load(t)
	listen := testbed.FreeAddr(t)

	etc := filepath.Join(root, "etc/scuta-dbproxy")
	config := strings.NewReplacer("127.0.0.1:3306", server.Addr, "127.0.0.1:3307", listen).
		Replace(relocated(t, root, "etc/scuta-dbproxy/config.toml"))
	if !strings.Contains(config, server.Addr) || !strings.Contains(config, listen) {
		t.Fatalf("the packaged addresses were not replaced:\n%s", config)
	}
	if err := os.WriteFile(filepath.Join(etc, "config.toml"), []byte(config), 0o644); err != nil {
		t.Fatal(err)
	}
	shell(t, root, "mkdir -p var/log/scuta-dbproxy")
	env := regexp.MustCompile(`(?m)^SCUTA_.*`).FindAllString(relocated(t, root, "etc/scuta-dbproxy/environment"), -1)

	shell(t, "/", root+"/usr/bin/scuta-dbproxy grants apply --config "+etc+"/config.toml --admin-user "+testbed.AdminUser,
		"SCUTA_SECRET_FILE="+etc+"/secret", "SCUTA_ADMIN_PASSWORD="+testbed.AdminPassword)

	command := strings.Fields(regexp.MustCompile(`(?m)^ExecStart=(.*)`).FindStringSubmatch(relocated(t, root, unitFile))[1])
	serve := exec.Command(command[0], command[1:]...)
	serve.Dir, serve.Env = "/", env
	testbed.Start(t, serve).WaitListening(t, listen)

	db := testbed.Open(t, testbed.DSN("dbuser.1", testbed.ReadFile(t, etc+"/password"), listen, testbed.Database))
	if got := testbed.Value(t, db, "SELECT title FROM projects WHERE id = 1"); got != "Roof repair" {
		t.Errorf("ring 1 read the title %q", got)
	}
	if _, err := db.Exec("SELECT budget FROM projects"); testbed.ErrorNumber(err) != 1143 {
		t.Errorf("ring 1 reading the budget: %v, want error 1143", err)
	}
	testbed.Eventually(t, "the denial in the audit log", func() bool {
		return strings.Contains(testbed.ReadFile(t, root+"/var/log/scuta-dbproxy/audit.log"), "projects")
	})
}
