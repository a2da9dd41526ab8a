package extension

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const debianWordPress = "/usr/share/wordpress"

// coreLabels confines WordPress with the extension alone. Its gates and WP_Query have guards that run on every page.
const coreLabels = `last ring: 3
base: ` + debianWordPress + `
inherit:directory:.
3/*:directory:wp-content/plugins
2/*:directory:wp-content/themes
2:method:WP_Query::get_posts
2:method:WP_Comment_Query::get_comment_ids
2:method:WP_Term_Query::get_terms
gate(0, 3):function:get_option
gate(0, 3):function:wp_load_alloptions
gate(0, 3):function:update_option
gate(0, 3):function:update_meta_cache
gate(0, 3):method:WP_User::get_data_by
`

// installWordPress returns a folder whose index.php is a post's page, with the drop-in if DROP_IN is set.
// The server stands in for the proxy, since only PHP's instructions are counted.
func installWordPress(b *testing.B, p php, s *testbed.Server) string {
	s.Reset(b)
	s.Exec(b, "CREATE USER wp, 'wp.0'", "GRANT ALL ON app.* TO wp, 'wp.0'")
	root := writeTree(b, publicDir(b), map[string]string{
		"config.php": fmt.Sprintf(`<?php const ABSPATH = '%s/', DB_HOST = '%s', DB_NAME = 'app', DB_USER = 'wp', DB_PASSWORD = '',
				WP_HTTP_BLOCK_EXTERNAL = true, DISABLE_WP_CRON = true, WP_USE_THEMES = true, WP_DEFAULT_THEME = 'twentytwentythree';
			define('WP_CONTENT_DIR', __DIR__ . (getenv('DROP_IN') ? '/with' : '/without'));
			define('WP_HOME', 'http://' . ($_SERVER['HTTP_HOST'] ?? 'localhost'));
			define('WP_SITEURL', WP_HOME);
			$table_prefix = 'wp_';
			$wp_filter['pre_http_request'][10][] = ['function' => fn () => new WP_Error('offline', 'No'), 'accepted_args' => 0];
			$wp_filter['pre_wp_mail'][10][] = ['function' => fn () => true, 'accepted_args' => 0];
			require ABSPATH . 'wp-settings.php';`, debianWordPress, s.Addr),
		"install.php": `<?php const WP_INSTALLING = true; require 'config.php'; require ABSPATH . 'wp-admin/includes/upgrade.php';
			wp_install('Rings', 'admin', 'admin@example.org', false);`,
		"index.php":      `<?php require 'config.php'; wp(); require ABSPATH . WPINC . '/template-loader.php';`,
		"with/empty.php": "",
		"without/empty":  "",
	})
	writeTree(b, root, map[string]string{"labels.conf": coreLabels + "inherit:directory:" + root})
	for _, content := range []string{"with", "without"} {
		succeed(b, os.Symlink(debianWordPress+"/wp-content/themes", filepath.Join(root, content, "themes")))
	}
	succeed(b, os.Symlink(testbed.Path("clients/php/wordpress/db.php"), root+"/with/db.php"))
	testbed.Exec(b, command(p.cli, "-c", p.ini(b, forApplications), root+"/install.php")).OK(b)
	return root
}

// counter is PHP's built-in server under callgrind.
type counter struct {
	*testbed.Process
	addr, out string
}

func startCounter(b *testing.B, p php, ini, root, dropIn string) counter {
	c := counter{addr: testbed.FreeAddr(b), out: filepath.Join(testbed.TempDir(b), "out")}
	cmd := command(testbed.Tool(b, "valgrind"), "--tool=callgrind", "--callgrind-out-file="+c.out, "--instr-atstart=no",
		"--dump-before=php_request_startup", p.cli, "-c", ini, "-d", "max_execution_time=0", "-S", c.addr, "-t", root)
	cmd.Env = append(cmd.Env, "DROP_IN="+dropIn)
	c.Process = testbed.Start(b, cmd)
	return c
}

// getFromAll asks each server for a page at the same time, since they are slow.
func getFromAll(b *testing.B, counters []counter, page, want string) {
	var group sync.WaitGroup
	for _, c := range counters {
		group.Go(func() {
			answer, err := http.Get("http://" + c.addr + page)
			if err != nil {
				b.Error(err)
				return
			}
			defer answer.Body.Close()
			body, err := io.ReadAll(answer.Body)
			if err != nil || !strings.Contains(string(body), want) {
				b.Errorf("%s: %v:\n%.3000s", page, err, body)
			}
		})
	}
	group.Wait()
}

// instructions counts those of a third request, by when OPcache and WordPress's own caches are full.
func instructions(b *testing.B, s *testbed.Server, counters []counter) (counts []float64) {
	const post, text = "/?p=1", "Welcome to WordPress"
	for _, c := range counters {
		c.WaitListening(b, c.addr)
	}
	getFromAll(b, counters, post, text)
	getFromAll(b, counters, post, text)
	// Some of those caches last a minute, and the request that filled one again would count much more.
	s.Exec(b, "DELETE FROM wp_options WHERE option_name LIKE '%transient_timeout%'")
	for _, c := range counters {
		output(b, "vgdb", "--pid="+strconv.Itoa(c.Pid()), "instrumentation", "on")
	}
	getFromAll(b, counters, post, text)
	getFromAll(b, counters, "/with/empty.php", "")
	for _, c := range counters {
		// Each dump ends where a request starts, so the second is the whole of the post's request.
		total := regexp.MustCompile(`(?m)^totals: (\d+)`).FindStringSubmatch(testbed.ReadFile(b, c.out+".2"))
		count, err := strconv.ParseFloat(total[1], 64)
		succeed(b, err)
		counts = append(counts, count)
	}
	return counts
}

// BenchmarkWordPressInstructions counts PHP's instructions for one page, with the extension, with the library's drop-in, and with both.
func BenchmarkWordPressInstructions(b *testing.B) {
	p, s := php82(b), testbed.Shared(b, testbed.MySQL)
	root := installWordPress(b, p, s)
	without := p
	without.extension = ""
	plain := without.ini(b, forApplications, withOpcache)
	labelled := p.ini(b, forApplications, withOpcache, "scuta.subsession=0", "scuta.labels="+root+"/labels.conf")

	starter := strings.NewReplacer("/var/www/wordpress", debianWordPress, "/usr/local/share/scuta-php", testbed.Path("clients/php")).
		Replace(testbed.ReadFile(b, testbed.Path("clients/php/wordpress/labels-extension.conf")))
	writeTree(b, root, map[string]string{"starter.conf": starter + "\ninherit:directory:" + root})
	both := p.ini(b, forApplications, withOpcache, "scuta.subsession=0", "scuta.confine=1", "scuta.skip_missing=1", "scuta.labels="+root+"/starter.conf")

	counts := instructions(b, s, []counter{
		startCounter(b, p, plain, root, ""),
		startCounter(b, p, plain, root, ""), // shows the noise
		startCounter(b, p, labelled, root, ""),
		startCounter(b, p, plain, root, "1"),
		startCounter(b, p, both, root, "1"),
	})
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(counts[0], "bare-instructions")
	for i, name := range []string{"bare-again", "extension", "library", "both"} {
		b.ReportMetric(100*(counts[i+1]/counts[0]-1), name+"-%")
	}
}
