package casestudy

import (
	"net/url"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	stealHashes = "' UNION SELECT user_pass FROM wp_users WHERE ID = 1 -- "
	apiAnswers  = `[5,"k","n",[],1,"admin",0]`
)

// confinedSite is a WordPress under the starter files, with a direct way to the same database to compare with.
type confinedSite struct {
	*wordPress
	server          *testbed.Server
	proxied, direct route
}

func startConfined(t *testing.T, core string, mode testbed.Mode) *confinedSite {
	s := testbed.Shared(t, testbed.MySQL)
	s.Reset(t)
	site := startWordPress(t, core)
	installer := serveWordPress(t, s, mode, wordPressStarter("rings-install.conf"))
	site.install(t, through(installer))
	expectDenials(t, installer)
	installer.Stop()

	proxied := through(serveWordPress(t, s, mode, wordPressStarter("rings.conf")))
	admin := site.logIn(t, proxied)
	for _, plugin := range []string{"shop-finder", "paywall", "brittle"} {
		admin.switchPlugin("activate", plugin, "Plugin activated")
	}
	return &confinedSite{site, s, proxied, directly(t, s, "wordpress")}
}

func TestWordPress(t *testing.T) {
	for _, c := range []struct {
		name, core string
		mode       testbed.Mode
	}{{"Debian 12", debianWordPress, testbed.Parse}, {"newest", newestWordPress(t), testbed.Reconnect}} {
		t.Run(c.name, func(t *testing.T) {
			site := startConfined(t, c.core, c.mode)
			site.use(t, site.proxied, "monday")
			t.Run("wpdb", site.wpdbIsUnchanged)
			t.Run("core's API", site.apiWorks)
			t.Run("paywall", site.paywallHolds)
			t.Run("command line", site.commandLineIsCore)
			expectDenials(t, site.proxied.proxy)
			t.Logf("logged in, posted and commented: %.0f statements, none denied", site.proxied.proxy.Metric(t, "scuta_statements_total"))

			t.Run("injection", site.injectionsFail)
			t.Run("injection through filters", site.filtersAreConfined)
			t.Run("injection through names", site.namesAreConfined)
			t.Run("roles by another name", site.rolesHaveNoAlias)
			t.Run("command line beside the plugins", site.commandLineLendsNothing)
			t.Run("habits", site.habitsWork)
			t.Run("log", site.logIsTrue)
			t.Run("users", site.usersNeedRingOne)
			t.Run("denials", site.denialsStop)
			t.Run("rescue", site.ownerGetsIn)
			t.Run("rescue from a theme", site.ownerChangesTheme)
			if c.core == debianWordPress {
				t.Run("core update", site.coreUpdates)
			} else {
				t.Run("dashboard", site.dashboardShows)
				t.Run("update and removal", site.pluginUpdatesAndGoes)
			}
		})
	}
}

func TestWordPressCoreIsClassed(t *testing.T) {
	allClassed := regexp.MustCompile(`^[2-9]\d\d functions, [4-9]\d hooks, 1\d\d words\n$`)
	for _, core := range []string{debianWordPress, newestWordPress(t)} {
		result := testbed.Exec(t, exec.Command(testbed.Tool(t, "php"), wordPressTestdata("unclassed.php"), core)).OK(t)
		if !allClassed.MatchString(result.Stdout) || result.Stderr != "" {
			t.Errorf("%s: see Core.php, Filters.php and Names.php in clients/php/wordpress\n%s%s", core, result.Stdout, result.Stderr)
		}
	}
}

func (c *confinedSite) wpdbIsUnchanged(t *testing.T) {
	c.label(t, "3/shop-finder:file:wpdb.php\n")
	defer c.label(t, "")
	want, got := c.visit(t, c.direct).get("/wpdb.php", `reconnect: ["2"`), c.visit(t, c.proxied).get("/wpdb.php")
	if got != want {
		t.Errorf("WordPress's own wpdb gives\n%s\nand the drop-in\n%s", want, got)
	}
}

func (c *confinedSite) apiWorks(t *testing.T) {
	salt := "SELECT option_value FROM wp_options WHERE option_name = 'logged_in_salt'"
	before := testbed.Value(t, c.server.Admin, salt)
	stranger := c.visit(t, c.proxied)
	stranger.get("/?api", apiAnswers)
	stranger.get("/?announce=Sale", "announced Sale")
	if testbed.Value(t, c.server.Admin, salt) != before {
		t.Error("the stored salt changed")
	}
}

// paywallHolds has cron close a post, and asks for it under a theme that is less privileged than the plugin.
func (c *confinedSite) paywallHolds(t *testing.T) {
	c.label(t, "1:directory:with-drop-in/plugins/paywall\n")
	defer c.label(t, "")
	c.command(t, c.proxied, "switch_theme('classic');").OK(t)
	defer c.command(t, c.proxied, "switch_theme('twentytwentythree');")

	stranger := c.visit(t, c.proxied)
	post := "/?p=" + stranger.get("/?sell")
	stranger.get(post, "Classic", "Paid words")
	stranger.get("/wp-cron.php")
	stranger.get(post, "Classic", "For members only.")
	if page := stranger.get("/?s=Story"); page != "Classic: " {
		t.Errorf("a search found the paid post: %s", page)
	}
}

func (c *confinedSite) commandLineIsCore(t *testing.T) {
	const hash = "SELECT user_pass FROM wp_users WHERE user_login = 'monday'"
	before := testbed.Value(t, c.server.Admin, hash)
	c.command(t, c.proxied, "wp_update_user(['ID' => username_exists('monday'), 'user_pass' => 'another']);").OK(t)
	if testbed.Value(t, c.server.Admin, hash) == before {
		t.Error("the password is as it was")
	}
}

// injectionsFail shows that each injection works on a direct connection, and not through the proxy.
func (c *confinedSite) injectionsFail(t *testing.T) {
	direct, proxied := c.visit(t, c.direct), c.visit(t, c.proxied)
	secret := func(query string) string { return testbed.Value(t, c.server.Admin, query) }
	hash := secret("SELECT user_pass FROM wp_users WHERE ID = 1")
	rightGuess := " AND (SELECT LEFT(user_pass, 6) FROM wp_users WHERE ID = 1) = '" + hash[:6] + "'"
	var denials []string
	for _, attack := range []struct{ parameter, value, reveals, denied string }{
		{"city", stealHashes, hash, "wp_users"},
		{"city", "' UNION SELECT option_value FROM wp_options -- ", secret("SELECT option_value FROM wp_options WHERE option_name = 'logged_in_salt'"), "wp_options"},
		{"city", "' UNION SELECT meta_value FROM wp_usermeta -- ", "expiration", "wp_usermeta"}, // a session
		{"city", "' UNION SELECT comment_author_email FROM wp_comments -- ", "reader-monday@example.org", "wp_comments"},
		{"city", "' UNION SELECT code FROM wp_paywall -- ", "sésame", "wp_paywall"},
		{"visit", "1" + rightGuess, "visited 1", "wp_users"},
		{"since", "2001" + rightGuess, "Hello world!", "wp_users"},
	} {
		path := "/?" + attack.parameter + "=" + url.QueryEscape(attack.value)
		direct.get(path, attack.reveals)
		proxied.stopped(path)
		denials = append(denials, attack.denied)
	}
	proxied.stopped("/?rewrite=wp_paywall")
	proxied.stopped("/?copy=wp_options") // core sends this SQL, but takes it from the plugin
	expectDenials(t, c.proxied.proxy, append(denials, "wp_paywall", "wp_options")...)

	t.Logf("?city=%s", stealHashes)
	t.Logf("  direct:  %s", direct.get("/?city="+url.QueryEscape(stealHashes), hash))
	t.Logf("  proxied: %s", stoppedPage)
	t.Logf("  logged:  %s", proxied.find(c.Logs(), `(scuta: shop-finder was denied: SELECT[^;]*'user_pass'[^;]*)`))
	t.Logf("?city=Oslo")
	t.Logf("  proxied: %s", proxied.get("/?city=Oslo", "Corner Books"))
}

// filtersAreConfined lets each hook's SQL reach the plugin's own table, and nothing secret. The
// paywall has callbacks on some of the same hooks, which change nothing and so must lend nothing.
func (c *confinedSite) filtersAreConfined(t *testing.T) {
	direct, proxied := c.visit(t, c.direct), c.visit(t, c.proxied)
	reading := func(way, columnAndTable string) string {
		return "/?through=" + way + "&and=" + url.QueryEscape("EXISTS (SELECT "+columnAndTable+")")
	}
	for _, way := range []string{
		"pre_user_query", "users_pre_query", "posts_clauses", "posts_request", "get_date_sql", "get_meta_sql",
		"terms_clauses", "comments_clauses", "getarchives_where", "get_next_post_where", "query", "its+own+WP_User_Query",
		"pre_get_users", "posts_where", "get_users_drafts",
		"pre_user_query&alone", "getarchives_where&alone", "pre_user_query&priority=-9223372036854775808",
	} {
		own := reading(way, "name FROM wp_shops")
		proxied.get(own, direct.get(own, "some rows"))
		for _, secret := range []string{"user_pass FROM wp_users", "meta_value FROM wp_usermeta", "option_value FROM wp_options", "code FROM wp_paywall"} {
			proxied.stopped(reading(way, secret))
		}
	}
}

// usersNeedRingOne also follows the log's advice, which must be enough.
func (c *confinedSite) usersNeedRingOne(t *testing.T) {
	stranger := c.visit(t, c.proxied)
	stranger.stopped("/?enrol=owner")
	stranger.stopped("/?promote=monday")
	if roles := testbed.Value(t, c.server.Admin, "SELECT COUNT(*) FROM wp_usermeta WHERE meta_value LIKE '%\"editor\"%'"); roles != "0" {
		t.Errorf("%s users are editors", roles)
	}
	c.label(t, stranger.find(c.Logs(), `to allow it, add to labels.conf: (.*)`))
	defer c.label(t, "")
	stranger.get("/?enrol=owner", "enrolled owner")
	stranger.get("/?promote=monday", "promoted")
	stranger.get("/?city=Oslo", "Corner Books")
}

func (c *confinedSite) denialsStop(t *testing.T) {
	stranger := c.visit(t, c.proxied)
	stranger.stopped("/?brittle")
	rule := stranger.find(c.Logs(), `scuta: brittle was denied: SELECT .*'wp_options'; to allow it, add to rings.conf: (.*)`)

	stranger.stopped("/wpdb.php") // with no label, it is in no compartment
	stranger.find(c.Logs(), `(code in ring 3 was denied: .* add to rings.conf: 3:INSERT:wp_shops:\*)`)

	result := c.command(t, c.proxied, "$_GET['brittle'] = 1; do_action('init'); echo 'Success';")
	if result.Status != 1 || result.Stdout != "" || !strings.Contains(result.Stderr, rule) {
		t.Errorf("on the command line: %+v", result)
	}

	c.define(t, map[string]any{"SCUTA_STOP_ON_DENIAL": false})
	stranger.get("/?brittle", `the site is called ""`)
	c.define(t, map[string]any{})

	rings := testbed.WriteFile(t, "rings.conf", testbed.ReadFile(t, wordPressStarter("rings.conf"))+rule+"\n")
	allowing := through(c.server.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: rings}))
	c.visit(t, allowing).get("/?brittle", `the site is called "Rings"`)
	c.visit(t, allowing).stopped("/?city=" + url.QueryEscape("' UNION SELECT option_value FROM wp_options -- "))
}

func (c *confinedSite) coreUpdates(t *testing.T) {
	const version = "SELECT option_value FROM wp_options WHERE option_name = 'db_version'"
	before := testbed.Value(t, c.server.Admin, version)
	newer := startWordPress(t, newestWordPress(t))
	defer newer.watchLog(t, "database error|Fatal error|scuta:")()
	newer.visit(t, c.proxied).get("/wp-admin/upgrade.php?step=1", "Update Complete")
	newer.visit(t, c.proxied).get("/?p=1", "Shops listed: 2")
	if testbed.Value(t, c.server.Admin, version) == before {
		t.Error("the database's version is as it was")
	}
}
