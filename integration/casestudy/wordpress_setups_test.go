package casestudy

import (
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// TestWordPressReleasedFiles runs the first release's starter files, with the lines that its guide had a user add.
func TestWordPressReleasedFiles(t *testing.T) {
	s := testbed.Shared(t, testbed.MySQL)
	s.Reset(t)
	site := startWordPress(t, newestWordPress(t))
	site.install(t, directly(t, s, "wordpress"), "shop-finder")
	loader := "inherit:file:`" + newestWordPress(t) + "/wp-load.php`\n" // the test's site has a copy, and loads this one too
	label := func(more string) {
		labels := testbed.ReadFile(t, wordPressTestdata("released/labels.conf")) + loader + more
		succeed(t, os.WriteFile(filepath.Join(site.root, "labels.conf"), []byte(labels), 0o600))
	}
	label("")
	rules := testbed.ReadFile(t, wordPressTestdata("released/rings.conf")) + "3:SELECT, INSERT, UPDATE, DELETE, ALTER, INDEX:wp_shops:*\n"
	proxy := serveWordPress(t, s, testbed.Reconnect, testbed.WriteFile(t, "rings.conf", rules))
	site.use(t, through(proxy), "monday")
	expectDenials(t, proxy)

	stranger := site.visit(t, through(proxy))
	stranger.stopped("/?city=" + url.QueryEscape(stealHashes))
	stranger.stopped("/?through=pre_user_query&and=user_pass")
	stranger.stopped("/?announce=Sale")
	label("2:directory:with-drop-in/plugins/shop-finder\n")
	stranger.get("/?announce=Sale", "announced Sale")
	stranger.stopped("/?enrol=owner")
	label("1:directory:with-drop-in/plugins/shop-finder\n")
	stranger.get("/?enrol=owner", "enrolled owner")
}

// TestWordPressNetwork has another table prefix and a persistent object cache too.
func TestWordPressNetwork(t *testing.T) {
	s := testbed.Shared(t, testbed.MySQL)
	s.Reset(t)
	site := startWordPress(t, newestWordPress(t))
	constants := map[string]any{"TABLE_PREFIX": "my2_", "REDIS_SOCKET": startRedis(t)}
	site.define(t, constants)
	site.install(t, directly(t, s, "wordpress"))
	rules := strings.ReplaceAll(testbed.ReadFile(t, wordPressStarter("rings.conf")), "wp_", "my2_")
	proxied := through(serveWordPress(t, s, testbed.Reconnect, testbed.WriteFile(t, "rings.conf", rules)))

	site.command(t, proxied, `define('WP_INSTALLING_NETWORK', true);
		require_once ABSPATH . 'wp-admin/includes/upgrade.php';
		foreach ($wpdb->tables('ms_global') as $name => $table) { $wpdb->$name = $table; }
		install_network();
		populate_network(1, $_SERVER['HTTP_HOST'], 'admin@example.org', 'Network', '/');`).OK(t)
	constants["MULTISITE"], constants["SUBDOMAIN_INSTALL"] = true, false
	site.define(t, constants)
	succeed(t, os.Symlink(wordPressTestdata("object-cache.php"), filepath.Join(site.root, "with-drop-in/object-cache.php")))
	site.command(t, proxied, `activate_plugins(['paywall/paywall.php', 'brittle/brittle.php', 'shop-finder/shop-finder.php',
		'tally/tally.php'], '', true);`).OK(t)

	admin := site.logIn(t, proxied)
	nonce := admin.find(admin.get("/wp-admin/network/site-new.php"), `name="_wpnonce_add-blog" value="(\w+)"`)
	admin.post("/wp-admin/network/site-new.php?action=add-site", formOf("_wpnonce_add-blog", nonce,
		"blog[domain]", "second", "blog[title]", "Second", "blog[email]", "admin@example.org"), "Site added")
	stranger := site.visit(t, proxied)
	stranger.get("/second/?feed=rss2", "<title>Second", "Hello world!")
	stranger.get("/second/?api", apiAnswers)
	stranger.get("/?city="+url.QueryEscape("' UNION SELECT path FROM my2_blogs -- "), "/second/")
	stranger.get("/second/?announce=Sale", "announced Sale")
	const takeLock = "INSERT IGNORE INTO my2_2_options (option_name, option_value, autoload) VALUES ('tally_lock', 1700000000, 'no')"
	stranger.get("/second"+tally(takeLock, takeLock), "[1][0]")
	admin.get("/wp-admin/network/settings.php?page=scuta", "my2_2_paywall, my2_paywall")
	expectDenials(t, proxied.proxy)

	for _, secret := range []string{"option_value FROM my2_2_options", "meta_value FROM my2_sitemeta", "code FROM my2_2_paywall"} {
		stranger.stopped("/?city=" + url.QueryEscape("' UNION SELECT "+secret+" -- "))
	}
	stranger.stopped(tally(takeLock)) // in another site's table
	stranger.stopped("/?crown=stranger")
	stranger.stopped("/second/?brittle")
	stranger.stopped("/second/?brittle") // the first was not cached as an empty result

	constants["BRITTLE"] = true
	site.define(t, constants)
	stranger.stopped("/")
	admin.get("/wp-admin/network/plugins.php", "Not loaded here", "deactivate-brittle")
}

func startRedis(t *testing.T) (socket string) {
	dir := testbed.TempDir(t)
	socket = filepath.Join(dir, "redis.sock")
	testbed.Start(t, exec.Command(testbed.Tool(t, "redis-server"), "--port", "0", "--unixsocket", socket, "--dir", dir, "--save", ""))
	testbed.Eventually(t, "Redis starting", func() bool {
		_, err := os.Stat(socket)
		return err == nil
	})
	return socket
}

// TestWordPressLearn takes a site whose plugins already have tables through the guide's steps.
func TestWordPressLearn(t *testing.T) {
	s := testbed.Shared(t, testbed.MySQL)
	s.Reset(t)
	site := startWordPress(t, newestWordPress(t))
	site.install(t, directly(t, s, "wordpress"), "shop-finder", "paywall", "brittle")

	starter, record := wordPressStarter("rings.conf"), filepath.Join(testbed.TempDir(t), "record.jsonl")
	observer := s.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: starter, Args: []string{"--enforce=false", "--record", record}})
	site.use(t, through(observer), "observed")
	site.visit(t, through(observer)).get("/?brittle", "Rings")
	site.visit(t, through(observer)).get("/?city=" + url.QueryEscape("' UNION SELECT meta_key FROM wp_usermeta -- "))
	observer.Stop()

	learnt := testbed.Run(t, "grants", "learn", record, "--rings", starter, "--database", testbed.Database).OK(t).Stdout
	t.Logf("grants learn:\n%s", learnt)
	for _, want := range []string{
		`3/shop-finder:ALL:wp_shops:\*`, `3/paywall:\w+:wp_paywall:\*`,
		`(SENSITIVE.*\n)?3/brittle:SELECT:wp_options:`, `SENSITIVE.*wp_options|wp_options.*SENSITIVE`, `SENSITIVE.*wp_usermeta|wp_usermeta.*SENSITIVE`,
	} {
		if !regexp.MustCompile(want).MatchString(learnt) {
			t.Errorf("the learnt rules lack %s", want)
		}
	}

	rings := testbed.WriteFile(t, "rings.conf", testbed.ReadFile(t, starter)+learnt)
	proxy := serveWordPress(t, s, testbed.Reconnect, rings)
	site.use(t, through(proxy), "enforced")
	expectDenials(t, proxy)
	stranger := site.visit(t, through(proxy))
	stranger.stopped("/?city=" + url.QueryEscape(stealHashes))
	stranger.stopped("/?city=" + url.QueryEscape("' UNION SELECT code FROM wp_paywall -- "))
}
