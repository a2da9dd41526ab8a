package casestudy

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// loadExtension serves the site from a new PHP process, which has the extension and the starter's labels for it.
func (w *wordPress) loadExtension(t *testing.T) {
	extension := filepath.Join(testbed.TempDir(t), "scuta.so")
	testbed.Exec(t, exec.Command(testbed.Path("clients/php/ext/build.sh"), extension)).OK(t)

	// The extension reads its labels once, so they have the exceptions of all the tests from the start.
	labels := strings.NewReplacer(
		"/var/www/wordpress", w.root, "/usr/local/share/scuta-php", testbed.Path("clients/php"), "wp-content/", "with-drop-in/",
	).Replace(testbed.ReadFile(t, wordPressStarter("labels-extension.conf"))) + `
		3/shop-finder:directory:with-drop-in/plugins/shop-finder
		3/tally:directory:with-drop-in/plugins/tally
		1/paywall:directory:with-drop-in/plugins/paywall
		2:directory:with-drop-in/themes/twentytwentythree
		2/theme.classic:directory:with-drop-in/themes/classic`

	w.Stop()
	prepend := testbed.WriteFile(t, "abspath.php", `<?php extension_loaded('scuta') || exit;
		$_SERVER['SCRIPT_NAME'] === '/wp-cron.php' || define('ABSPATH', getenv('ABSPATH'));`)
	w.phpApp = servePHP(t, w.root, []string{"ABSPATH=" + w.root + "/"}, "-d", "auto_prepend_file="+prepend,
		"-d", "extension="+extension, "-d", "scuta.labels="+testbed.WriteFile(t, "labels.conf", labels),
		"-d", "scuta.subsession=0", "-d", "scuta.confine=1")
}

func TestWordPressWithTheExtension(t *testing.T) {
	site := startConfined(t, debianWordPress, testbed.Reconnect)
	site.loadExtension(t)
	site.use(t, site.proxied, "monday")
	t.Run("core's API", site.apiWorks)
	t.Run("paywall", site.paywallHolds)
	expectDenials(t, site.proxied.proxy)

	t.Run("injection", site.injectionsFail)
	t.Run("injection through filters", site.filtersAreConfined)
	t.Run("habits", site.habitsWork)
	t.Run("denials", site.denialsStop)
	t.Run("SQL that goes round wpdb", site.bypassIsConfined)
}

func (c *confinedSite) bypassIsConfined(t *testing.T) {
	const page = `<?php require ABSPATH . 'wp-load.php';
		echo mysqli_query($wpdb->dbh, 'SELECT user_pass FROM wp_users') ? 'allowed' : 'error ' . mysqli_errno($wpdb->dbh);`
	succeed(t, os.WriteFile(filepath.Join(c.root, "bypass.php"), []byte(page), 0o600))
	c.visit(t, c.direct).get("/bypass.php", "allowed")
	c.visit(t, c.proxied).get("/bypass.php", "error 114")
}
