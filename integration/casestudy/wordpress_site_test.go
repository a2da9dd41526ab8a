package casestudy

import (
	"encoding/json"
	"fmt"
	"html"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	debianWordPress   = "/usr/share/wordpress"
	wordPressPassword = "the administrator's password"
	stoppedPage       = "This request could not be completed"
)

// newestWordPress returns the folder of Debian unstable's WordPress.
func newestWordPress(t testing.TB) string {
	t.Helper()
	testbed.SkipIfShort(t)
	return strings.TrimSpace(testbed.Exec(t, exec.Command(testbed.Path("integration/servers.sh"), "wordpress")).OK(t).Stdout)
}

// wordPress is a packaged WordPress with our plugins in its plugin directory. Its
// files are links to the package's, beside a configuration and content of its own.
type wordPress struct {
	*phpApp
	root string
}

func wordPressStarter(name string) string { return testbed.Path("clients/php/wordpress/" + name) }

func wordPressTestdata(name string) string {
	return testbed.Path("integration/casestudy/testdata/wordpress/" + name)
}

func startWordPress(t testing.TB, core string) *wordPress {
	t.Helper()
	testbed.SkipIfShort(t)
	w := &wordPress{root: testbed.TempDir(t)}
	link := func(name, target string) {
		_, err := os.Stat(target)
		succeed(t, err)
		succeed(t, os.MkdirAll(filepath.Dir(filepath.Join(w.root, name)), 0o700))
		succeed(t, os.Symlink(target, filepath.Join(w.root, name)))
	}
	packaged, err := os.ReadDir(core)
	succeed(t, err)
	for _, entry := range packaged {
		switch name := entry.Name(); name {
		case "wp-config.php":
		case "wp-cron.php", "wp-load.php": // cron loads WordPress only if ABSPATH is not set, and so by its own place
			succeed(t, os.WriteFile(filepath.Join(w.root, name), []byte(testbed.ReadFile(t, filepath.Join(core, name))), 0o600))
		default:
			link(name, filepath.Join(core, name))
		}
	}
	for _, content := range []string{"with-drop-in", "without-drop-in"} {
		link(content+"/themes/twentytwentythree", debianWordPress+"/wp-content/themes/twentytwentythree")
		link(content+"/themes/classic", wordPressTestdata("classic"))
		// The shop finder is a link, as Debian's plugins are. These are copies, which a test may delete.
		for _, plugin := range []string{"paywall", "brittle", "tally"} {
			succeed(t, os.CopyFS(filepath.Join(w.root, content, "plugins", plugin), os.DirFS(wordPressTestdata(plugin))))
		}
		link(content+"/plugins/shop-finder", wordPressTestdata("shop-finder"))
	}
	link("with-drop-in/db.php", wordPressStarter("db.php"))
	link("wp-config.php", wordPressTestdata("wp-config.php"))
	link("wpdb.php", wordPressTestdata("wpdb.php"))
	w.label(t, "")
	w.define(t, map[string]any{})

	prepend := testbed.WriteFile(t, "abspath.php", "<?php $_SERVER['SCRIPT_NAME'] === '/wp-cron.php' || define('ABSPATH', getenv('ABSPATH'));")
	w.phpApp = servePHP(t, w.root, []string{"ABSPATH=" + w.root + "/"}, "-d", "auto_prepend_file="+prepend)
	return w
}

// label gives the site the starter's labels and more.
func (w *wordPress) label(t testing.TB, more string) {
	t.Helper()
	labels := testbed.ReadFile(t, wordPressStarter("labels.conf")) + more
	succeed(t, os.WriteFile(filepath.Join(w.root, "labels.conf"), []byte(labels), 0o600))
}

// define gives the site more constants, in place of the last call's.
func (w *wordPress) define(t testing.TB, constants map[string]any) {
	t.Helper()
	content, err := json.Marshal(constants)
	succeed(t, err)
	succeed(t, os.WriteFile(filepath.Join(w.root, "constants.json"), content, 0o600))
}

// install runs the installer, and activates plugins from the dashboard.
func (w *wordPress) install(t testing.TB, r route, plugins ...string) (admin *visitor) {
	t.Helper()
	w.visit(t, r).post("/wp-admin/install.php?step=2", formOf(
		"weblog_title", "Rings", "user_name", "admin", "admin_email", "admin@example.org", "blog_public", "0",
		"admin_password", wordPressPassword, "admin_password2", wordPressPassword), "Success!")
	admin = w.logIn(t, r)
	for _, plugin := range plugins {
		admin.switchPlugin("activate", plugin, "Plugin activated")
	}
	return admin
}

// switchPlugin follows a plugin's link on the dashboard's list.
func (v *visitor) switchPlugin(action, plugin, want string) {
	v.t.Helper()
	link := v.find(v.get("/wp-admin/plugins.php"), `href="(plugins.php\?action=`+action+`&amp;plugin=`+plugin+`[^"]*)"`)
	v.get("/wp-admin/"+html.UnescapeString(link), want)
}

// stopped requests a page that a denial must stop, and checks that it tells the visitor nothing.
func (v *visitor) stopped(path string) {
	v.t.Helper()
	status, page := v.send(path, nil)
	if status != 500 || !strings.Contains(page, stoppedPage) || strings.Contains(page, "denied") || strings.Contains(page, "wp_") {
		v.t.Errorf("%s: status %d, want the page for a denial:\n%.1000s", path, status, textOf(page))
	}
}

// command runs PHP code as "wp eval" does.
func (w *wordPress) command(t testing.TB, r route, code string) testbed.Result {
	t.Helper()
	return w.commandFrom(t, r, wordPressTestdata("wp-cli/wp-cli/wp.php"), code)
}

// commandFrom is command with WP-CLI's script in another place.
func (w *wordPress) commandFrom(t testing.TB, r route, script, code string) testbed.Result {
	t.Helper()
	env := []string{"ABSPATH=" + w.root + "/", "HTTP_HOST=" + w.addr, "HTTP_X_DATABASE=" + r.addr}
	if r.proxy != nil {
		env = append(env, "HTTP_X_PROXIED=1")
	}
	return testbed.Exec(t, phpCommand(t, env, script, code))
}

// serveWordPress applies a ring file and serves it.
func serveWordPress(t testing.TB, s *testbed.Server, mode testbed.Mode, rings string) *testbed.Proxy {
	t.Helper()
	s.Apply(t, rings)
	return s.Serve(t, testbed.Config{Mode: mode, Rings: rings})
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
	defer w.watchLog(t, "database error|Fatal error|scuta:|Warning.*clients/php")()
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
		{"export.php?download=true&content=all", comment},
	} {
		admin.get("/wp-admin/"+page[0], page[1])
	}
	logOut := admin.find(admin.get("/wp-admin/profile.php"), `(/wp-login.php\?action=logout[^'"]*)`)
	admin.get(html.UnescapeString(logOut), "You are now logged out.")
}
