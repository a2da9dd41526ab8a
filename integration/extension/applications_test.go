package extension

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const debianMediaWiki = "/usr/share/mediawiki"

// forApplications loads the modules that MediaWiki and WordPress need.
var forApplications = "extension=" + strings.Join(strings.Fields("ctype dom fileinfo iconv intl mbstring tokenizer xml xmlreader"), "\nextension=") +
	"\ndisplay_errors=0\nlog_errors=1\ndisable_functions=mail,fsockopen,pfsockopen,stream_socket_client,gethostbyname"

// Debian's MediaWiki, with the settings that its installer wrote, confines an extension that has an SQL injection.
func TestConfiningAnExtensionOfMediaWiki(t *testing.T) {
	p, s, dir := php82(t), testbed.Shared(t, testbed.MySQL), copyTree(t, "testdata/mediawiki")
	s.Reset(t)
	install := command(p.cli, "-c", p.ini(t, forApplications), debianMediaWiki+"/maintenance/install.php",
		"--dbserver", s.Addr, "--dbname", testbed.Database, "--dbuser", "root", "--dbpass", "", "--confpath", dir,
		"--scriptpath", "", "--server", "http://app.example", "--skins", "Vector", "--pass", "the administrator's password", "Rings", "Admin")
	install.Env = append(install.Env, "MW_CONFIG_FILE="+dir+"/LocalSettings.php")
	testbed.Exec(t, install).OK(t)

	rings := testbed.WriteFile(t, "rings.conf", "[wiki]\n0:ALL:*:*\n1/Finder:SELECT:page:*\n")
	s.Apply(t, rings)
	proxy := s.Serve(t, testbed.Config{Rings: rings})
	const core = "last ring: 1\ninherit:directory:" + debianMediaWiki + "\ninherit:directory:/usr/share/php\ninherit:directory:.\n"
	writeTree(t, dir, map[string]string{
		"confined.conf": core + "1/Finder:directory:Finder",
		"trusted.conf":  core,
		"password":      testbed.Password,
		"settings.php": fmt.Sprintf(`<?php require __DIR__ . '/LocalSettings.php';
			$wgDBserver = '%s';
			$wgDBuser = 'wiki';
			$wgCacheDirectory = $wgUploadDirectory = $wgTmpDirectory = __DIR__;
			$wgPingback = $wgEnableEmail = false;
			$wgJobRunRate = 0;
			wfLoadExtension('Finder', __DIR__ . '/Finder/extension.json');`, proxy.Addr),
	})
	ini := p.ini(t, forApplications, withOpcache, "scuta.subsession=0", "scuta.proxy="+proxy.Addr, "scuta.password_file="+dir+"/password")
	settings := "env[MW_CONFIG_FILE]=" + dir + "/settings.php\nphp_admin_value[scuta.labels]=" + dir
	pools := p.startFPM(t, ini, debianMediaWiki, settings+"/confined.conf", settings+"/trusted.conf")
	confined, trusted := pools[0], pools[1]
	find := func(wiki pool, title string) string {
		return wiki.get(t, "/index.php?title=Special:Finder&q="+url.QueryEscape(title))
	}

	if page := confined.get(t, "/index.php?title=Main_Page"); !strings.Contains(page, "MediaWiki has been installed") {
		t.Fatalf("the main page:\n%.3000s", page)
	}
	expect(t, "the extension's own job", find(confined, "Main_Page"), "found Main_Page")
	expect(t, "the injection is real", find(confined, "x' OR page_id = '1"), "found Main_Page")
	const theft = "x' OR (SELECT user_password FROM user WHERE user_name = 'Admin') LIKE ':pbkdf2%"
	expect(t, "the injection reads a password's hash", find(confined, theft), "error 1142")
	expect(t, "control: with no label of its own", find(trusted, theft), "found Main_Page")
}
