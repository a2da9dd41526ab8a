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

const (
	insertOption = "INSERT INTO wp_options (option_name, option_value, autoload) VALUES "
	deleteOption = "DELETE FROM wp_options WHERE option_name "
	selectName   = "SELECT option_name FROM wp_options WHERE option_name "
	selectValue  = "SELECT option_value FROM wp_options WHERE option_name "
	countOptions = "SELECT COUNT(*) FROM wp_options WHERE option_name "
	seizeLock    = "UPDATE wp_options SET option_value = 1700000000 WHERE option_name = "
	ifStale      = " AND option_value < 1600000000"
	addToCounter = "UPDATE wp_postmeta SET meta_value = meta_value + 2 WHERE post_id = 1 AND meta_key = "

	deleteExpired = `DELETE a, b FROM wp_options a, wp_options b
		WHERE a.option_name LIKE '\\_transient\\_%' AND a.option_name NOT LIKE '\\_transient\\_timeout\\_%'
		AND b.option_name = CONCAT( '_transient_timeout_', SUBSTRING( a.option_name, 12 ) ) AND b.option_value < 1000000001`
)

// tally is the path at which the plugin of that name sends statements as its own.
func tally(statements ...string) string { return "/?" + url.Values{"tally[]": statements}.Encode() }

// habitsWork has a plugin send whole statements that a visitor wrote.
func (c *confinedSite) habitsWork(t *testing.T) {
	c.command(t, c.direct, "activate_plugin('tally/tally.php');").OK(t)
	defer c.command(t, c.direct, "deactivate_plugins('tally/tally.php');")
	t.Run("as on a direct connection", c.habitsAnswerAsDirectly)
	t.Run("near misses", c.nearMissesStop)
	t.Run("timeouts", c.transientsGoWithTheirTimeouts)
	t.Run("a prefix that an inactive plugin has", c.inactivePluginsKeepTheirPrefix)
	t.Run("too many locks", c.locksAreBounded)
	t.Run("a stopped request's locks", c.denialReleasesLocks)
}

func (c *confinedSite) resetHabitRows(t *testing.T) {
	c.server.Exec(t, deleteOption+"REGEXP 'transient|tally|counting|paywall_(lock|sale)'",
		insertOption+`('_transient_tally_old', 'a', 'no'), ('_transient_timeout_tally_old', '1000000000', 'no'),
			('_transient_tally_new', 'b', 'no'), ('_transient_timeout_tally_new', '4000000000', 'no'),
			('_site_transient_tally_all', 'c', 'no'), ('_transient_login_token', 'd', 'no'), ('_transient_paywall_page', 'e', 'no'),
			('tally_lock_held', 'a1.b2|1000000000', 'no'), ('tally_lock_key', 'secret', 'no'), ('tally_since', '1000000000', 'no'),
			('tally_lock_old', '1000000000', 'no'), ('paywall_lock', '1000000000', 'no')`,
		"DELETE FROM wp_postmeta WHERE meta_key LIKE '_tally%'",
		"INSERT INTO wp_postmeta (post_id, meta_key, meta_value) VALUES (1, '_tally_votes', '5'), (1, '_tally_title', 'Votes')")
}

// habitRows is what the habits may have changed.
func (c *confinedSite) habitRows(t *testing.T) string {
	return testbed.Value(t, c.server.Admin, `SELECT GROUP_CONCAT(r ORDER BY r SEPARATOR ' ') FROM (
		SELECT CONCAT(option_name, '=', option_value) r FROM wp_options WHERE option_name REGEXP 'tally|counting|paywall_[lps]|login_token'
		UNION SELECT CONCAT(meta_key, '=', meta_value) FROM wp_postmeta WHERE meta_key LIKE '_tally%') AS habit`)
}

func (c *confinedSite) habitsAnswerAsDirectly(t *testing.T) {
	const takeAsCore = "INSERT IGNORE INTO `wp_options` ( `option_name`, `option_value`, `autoload` )" +
		" VALUES ('counting_votes.lock', '1700000000', 'off') /* LOCK */"
	const renew = "UPDATE `wp_options` SET `option_value` = 'c3|1700000000'" +
		" WHERE `option_name` = 'tally_lock_held' AND `option_value` = 'a1.b2|1000000000'"
	for _, habit := range []struct{ path, want string }{
		{tally(deleteOption + `LIKE '\\_transient\\_tally\\_%'`), "[2]"},
		{tally(deleteOption + `LIKE "_transient_timeout_tally_o%" OR option_name LIKE "_transient_tally_o%";`), "[2]"},
		{tally("delete from `wp_options`\nwhere (option_name like '_site_transient_tally_%')"), "[1]"},
		{tally(deleteExpired), "[2]"},
		{tally(selectName + "LIKE '_transient_tally_n%'"), `[1,"_transient_tally_new"]`},
		{tally(selectName + "LIKE '_transient_timeout_tally_%' AND option_value < 1700000000"), `[1,"_transient_timeout_tally_old"]`},
		{tally(countOptions + `LIKE 'tally\\_lock\\_%'`), `[1,"3"]`},
		{tally(takeAsCore, takeAsCore), "[1][0]"},
		{tally(insertOption+"('tally_busy_lock', 1700000000, 'no')", deleteOption+"= 'tally_busy_lock'"), "[1][1]"},
		{tally(insertOption+"('tally_busy', 1700000000, 'no')", deleteOption+"= 'tally_busy'") + "&as=lock", "[1][1]"},
		{tally(insertOption + "('tally_lock_held', 1700000000, 'no')"), "[false]"},
		{tally(renew, renew, selectValue+"= 'tally_lock_held'"), `[1][0][1,"c3|1700000000"]`},
		{tally(seizeLock+"'tally_lock_old'"+ifStale, seizeLock+"'tally_lock_old'"+ifStale), "[1][0]"},
		{tally(selectValue + "= 'tally_lock_free'"), "[0]"},
		{tally(deleteOption + "= 'tally_lock_held' AND option_value = '1700000000'"), "[0]"},
		{tally(addToCounter+"'_tally_votes'", strings.Replace(addToCounter, "+ 2", "-0.5", 1)+"'_tally_votes'"), "[1][1]"},
	} {
		var rows []string
		for _, r := range []route{c.direct, c.proxied} {
			c.resetHabitRows(t)
			c.visit(t, r).get(habit.path, habit.want)
			rows = append(rows, c.habitRows(t))
		}
		if rows[0] != rows[1] {
			t.Errorf("%s\nleaves directly %s\nand through the proxy %s", habit.path, rows[0], rows[1])
		}
	}
}

func (c *confinedSite) nearMissesStop(t *testing.T) {
	const own = "LIKE '_transient_tally_%'"
	c.resetHabitRows(t)
	before := c.habitRows(t)
	stranger := c.visit(t, c.proxied)
	for _, statement := range []string{
		// More than the habit
		deleteOption + own + " OR 1",
		deleteOption + own + " OR option_name = 'siteurl'",
		deleteOption + own + " OR option_name LIKE 'site%'",
		deleteOption + own + " AND (SELECT user_pass FROM wp_users WHERE ID = 1) LIKE '$%'",
		deleteOption + own + " AND option_value LIKE 'a%'",
		deleteOption + own + " ESCAPE 't'",
		deleteOption + own + " /*! OR 1 */",
		deleteOption + own + " -- \nOR 1",
		deleteOption + own + " /* LOCK */ OR 1",
		deleteOption + own + "; DELETE FROM wp_options",
		deleteOption + "NOT " + own,
		selectName + own + " UNION SELECT user_pass FROM wp_users",
		selectName + own + " AND option_value < 5",
		selectValue + own,
		countOptions + "LIKE 'tally_%' AND option_value LIKE 's%'",
		countOptions + "LIKE 'tally_%' OR option_name LIKE '%'",
		selectValue + "= 'tally_lock_held' UNION SELECT option_value FROM wp_options",
		insertOption + "('tally_busy_lock', 1700000000, 'no'), ('default_role', 1700000000, 'no')",
		insertOption + "('tally_busy_lock', 1700000000, 'no') ON DUPLICATE KEY UPDATE option_name = 'siteurl'",
		insertOption + "('tally_busy_lock', (SELECT user_pass FROM wp_users LIMIT 1), 'no')",
		addToCounter + "'_tally_votes' OR 1",
		strings.Replace(addToCounter, "2", "'2 WHERE 1 -- '", 1) + "'_tally_votes'",

		// Other rows
		deleteOption + "LIKE '%'",
		deleteOption + "LIKE '%_transient_tally_%'",
		deleteOption + "LIKE '_transient%'",
		deleteOption + "LIKE '_transient_%'",
		deleteOption + "LIKE '_transient_timeout_%'",
		deleteOption + `LIKE '\_site\_transient\_%'`,
		deleteOption + own + " OR option_name LIKE '_transient_%'",
		deleteOption + "LIKE '_transient_paywall_%'",
		deleteOption + "LIKE '_transient_login_t%'",
		deleteOption + "LIKE '_transient_timeout_login_t%'",
		deleteOption + "LIKE '_transient_tally%'",
		deleteOption + "LIKE '_transient_%token'",
		deleteOption + "= 'siteurl'",
		deleteOption + "= 'paywall_lock'",
		deleteOption + "= 'tally_lock_key'",
		strings.Replace(deleteExpired, "1000000001", "4000000001", 1),
		strings.Replace(deleteExpired, "'_transient_timeout_'", "'_transient_'", 1),
		strings.Replace(deleteExpired, "12", "1", 1),
		selectName + "LIKE '_transient_%'",
		selectName + "LIKE '_transient_paywall_%'",
		selectName + "LIKE '_transient_timeout_tally_%' AND option_value < 4000000001",
		countOptions + "LIKE '%'",
		countOptions + "LIKE 'tally%'",
		countOptions + "LIKE 'paywall_%'",
		countOptions + "LIKE '_transient_login_t%'",
		selectValue + "= 'tally_lock_key'",
		selectValue + "= 'tally_since'",
		selectValue + "= 'paywall_lock'",
		selectValue + "= 'logged_in_salt'",
		seizeLock + "'tally_lock_key' AND option_value = 'secret'",
		seizeLock + "'paywall_lock' AND option_value = '1000000000'",
		seizeLock + "'tally_lock_key'" + ifStale,
		seizeLock + "'paywall_lock'" + ifStale,
		seizeLock + "'tally_lock_old' AND option_value < 4000000000",
		insertOption + "('tally_busy_lock', 'O:8:stdClass', 'no')",
		insertOption + "('tally_busy_lock', 1700000000, 'yes')",
		insertOption + "('tallyho_lock', 1700000000, 'no')",
		insertOption + "('counting_lock', 1700000000, 'no')",
		insertOption + "('counting_other.lock', 1700000000, 'no')",
		insertOption + "('core_updater.lock', 1700000000, 'no')",
		insertOption + "('paywall_sale.lock', 1700000000, 'no')",
		addToCounter + "'_thumbnail_id'",
		addToCounter + "'_paywall_price'",
		strings.Replace(addToCounter, "postmeta", "usermeta", 1) + "'_tally_votes'",
		"SELECT meta_value FROM wp_usermeta WHERE meta_key = 'wp_capabilities'",

		// The plugin's own rows that are no lock and no counter
		insertOption + "('tally_busy', 1700000000, 'no')",
		insertOption + "('tally_unlocked', 1700000000, 'no')",
		deleteOption + "= 'tally_since'",
		seizeLock + "'tally_since'" + ifStale,
		seizeLock + "'tally_since' AND option_value = '1000000000'",
		addToCounter + "'_tally_title'",

		// Escapes and other alphabets
		deleteOption + `LIKE '_transient_tally_\\' OR 1 -- '`,
		deleteOption + `LIKE '_transient_tally_\' OR option_name LIKE ' OR 1 -- '`,
		deleteOption + "LIKE '_transient_tally_' '%'",
		deleteOption + "LIKE '_transient_tally_''%'",
		deleteOption + "LIKE 0x25",
		deleteOption + "LIKE '_transient_tàlly_%'",
		deleteOption + "LIKE '_transient_tally_縗' OR 1",
		deleteOption + `= 'tally_lock\_held'`,
		insertOption + "('ｔally_lock', 1700000000, 'no')",
	} {
		stranger.stopped(tally(statement))
	}

	// A function's name does not make another plugin's prefix, or core's, the plugin's own.
	stranger.stopped(tally(deleteOption+"= 'paywall_lock'") + "&as=paywall")
	stranger.stopped(tally(deleteOption+"LIKE '_transient_paywall_%'") + "&as=paywall")
	stranger.stopped(tally(insertOption+"('secure_auth_lock', 1700000000, 'no')") + "&as=secure")
	stranger.stopped(tally(deleteOption+"= 'tally_since'") + "&as=lock")
	// Nor is it a habit if another plugin's filter wrote it.
	stranger.stopped(tally("SELECT 1") + "&instead=" + url.QueryEscape(deleteOption+own))
	if after := c.habitRows(t); after != before {
		t.Errorf("the rows were %s\nand are %s", before, after)
	}
}

// transientsGoWithTheirTimeouts checks that an injection cannot make a transient last for ever.
func (c *confinedSite) transientsGoWithTheirTimeouts(t *testing.T) {
	c.resetHabitRows(t)
	c.visit(t, c.proxied).get(tally(deleteOption+"LIKE '_transient_timeout_tally_%'", selectName+"LIKE '_transient_tally_%'"), "[4][0]")
}

func (c *confinedSite) inactivePluginsKeepTheirPrefix(t *testing.T) {
	addOn := filepath.Join(c.root, "with-drop-in/plugins/tally-logins")
	succeed(t, os.Mkdir(addOn, 0o700))
	c.visit(t, c.proxied).stopped(tally(deleteOption + "LIKE '_transient_tally_%'"))
	succeed(t, os.Remove(addOn))
}

func (c *confinedSite) locksAreBounded(t *testing.T) {
	take := func(name string) string { return tally(insertOption + "('" + name + "', 1700000000, 'no')") }
	c.resetHabitRows(t) // leaves three
	var rows []string
	for i := range 996 {
		rows = append(rows, fmt.Sprintf("('tally_%d_lock', 1700000000, 'no')", i))
	}
	c.server.Exec(t, insertOption+strings.Join(rows, ", "))
	stranger := c.visit(t, c.proxied)
	stranger.get(take("tally_last_lock"), "[1]")
	stranger.stopped(take("tally-one-more.lock"))
	stranger.get(take("tally_last_lock"), "[false]")
}

// denialReleasesLocks lets a plugin that was stopped while it held a lock try again at once.
func (c *confinedSite) denialReleasesLocks(t *testing.T) {
	c.resetHabitRows(t)
	before := c.habitRows(t)
	free, held := insertOption+"('tally_busy_lock', 1700000000, 'no')", insertOption+"('tally_lock_old', 1000000000, 'no')"
	_, page := c.visit(t, c.proxied).send(tally(free, held, deleteOption+"= 'siteurl'"), nil)
	if after := c.habitRows(t); after != before || !strings.Contains(page, stoppedPage) {
		t.Errorf("the rows were %s\nand are %s\nafter %s", before, after, textOf(page))
	}
}
