package casestudy

import (
	"net/url"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// timedSite is an installed application, and the page of it that is timed.
type timedSite struct {
	title      string
	path, want string // the page, and a text in it

	root  string   // PHP's document root
	env   []string // PHP's environment
	rings string   // the ring file's path
	user  string   // the ring file's user

	labels   string   // for the extension
	settings []string // the extension's other settings

	theft, hash string // a page that shows a password's hash unless rings are enforced, and the start of that hash
	readHashes  string // a statement that only ring 0 may run
}

func pageTimeTestdata(name string) string {
	return testbed.Path("integration/casestudy/testdata/pagetime/" + name)
}

// timedWordPress shows a post with a comment. It has the drop-in whenever it goes through the proxy.
func timedWordPress(b *testing.B, s *testbed.Server) timedSite {
	site := startWordPress(b, debianWordPress)
	site.install(b, directly(b, s, "wordpress"), "shop-finder")
	site.Stop()
	s.Exec(b, "ALTER TABLE wp_shops COMMENT '[scuta-owner wordpress/shop-finder]'")
	labels := strings.NewReplacer(
		"/var/www/wordpress", site.root, "/usr/local/share/scuta-php", testbed.Path("clients/php"), "wp-content/", "with-drop-in/",
	).Replace(testbed.ReadFile(b, wordPressStarter("labels-extension.conf")))
	return timedSite{
		title: "A WordPress post", path: "/?p=1", want: "Shops listed: 2",
		root: site.root, env: []string{"ABSPATH=" + site.root + "/"}, rings: wordPressStarter("rings.conf"), user: "wordpress",
		// The plugin and the theme are links, which lead out of the labelled directories.
		labels: labels + `
			3/shop-finder:directory:with-drop-in/plugins/shop-finder
			2:directory:with-drop-in/themes/twentytwentythree`,
		settings: []string{"scuta.subsession=0", "scuta.confine=1", "scuta.skip_missing=1"},
		theft:    "/?city=" + url.QueryEscape(stealHashes), hash: "$P$", readHashes: "SELECT user_pass FROM wp_users",
	}
}

// timedMediaWiki shows the main page to an anonymous reader. It needs no library: the example's
// settings log in at ring 2. The extension also holds skins and extensions to that ring.
func timedMediaWiki(b *testing.B, s *testbed.Server) timedSite {
	wiki := installMediaWiki(b, directly(b, s, "wiki"), "wiki")
	wiki.Stop()
	return timedSite{
		title: "A MediaWiki article", path: wikiPage("Main_Page"), want: "MediaWiki has been installed",
		root: debianMediaWiki, env: append(wiki.env, "MW_CONFIG_FILE="+pageTimeTestdata("mediawiki.php")),
		rings: mediaWikiExample("rings.conf"), user: "wiki",
		labels: `last ring: 2
			inherit:directory:/usr/share/php
			inherit:directory:` + debianMediaWiki + `
			2:directory:` + debianMediaWiki + `/skins
			2:directory:` + debianMediaWiki + `/extensions`,
		settings: []string{"scuta.subsession=0"},
		theft:    wikiPage("Main_Page&steal"), hash: ":pbkdf2:", readHashes: "SELECT user_password FROM user",
	}
}
