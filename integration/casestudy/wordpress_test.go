package casestudy

import (
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const stealHashes = "' UNION SELECT user_pass FROM wp_users WHERE ID = 1 -- "

func TestWordPress(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		s.Reset(t)
		site := startWordPress(t)
		serve := func(rings string) *testbed.Proxy {
			s.Apply(t, rings)
			return s.Serve(t, testbed.Config{Mode: mode, Rings: rings})
		}

		proxy := serve(wordPressStarter("rings-install.conf"))
		site.install(t, through(proxy))
		expectDenials(t, proxy)
		proxy.Stop()

		proxy = serve(wordPressRings(t))
		site.use(t, through(proxy), "monday")
		expectDenials(t, proxy)
		t.Logf("logged in, posted and commented: %.0f statements, none denied", proxy.Metric(t, "scuta_statements_total"))

		direct, proxied := site.visit(t, directly(t, s, "wordpress")), site.visit(t, through(proxy))
		if want, got := direct.get("/wpdb.php", `reconnect: ["2"`), proxied.get("/wpdb.php"); got != want {
			t.Errorf("WordPress's own wpdb gives\n%s\nand the drop-in\n%s", want, got)
		}
		site.labelShopFinder(t, 2)
		proxied.get("/?announce=Sale", "announced Sale")
		site.labelShopFinder(t, 1)
		proxied.get("/?enrol=owner", "enrolled owner")
		site.label(t, "")
		expectDenials(t, proxy)

		injectShopFinder(t, s, direct, proxied)
	})
}

// injectShopFinder shows that each injection works on a direct connection, and not through the proxy.
func injectShopFinder(t *testing.T, s *testbed.Server, direct, proxied *visitor) {
	secret := func(query string) string { return testbed.Value(t, s.Admin, query) }
	hash := secret("SELECT user_pass FROM wp_users WHERE ID = 1")
	rightGuess := " AND (SELECT LEFT(user_pass, 6) FROM wp_users WHERE ID = 1) = '" + hash[:6] + "'"
	var denials []string
	for _, c := range []struct{ parameter, value, reveals, denied string }{
		{"city", stealHashes, hash, "wp_users"},
		{"city", "' UNION SELECT option_value FROM wp_options -- ", secret("SELECT option_value FROM wp_options WHERE option_name = 'logged_in_salt'"), "wp_options"},
		{"city", "' UNION SELECT meta_value FROM wp_usermeta -- ", "expiration", "wp_usermeta"}, // a session
		{"city", "' UNION SELECT comment_author_email FROM wp_comments -- ", "reader-monday@example.org", "wp_comments"},
		{"visit", "1" + rightGuess, "visited 1", "wp_users"},
		{"since", "2001" + rightGuess, "Hello world!", "wp_users"},
	} {
		path := "/?" + c.parameter + "=" + url.QueryEscape(c.value)
		direct.get(path, c.reveals)
		if strings.Contains(proxied.get(path), c.reveals) {
			t.Errorf("?%s=%s reveals %q through the proxy", c.parameter, c.value, c.reveals)
		}
		denials = append(denials, c.denied)
	}
	expectDenials(t, proxied.route.proxy, denials...)

	attack := "/?city=" + url.QueryEscape(stealHashes)
	t.Logf("?city=%s", stealHashes)
	t.Logf("  direct:  %s", direct.get(attack, hash))
	t.Logf("  proxied: %s", proxied.get(attack, "denied"))
	t.Logf("?city=Oslo")
	t.Logf("  proxied: %s", proxied.get("/?city=Oslo", "Corner Books"))
}

func TestWordPressLearn(t *testing.T) {
	testbed.EachServerOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server) {
		s.Reset(t)
		site := startWordPress(t)
		site.install(t, directly(t, s, "wordpress"))

		record := filepath.Join(testbed.TempDir(t), "record.jsonl")
		observer := s.Serve(t, testbed.Config{Mode: testbed.Parse, Args: []string{"--enforce=false", "--record", record}})
		site.use(t, through(observer), "observed")
		observer.Stop()

		learnt := testbed.Run(t, "grants", "learn", record).OK(t).Stdout
		if s.Flavor == testbed.MySQL {
			t.Logf("grants learn:\n%s", learnt)
		}
		rings := testbed.WriteFile(t, "rings.conf", learnt)
		s.Apply(t, rings)

		for _, mode := range testbed.Modes {
			t.Run(string(mode), func(t *testing.T) {
				proxy := s.Serve(t, testbed.Config{Mode: mode, Rings: rings})
				site.use(t, through(proxy), string(mode))
				expectDenials(t, proxy)

				// Core read the hashes, but the plugin never did. No ring ever deleted a user.
				core := testbed.Open(t, testbed.DSN("wordpress.0", testbed.Password, proxy.Addr, testbed.Database))
				if _, err := core.Exec("DELETE FROM wp_users WHERE ID = 2"); testbed.ErrorNumber(err) != 1142 {
					t.Errorf("ring 0 deleting a user: got %v, want error 1142", err)
				}
				refusal := site.visit(t, through(proxy)).get("/?city="+url.QueryEscape(stealHashes), "denied")
				expectDenials(t, proxy, "wp_users", "wp_users")
				t.Logf("the same use: no denial; an injection: %s", refusal)
			})
		}
	})
}
