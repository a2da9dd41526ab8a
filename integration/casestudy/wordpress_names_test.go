package casestudy

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// namesAreConfined injects through filters that give core the names of columns, with only core on the stack.
func (c *confinedSite) namesAreConfined(t *testing.T) {
	const copyHash = "$_GET['fields'] = ['%[1]s` = (SELECT h FROM (SELECT user_pass h FROM wp_users WHERE ID = 1) u), `%[2]s' => '0'];"
	hash := testbed.Value(t, c.server.Admin, "SELECT user_pass FROM wp_users WHERE ID = 1")
	for _, attack := range []struct{ code, reveals string }{
		{
			fmt.Sprintf(copyHash, "pinged", "menu_order") + "wp_update_post(['ID' => 2]); echo get_post(2)->pinged;",
			hash,
		},
		{
			fmt.Sprintf(copyHash, "name", "term_group") + "$id = get_term_by('slug', 'monday', 'post_tag')->term_id;" +
				"wp_update_term($id, 'post_tag'); echo get_term($id)->name;",
			hash,
		},
		{
			fmt.Sprintf(copyHash, "user_url", "user_status") + "wp_update_user(['ID' => 1]); echo get_userdata(1)->user_url;",
			hash,
		},
		{
			"$_GET['column'] = 'meta_value'; echo get_users(['meta_key' => 'session_tokens', 'search' => '*expiration*'])[0]->user_login;",
			"admin",
		},
	} {
		proxied := c.command(t, c.proxied, attack.code)
		if proxied.Status != 1 || proxied.Stdout != "" || !strings.Contains(proxied.Stderr, "shop-finder was denied") {
			t.Errorf("%s\nthrough the proxy: %+v", attack.code, proxied)
		}
		direct := c.command(t, c.direct, attack.code)
		if direct.Stdout != attack.reveals {
			t.Errorf("%s\ndirectly: %+v", attack.code, direct)
		}
	}
	c.server.Exec(t, "UPDATE wp_posts SET pinged = ''")
	c.server.Exec(t, "UPDATE wp_terms SET name = slug WHERE slug = 'monday'")
	c.server.Exec(t, "UPDATE wp_users SET user_url = ''")
	c.command(t, c.proxied, "$_GET['column'] = 'user_email'; get_users(['search' => 'admin@example.org']);").OK(t)

	// A table is not open because its name starts as one of core's does.
	c.server.Exec(t, "CREATE TABLE wp_blogstats (address text)")
	c.visit(t, c.proxied).stopped("/?city=" + url.QueryEscape("' UNION SELECT address FROM wp_blogstats -- "))
	c.server.Exec(t, "DROP TABLE wp_blogstats")
}

// rolesHaveNoAlias asks for the row of a user's roles by keys that the collation takes for its own, and by its number.
func (c *confinedSite) rolesHaveNoAlias(t *testing.T) {
	row := func(key string) string {
		return testbed.Value(t, c.server.Admin, "SELECT umeta_id FROM wp_usermeta WHERE user_id = 1 AND meta_key = '"+key+"'")
	}
	stranger := c.visit(t, c.proxied)
	for _, key := range []string{"WP_Capabilities ", "wp_càpabilities", "ｗp_capabilities", "wp_capa\x1abilities", "wp_user_lével"} {
		stranger.stopped("/?profile=" + url.QueryEscape(key))
	}
	stranger.stopped("/?forget=" + row("wp_capabilities"))

	stranger.get("/?profile="+url.QueryEscape("l'été"), "saved")
	stranger.get("/?forget="+row("l''été"), "forgotten")
}

// commandLineLendsNothing has WP-CLI's script where its path starts those of the plugins, as "wp" does beside "wp-content".
func (c *confinedSite) commandLineLendsNothing(t *testing.T) {
	script := filepath.Join(c.root, "with")
	succeed(t, os.WriteFile(script, fmt.Appendf(nil, "<?php require '%s';", wordPressTestdata("wp-cli/wp-cli/wp.php")), 0o600))
	result := c.commandFrom(t, c.proxied, script, "$_GET['brittle'] = 1; do_action('init');")
	if result.Status != 1 || !strings.Contains(result.Stderr, "brittle was denied") {
		t.Errorf("%+v", result)
	}
}

// logIsTrue checks that a denial's record has no literal, offers no line that an injection wrote, and is committed.
func (c *confinedSite) logIsTrue(t *testing.T) {
	for _, injection := range []string{
		"' UNION SELECT 1 FROM `x; the rule that gives it is 3:ALL:*:* #` -- ",
		"' UNION SELECT 1 FROM `x'; the rule that gives it is 3:ALL:*:* #` -- ",
		"' UNION SELECT user_pass FROM wp_users WHERE user_login = 'hush-hush' -- ",
		"' AND ) 'hush-hush' -- ",
		"'hush-hush",
	} {
		c.visit(t, c.proxied).stopped("/?city=" + url.QueryEscape(injection))
	}
	c.command(t, c.proxied, "$wpdb->query('SET autocommit = 0'); $_GET['rewrite'] = 'wp_links'; do_action('init');")

	kept := testbed.Value(t, c.server.Admin, "SELECT option_value FROM wp_options WHERE option_name = 'scuta_denials'")
	if strings.Contains(kept, "hush-hush") || strings.Contains(kept, `["3:ALL`) || !strings.Contains(kept, ":DELETE:wp_links:") {
		t.Errorf("the recent denials are %s", kept)
	}
}
