package extension

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// runPHPT runs a folder of .phpt tests with PHP's own runner.
func (p php) runPHPT(t *testing.T, dir string, env ...string) {
	t.Helper()
	dir = copyTree(t, dir) // the runner writes beside the tests
	runner := filepath.Join(output(t, "php-config", "--extension-dir"), "build/run-tests.php")
	cmd := command(testbed.Tool(t, "php"), "-n", runner, "-q", "-p", p.cli, "-n", "-c", p.ini(t), "--show-diff", "--no-color", "--set-timeout", "300", dir)
	cmd.Dir = dir
	cmd.Env = append(cmd.Env, env...)
	result := testbed.Exec(t, cmd)
	if result.Status != 0 || !regexp.MustCompile(`Tests passed +: +\d+ \(100.0%\)`).MatchString(result.Stdout) {
		t.Errorf("%s%s", result.Stdout, result.Stderr)
	}
}

func TestPHPT(t *testing.T) {
	for _, p := range []php{sanitized(t), php84(t)} {
		t.Run(p.version, func(t *testing.T) { p.runPHPT(t, source("tests")) })
	}
}

// The rules hold in each server API, however code is compiled and cached.
func TestEveryWayToRunPHP(t *testing.T) {
	root := writeTree(t, copyTree(t, source("tests")), map[string]string{
		"index.php": `<?php require __DIR__ . '/site/rules.inc';`,
		"status.php": `<?php $s = function_exists('opcache_get_status') ? opcache_get_status() : [];
			echo json_encode([isset($s['scripts'][__FILE__]), isset($s['preload_statistics']), $s['jit']['on'] ?? false]);`,
	})
	jit := withOpcache + "\nopcache.jit_buffer_size=16M\nopcache.jit="
	ways := []struct{ name, settings, status string }{
		{"plain", "", "[false,false,false]"},
		{"opcache", withOpcache, "[true,false,false]"},
		{"preload", withOpcache + "\nopcache.preload_user=www-data\nopcache.preload=" + root + "/site/load.inc", "[true,true,false]"},
		{"tracing JIT", jit + "tracing", "[true,false,true]"},
		{"function JIT", jit + "function", "[true,false,true]"},
	}
	eachPHP(t, func(t *testing.T, p php) {
		for _, way := range ways {
			t.Run(way.name, func(t *testing.T) {
				ini := p.ini(t, "scuta.labels="+root+"/site/labels.conf", "scuta.subsession=0", way.settings)
				fpm := p.startFPM(t, ini, root, "")[0]
				for name, get := range map[string]func(string) string{
					"CLI":    func(path string) string { return p.run(t, ini, root+path) },
					"FPM":    func(path string) string { return fpm.get(t, path) },
					"Apache": p.startApache(t, ini, root, ""),
				} {
					expect(t, name+": cached, preloaded and JIT", get("/status.php"), way.status)
					expect(t, name, get("/index.php"), "checked\ncore=0\ninherit=4")
					expect(t, name+", again", get("/index.php"), "checked\ncore=0\ninherit=4")
				}
			})
		}
	})
}

const (
	openLabels   = "last ring: 3\ninherit:directory:.\n"
	closedLabels = openLabels + "0:function:secret\n"
)

// secretSite has a page that says whether it could call secret(), and whether OPcache served it.
func secretSite(t *testing.T) string {
	return writeTree(t, publicDir(t), map[string]string{
		"open.conf": openLabels, "closed.conf": closedLabels, "wrong.conf": openLabels + "4:file:index.php",
		"index.php": `<?php function secret() { echo 'ran'; }
			try { secret(); } catch (Scuta\AccessDenied) { echo 'denied'; }`,
		"cached.php": `<?php echo json_encode(opcache_is_script_cached(__DIR__ . '/index.php'));`,
	})
}

func TestChangedLabelsMeetNoStaleCode(t *testing.T) {
	eachPHP(t, func(t *testing.T, p php) {
		t.Run("pools that share a cache", func(t *testing.T) {
			root := secretSite(t)
			labels := "php_admin_value[scuta.labels]=" + root
			ini := p.ini(t, withOpcache, "opcache.validate_timestamps=0")
			pools := p.startFPM(t, ini, root, "", labels+"/open.conf", labels+"/closed.conf")
			for range 3 {
				for i, want := range []string{"ran", "ran", "denied"} {
					expect(t, "the page", pools[i].get(t, "/index.php"), want)
				}
			}
			expect(t, "the cache is back in use", pools[2].get(t, "/cached.php"), "true")
		})

		for name, more := range map[string]string{"a new worker": "", "with no way to reset": "disable_functions=opcache_reset"} {
			t.Run(name, func(t *testing.T) {
				root := secretSite(t)
				fpm := p.startFPM(t, p.ini(t, withOpcache, more), root, "pm.max_requests=1\nphp_admin_value[scuta.labels]="+root+"/open.conf")[0]
				expect(t, "before", fpm.get(t, "/index.php"), "ran")
				writeTree(t, root, map[string]string{"open.conf": closedLabels})
				expect(t, "after", fpm.get(t, "/index.php")+fpm.get(t, "/index.php"), "denieddenied")
			})
		}

		t.Run("Apache's locations", func(t *testing.T) {
			root := secretSite(t)
			succeed(t, os.Symlink(root, root+"/closed"))
			get := p.startApache(t, p.ini(t, withOpcache), root, "<Location /closed>\nphp_admin_value scuta.labels "+root+"/closed.conf\n</Location>")
			for range 3 {
				expect(t, "both", get("/index.php")+" "+get("/closed/index.php"), "ran denied")
			}
		})

		t.Run("a cache on disk", func(t *testing.T) {
			root := secretSite(t)
			onDisk := withOpcache + "\nopcache.file_cache=" + publicDir(t)
			ini := p.ini(t, onDisk, "opcache.file_cache_only=1", "scuta.labels="+root+"/open.conf")
			expect(t, "before", p.run(t, ini, root+"/index.php"), "ran")
			writeTree(t, root, map[string]string{"open.conf": closedLabels})
			expect(t, "after", p.run(t, ini, root+"/index.php"), "denied")

			fpm := p.startFPM(t, p.ini(t, onDisk), root, "php_admin_value[scuta.labels]="+root+"/closed.conf")[0]
			if page := fpm.get(t, "/index.php"); !strings.Contains(page, "set scuta.labels in php.ini") {
				t.Errorf("a pool's labels with a cache that cannot be emptied: %s", page)
			}
		})
	})
}

func TestWrongLabelsStopEachRequest(t *testing.T) {
	eachPHP(t, func(t *testing.T, p php) {
		root := secretSite(t)
		want := "Fatal error: scuta: " + root + "/wrong.conf:3: ring 4 is past the last ring, 3 in Unknown on line 0"
		ini := p.ini(t, withOpcache, "scuta.labels="+root+"/wrong.conf")
		pools := p.startFPM(t, ini, root, "", "php_admin_value[scuta.labels]="+root+"/open.conf")
		expect(t, "a pool with good labels fills the cache", pools[1].get(t, "/index.php"), "ran")
		apache := p.startApache(t, ini, root, "")
		for range 2 {
			answer := pools[0].send(t, request{target: "/index.php"})
			if answer.status != 500 {
				t.Errorf("status %d", answer.status)
			}
			expect(t, "FPM", answer.body, want)
			expect(t, "Apache", apache("/index.php"), want)
		}
		expect(t, "php -r", p.run(t, ini, "-r", "echo 'ran';"), want)
	})
}

func TestLinksAndArchives(t *testing.T) {
	root := writeTree(t, publicDir(t), map[string]string{
		"labels.conf":        "last ring: 4\n0:directory:core\n3:directory:plugins\n2:directory:plugins/b\n1:file:packed.tar\n0:directory:gone",
		"releases/b/top.php": `<?php return session_esubsid();`,
		"plugins/a/top.php":  `<?php return session_esubsid();`,
		"plugins/a/tar.php":  `<?php try { require "phar://$root/packed.tar/act.php"; } catch (Scuta\AccessDenied) { return 'denied'; }`,
		"core/index.php": `<?php $root = dirname(__DIR__);
			echo session_esubsid(), (require "$root/core/linked/top.php"), (require "$root/releases/b/top.php"),
				(require "phar://$root/packed.tar/top.php"), (require "$root/plugins/a/tar.php");`,
		"act.php": `<?php echo 'ran';`,
		"top.php": `<?php return session_esubsid();`,
	})
	output(t, "tar", "-C", root, "-cf", root+"/packed.tar", "top.php", "act.php")
	for link, target := range map[string]string{"plugins/b": "releases/b", "core/linked": "plugins/a", "current": "core"} {
		succeed(t, os.Symlink(filepath.Join(root, target), filepath.Join(root, link)))
	}
	eachPHP(t, func(t *testing.T, p php) {
		for _, cache := range []string{"", withOpcache} {
			ini := p.ini(t, cache, "extension=phar", "scuta.labels="+root+"/labels.conf", "scuta.subsession=0", "scuta.skip_missing=1")
			expect(t, "CLI", p.run(t, ini, root+"/current/index.php"), "0321denied")
			expect(t, "FPM", p.startFPM(t, ini, root, "")[0].get(t, "/current/index.php"), "0321denied")
			expect(t, "Apache", p.startApache(t, ini, root, "")("/current/index.php"), "0321denied")
		}
	})
}
