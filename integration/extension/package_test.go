package extension

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func (p php) expectWorking(t *testing.T) {
	t.Helper()
	root := secretSite(t)
	expect(t, "a guarded call", p.run(t, p.ini(t, "scuta.labels="+root+"/closed.conf"), root+"/index.php"), "denied")
}

func TestPhpizeOutsideTheCheckout(t *testing.T) {
	p, dir := php82(t), copyTree(t, source(""))
	cmd := exec.Command("sh", "-ec", "phpize; ./configure CFLAGS=-O0; make")
	cmd.Dir = dir
	testbed.Exec(t, cmd).OK(t)
	p.extension = dir + "/modules/scuta.so"
	p.expectWorking(t)
}

func TestDebianPackage(t *testing.T) {
	p, dir := php82(t), testbed.TempDir(t)
	deb := filepath.Join(dir, output(t, testbed.Path(".ci/deb/php-extension"), p.extension, dir, "1.2.3"))
	expect(t, "its dependencies", output(t, "dpkg-deb", "--field", deb, "Depends"), "phpapi-20220829, php8.2-mysql")
	output(t, "dpkg-deb", "--raw-extract", deb, dir+"/root")
	if ini := testbed.ReadFile(t, dir+"/root/etc/php/8.2/mods-available/scuta.ini"); !strings.Contains(ini, "\nextension=scuta.so") {
		t.Errorf("scuta.ini:\n%s", ini)
	}
	p.extension = dir + "/root" + p.modules + "/scuta.so"
	p.expectWorking(t)
}

func TestLoadingLateIsRefused(t *testing.T) {
	p := php82(t)
	got := output(t, "sh", "-c", `"$@" 2>&1 || true`, "sh", p.cli, "-n", "-d", "extension="+p.modules+"/mysqlnd.so",
		"-d", "extension_dir="+filepath.Dir(p.extension), "-r", `dl($argv[1]); echo 'went on';`, filepath.Base(p.extension))
	if !strings.Contains(got, "load the extension in php.ini") || strings.Contains(got, "went on") {
		t.Errorf("dl() gave: %s", got)
	}
}
