package casestudy

import (
	"fmt"
	"html"
	"os"
	"path/filepath"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	debianWordPress   = "/usr/share/wordpress"
	wordPressPassword = "the administrator's password"
	shopFinderRule    = "3:SELECT, INSERT, UPDATE, DELETE, ALTER, INDEX:wp_shops:*\n"
)

// wordPress is Debian's WordPress with the shop finder in its plugin directory. Its
// files are links to the package's, beside a configuration and content of its own.
type wordPress struct {
	*phpApp
	root string
}

func wordPressStarter(name string) string { return testbed.Path("clients/php/wordpress/" + name) }

func wordPressTestdata(name string) string {
	return testbed.Path("integration/casestudy/testdata/wordpress/" + name)
}

func startWordPress(t testing.TB) *wordPress {
	t.Helper()
	testbed.SkipIfShort(t)
	w := &wordPress{root: testbed.TempDir(t)}
	link := func(name, target string) {
		_, err := os.Stat(target)
		succeed(t, err)
		succeed(t, os.MkdirAll(filepath.Dir(filepath.Join(w.root, name)), 0o700))
		succeed(t, os.Symlink(target, filepath.Join(w.root, name)))
	}
	packaged, err := os.ReadDir(debianWordPress)
	succeed(t, err)
	for _, entry := range packaged {
		if entry.Name() != "wp-config.php" {
			link(entry.Name(), filepath.Join(debianWordPress, entry.Name()))
		}
	}
	for _, content := range []string{"with-drop-in", "without-drop-in"} {
		link(content+"/themes/twentytwentythree", debianWordPress+"/wp-content/themes/twentytwentythree")
		link(content+"/plugins/akismet", debianWordPress+"/wp-content/plugins/akismet")
		link(content+"/plugins/shop-finder", wordPressTestdata("shop-finder"))
	}
	link("with-drop-in/db.php", wordPressStarter("db.php"))
	link("wp-config.php", wordPressTestdata("wp-config.php"))
	link("wpdb.php", wordPressTestdata("wpdb.php"))
	w.label(t, "")

	prepend := testbed.WriteFile(t, "abspath.php", "<?php define('ABSPATH', getenv('ABSPATH'));")
	w.phpApp = servePHP(t, w.root, []string{"ABSPATH=" + w.root + "/"}, "-d", "auto_prepend_file="+prepend)
	return w
}

// label gives the site the starter's labels and more.
func (w *wordPress) label(t testing.TB, more string) {
	t.Helper()
	labels := testbed.ReadFile(t, wordPressStarter("labels.conf")) + more
	succeed(t, os.WriteFile(filepath.Join(w.root, "labels.conf"), []byte(labels), 0o600))
}

func (w *wordPress) labelShopFinder(t testing.TB, ring int) {
	t.Helper()
	w.label(t, fmt.Sprintf("%d:directory:with-drop-in/plugins/shop-finder\n", ring))
}

// install runs the installer, and activates Akismet and the shop finder.
func (w *wordPress) install(t testing.TB, r route) {
	t.Helper()
	w.visit(t, r).post("/wp-admin/install.php?step=2", formOf(
		"weblog_title", "Rings", "user_name", "admin", "admin_email", "admin@example.org", "blog_public", "0",
		"admin_password", wordPressPassword, "admin_password2", wordPressPassword), "Success!")

	admin := w.logIn(t, r)
	activate := func(plugin string) {
		link := admin.find(admin.get("/wp-admin/plugins.php"), `href="(plugins.php\?action=activate&amp;plugin=`+plugin+`[^"]*)"`)
		admin.get("/wp-admin/" + html.UnescapeString(link))
	}
	activate("akismet")
	w.labelShopFinder(t, 0) // while it creates its table
	activate("shop-finder")
	w.label(t, "")
	admin.get("/wp-admin/plugins.php", "deactivate-akismet", "deactivate-shop-finder")
}

// wordPressRings returns the starter's ring file with the shop finder's table added.
func wordPressRings(t testing.TB) string {
	t.Helper()
	return testbed.WriteFile(t, "rings.conf", testbed.ReadFile(t, wordPressStarter("rings.conf"))+shopFinderRule)
}

func (w *wordPress) logIn(t testing.TB, r route) *visitor {
	t.Helper()
	admin := w.visit(t, r)
	admin.get("/wp-login.php")
	admin.post("/wp-login.php", formOf("log", "admin", "pwd", wordPressPassword, "testcookie", "1",
		"redirect_to", admin.origin+"/wp-admin/profile.php"), "Howdy")
	return admin
}

// use is a day on the site. The day's name keeps its post, comment and user apart from another day's.
func (w *wordPress) use(t testing.TB, r route, day string) {
	t.Helper()
	defer w.watchLog(t, "database error|Fatal error")()
	admin, reader := w.logIn(t, r), w.visit(t, r)
	title, comment := "Blåbær on "+day+" 🫐", "A reader’s comment on "+day

	nonce := admin.get("/wp-admin/admin-ajax.php?action=rest-nonce")
	rest := func(path string, fields ...string) string {
		t.Helper()
		answer := admin.post("/?rest_route=/wp/v2/"+path, formOf(append(fields, "_wpnonce", nonce)...))
		return admin.find(answer, `^\{"id":(\d+)`)
	}
	tag := rest("tags", "name", day)
	post := rest("posts", "title", title, "content", `It's a "draft" \ -- /* so far */`, "tags", tag)
	rest("posts/"+post, "content", "Now it is public.", "status", "publish")
	rest("users", "username", day, "email", day+"@example.org", "password", wordPressPassword)

	reader.post("/wp-comments-post.php", formOf("comment_post_ID", post, "comment", comment,
		"author", "Reader", "email", "reader-"+day+"@example.org"), comment, "awaiting moderation")
	pending := admin.get("/wp-admin/edit-comments.php?comment_status=moderated", comment)
	// It is backdated, or WordPress would take the next comment for a flood.
	rest("comments/"+admin.find(pending, `<tr id='comment-(\d+)'`), "status", "approved", "date", "2020-01-01T00:00:00")

	stranger := w.visit(t, r)
	stranger.get("/?p="+post, title, "Now it is public.", comment, "Shops listed: 2")
	for _, path := range []string{"/", "/?s=public", "/?tag=" + day, "/?cat=1", "/?author=1", "/?feed=rss2", "/?since=2001"} {
		stranger.get(path, title)
	}
	stranger.get("/?feed=comments-rss2", comment)
	stranger.get("/?city=Oslo", "Corner Books")
	stranger.get("/?visit=1", "visited 1")
	stranger.get("/?about="+day, fmt.Sprintf("%[1]s, %[1]s, %[1]s, admin, Hello world!, Uncategorized, A WordPress Commenter", day))

	for _, page := range [][2]string{
		{"index.php", "At a Glance"}, {"edit.php", title}, {"post.php?action=edit&post=" + post, "Now it is public."},
		{"edit-tags.php?taxonomy=post_tag", day}, {"users.php", day + "@example.org"}, {"upload.php?mode=list", "Media Library"},
		{"options-general.php?page=akismet-key-config", "Akismet"}, {"export.php?download=true&content=all", comment},
	} {
		admin.get("/wp-admin/"+page[0], page[1])
	}
	logOut := admin.find(admin.get("/wp-admin/profile.php"), `(/wp-login.php\?action=logout[^'"]*)`)
	admin.get(html.UnescapeString(logOut), "You are now logged out.")
}
