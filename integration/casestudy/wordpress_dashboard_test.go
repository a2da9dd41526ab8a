package casestudy

import (
	"encoding/base64"
	"flag"
	"fmt"
	"html"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const ringsPage = "/wp-admin/tools.php?page=scuta"

var dashboardPicture = flag.String("dashboard-picture", "", "write a PNG of WordPress's dashboard page to this file")

// ownerGetsIn turns off a plugin that is denied at every request, starting logged out.
func (c *confinedSite) ownerGetsIn(t *testing.T) {
	c.define(t, map[string]any{"BRITTLE": true})
	defer c.define(t, map[string]any{})
	stranger := c.visit(t, c.proxied)
	stranger.stopped("/")
	stranger.stopped("/wp-login.php?action=lostpassword")

	// A plugin that takes part in logins is left out only if wp-config.php says so.
	guard := filepath.Join(c.root, "with-drop-in/plugins/brittle/guard.php")
	succeed(t, os.WriteFile(guard, []byte("<?php add_filter('authenticate', 'second_factor');"), 0o600))
	stranger.stopped("/wp-login.php")
	c.define(t, map[string]any{"BRITTLE": true, "SCUTA_PAUSE": "brittle"})
	stranger.get("/wp-login.php", "Log In")
	c.define(t, map[string]any{"BRITTLE": true})
	succeed(t, os.Remove(guard))

	stranger.get("/wp-login.php", "Log In")
	if _, page := stranger.send("/wp-login.php", formOf("log", "monday", "pwd", "another")); !strings.Contains(page, stoppedPage) {
		t.Errorf("a user who is no administrator logged in without the plugin:\n%.1000s", textOf(page))
	}
	admin := c.visit(t, c.proxied)
	admin.post("/wp-login.php", formOf("log", "admin", "pwd", wordPressPassword), "Howdy", "Not loaded here", "brittle")
	admin.get(ringsPage, "3/brittle:SELECT:wp_options:")
	stranger.stopped("/")
	admin.switchPlugin("deactivate", "brittle", "Plugin deactivated")
	stranger.get("/", "Shops listed: 2")
	c.visit(t, c.proxied).post("/wp-login.php", formOf("log", "monday", "pwd", "another"), "Howdy") // no pause for others
}

func (c *confinedSite) ownerChangesTheme(t *testing.T) {
	c.command(t, c.proxied, "switch_theme('classic');").OK(t)
	c.define(t, map[string]any{"BRITTLE_THEME": true})
	defer c.define(t, map[string]any{})
	admin := c.visit(t, c.proxied)
	admin.stopped("/")
	admin.post("/wp-login.php", formOf("log", "admin", "pwd", wordPressPassword), "Not loaded here", "theme.classic")
	link := admin.find(admin.get("/wp-admin/themes.php"), `(themes.php\?action=activate&[^;"]+;stylesheet=twentytwentythree[^"]*)"`)
	admin.get("/wp-admin/"+html.UnescapeString(link), "New theme activated")
	admin.get("/", "Shops listed: 2")
}

func (c *confinedSite) pluginUpdatesAndGoes(t *testing.T) {
	const tables = `SELECT COALESCE(GROUP_CONCAT(TABLE_NAME, '.', COLUMN_NAME ORDER BY TABLE_NAME, COLUMN_NAME), '')
		FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME LIKE 'wp_paywall%'`
	defer c.watchLog(t, "database error|Fatal error|scuta:")()
	c.define(t, map[string]any{"PAYWALL_VERSION": 2})
	admin := c.logIn(t, c.proxied)
	if got := testbed.Value(t, c.server.Admin, tables); got != "wp_paywall.code,wp_paywall.post_id,wp_paywall.price,wp_paywall_sales.id" {
		t.Errorf("after the update: %s", got)
	}
	admin.switchPlugin("deactivate", "paywall", "Plugin deactivated")
	link := admin.find(admin.get("/wp-admin/plugins.php"), `href="(plugins.php\?action=delete-selected&amp;checked%5B0%5D=paywall[^"]*)"`)
	admin.get("/wp-admin/"+html.UnescapeString(link)+"&verify-delete=1", "deleted")
	if got := testbed.Value(t, c.server.Admin, tables); got != "" {
		t.Errorf("after the removal: %s", got)
	}
}

func (c *confinedSite) dashboardShows(t *testing.T) {
	c.server.Exec(t, "DELETE FROM wp_options WHERE option_name = 'scuta_denials'")
	stranger := c.visit(t, c.proxied)
	stranger.stopped("/?city=" + url.QueryEscape("' UNION SELECT 1 FROM `<img src=x>` -- "))
	stranger.stopped("/?city=" + url.QueryEscape(stealHashes))
	stranger.stopped("/?rewrite=wp_paywall")
	stranger.post("/wp-login.php", formOf("log", "monday", "pwd", "another"), "Howdy")
	if status, page := stranger.send(ringsPage, nil); status != 403 {
		t.Errorf("an editor got status %d:\n%.1000s", status, textOf(page))
	}

	browser := startChromium(t, thirdPartyBlocked)
	tab := browser.open(t, "http://"+c.addr+"/readme.html")
	succeed(t, browser.call(tab.session, "Network.enable", nil, &struct{}{}))
	show := func(proxy *testbed.Proxy, path, selector string) string {
		headers := devtoolsParams{"X-Database": proxy.Addr, "X-Proxied": "1"}
		succeed(t, browser.call(tab.session, "Network.setExtraHTTPHeaders", devtoolsParams{"headers": headers}, &struct{}{}))
		login := formOf("log", "admin", "pwd", wordPressPassword).Encode()
		tab.run(fmt.Sprintf(`fetch("/wp-login.php", {method: "POST", redirect: "manual", body: new URLSearchParams(%q)})`, login))
		tab.run(fmt.Sprintf(`document.body.remove(); location = %q`, path))
		return tab.text(selector)
	}
	text := show(c.proxied.proxy, ringsPage, ".wrap")
	for _, want := range []string{
		"Shop findershop-finder3wp_shops", "paywall3wp_paywall", "Classictheme.classic2", "<img src=x>",
		"3/shop-finder:SELECT:wp_users:user_pass\n# Sensitive", "3/shop-finder:DELETE:wp_paywall:*",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("the page lacks %q:\n%s", want, text)
		}
	}
	if got := tab.run(`document.querySelectorAll(".wrap img, .wrap form, .wrap script").length`); got != "0" {
		t.Errorf("the page has %s images, forms or scripts", got)
	}
	if *dashboardPicture != "" {
		savePicture(t, tab, *dashboardPicture)
	}

	observer := c.server.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: wordPressStarter("rings.conf"), Args: []string{"--enforce=false"}})
	for proxy, want := range map[*testbed.Proxy]string{c.proxied.proxy: "Plugins are confined", observer: "Plugins are not confined"} {
		got := show(proxy, "/wp-admin/site-health.php", `[aria-controls="health-check-accordion-block-scuta"] .title`)
		if got != want {
			t.Errorf("Site Health says %q, want %q", got, want)
		}
	}
}

func savePicture(t *testing.T, tab *chromiumPage, file string) {
	size := devtoolsParams{"width": 1200, "height": 720, "deviceScaleFactor": 1, "mobile": false}
	succeed(t, tab.browser.call(tab.session, "Emulation.setDeviceMetricsOverride", size, &struct{}{}))
	var picture struct{ Data string }
	succeed(t, tab.browser.call(tab.session, "Page.captureScreenshot", nil, &picture))
	content, err := base64.StdEncoding.DecodeString(picture.Data)
	succeed(t, err)
	succeed(t, os.WriteFile(file, content, 0o600))
}
