package casestudy

import (
	"html"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	debianMediaWiki   = "/usr/share/mediawiki"
	mediaWikiPassword = "the administrator's password"
)

// mediaWiki is Debian's MediaWiki with the settings of examples/mediawiki.
type mediaWiki struct {
	*phpApp
	env []string
}

func mediaWikiExample(name string) string { return testbed.Path("examples/mediawiki/" + name) }

// installMediaWiki runs the installer as a database user, and serves the wiki.
func installMediaWiki(t testing.TB, r route, user string) *mediaWiki {
	t.Helper()
	dir := testbed.TempDir(t)
	testbed.Exec(t, phpCommand(t, []string{"MW_CONFIG_FILE=" + dir + "/LocalSettings.php"}, debianMediaWiki+"/maintenance/install.php",
		"--dbserver", r.addr, "--dbname", testbed.Database, "--dbuser", user, "--dbpass", testbed.Password,
		"--confpath", dir, "--scriptpath", "", "--server", "http://127.0.0.1", "--skins", "Vector",
		"--pass", mediaWikiPassword, "Rings", "Admin")).OK(t)

	env := []string{"WIKI_DIRECTORY=" + dir, "MW_CONFIG_FILE=" + testbed.Path("integration/casestudy/testdata/mediawiki/settings.php")}
	return &mediaWiki{servePHP(t, debianMediaWiki, env), env}
}

// maintain runs a maintenance script, and returns its output.
func (w *mediaWiki) maintain(t testing.TB, r route, script string, args ...string) string {
	t.Helper()
	cmd := phpCommand(t, w.env, append([]string{debianMediaWiki + "/maintenance/" + script}, args...)...)
	cmd.Env = append(cmd.Env, "HTTP_X_DATABASE="+r.addr)
	if r.proxy != nil {
		cmd.Env = append(cmd.Env, "HTTP_X_PROXIED=1")
	}
	return testbed.Exec(t, cmd).OK(t).Stdout
}

func wikiPage(title string) string { return "/index.php?title=" + title }

// submitWikiForm opens a page, and posts back the form's named hidden fields along with more.
func submitWikiForm(v *visitor, from, to string, hidden []string, fields []string, want string) {
	v.t.Helper()
	page, form := v.get(wikiPage(from)), formOf(fields...)
	for _, name := range hidden {
		input := v.find(page, `(<input[^>]* name=["']`+name+`["'][^>]*>)`)
		form.Set(name, html.UnescapeString(v.find(input, ` value=["']([^"']*)`)))
	}
	v.post(wikiPage(to), form, want)
}

func editWikiPage(v *visitor, title, text, want string) {
	v.t.Helper()
	submitWikiForm(v, title+"&action=edit", title+"&action=submit",
		[]string{"wpEditToken", "wpUnicodeCheck", "wpStarttime", "editRevId"},
		[]string{"wpTextbox1", text, "wpSummary", "It's an edit", "wpSave", "1", "wpWatchthis", "1", "wpUltimateParam", "1"}, want)
}

func TestMediaWiki(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		s.Reset(t)
		serve := func(rings string) *testbed.Proxy {
			s.Apply(t, rings)
			return s.Serve(t, testbed.Config{Mode: mode, Rings: rings})
		}
		proxy := serve(mediaWikiExample("rings-install.conf"))
		wiki := installMediaWiki(t, through(proxy), "wiki.0")
		expectDenials(t, proxy)
		installing := proxy.Metric(t, "scuta_statements_total")
		proxy.Stop()

		proxy = serve(mediaWikiExample("rings.conf"))
		defer wiki.watchLog(t, `Error \d+ from|Fatal error`)()
		wiki.edit(t, through(proxy))
		wiki.read(t, through(proxy))
		expectDenials(t, proxy)

		at := func(ring string) float64 { return proxy.Metric(t, "scuta_statements_total", `ring="`+ring+`"`) }
		if at("0") == 0 || at("1") == 0 || at("2") == 0 {
			t.Error("a ring was never used")
		}
		t.Logf("none denied of %.0f statements to install, %.0f to maintain, %.0f to edit and %.0f to read", installing, at("0"), at("1"), at("2"))

		reader := testbed.Open(t, testbed.DSN("wiki.2", testbed.Password, proxy.Addr, testbed.Database))
		for _, query := range []string{"SELECT user_password FROM user", "DELETE FROM page"} {
			if _, err := reader.Exec(query); err == nil {
				t.Errorf("a reader's ring ran %s", query)
			}
		}
		expectDenials(t, proxy, "user_password", "page")
	})
}

func (w *mediaWiki) edit(t testing.TB, r route) {
	t.Helper()
	admin := w.visit(t, r)
	submitWikiForm(admin, "Special:UserLogin", "Special:UserLogin", []string{"wpLoginToken"},
		[]string{"wpName", "Admin", "wpPassword", mediaWikiPassword, "authAction", "login"}, "Log out")
	editWikiPage(admin, "Template:Note", "Note: {{{1}}}", "Note: {{{1}}}")
	editWikiPage(admin, "Berry", "{{Note|blåbær 🫐}} See [[Main Page]] and [http://example.org more]. [[Category:Food]]", "Note: blåbær 🫐")
	editWikiPage(w.visit(t, r), "Berry", `{{Note|cloudberry}} A stranger's \ "edit" -- /* too */ [[Category:Food]]`, "Note: cloudberry")
	editWikiPage(admin, "Scrap", "Soon gone.", "Soon gone.")
	submitWikiForm(admin, "Scrap&action=delete", "Scrap&action=delete", []string{"wpEditToken"}, []string{"wpReason", "Scrap"}, "has been deleted")
	submitWikiForm(admin, "Special:MovePage/Berry", "Special:MovePage&action=submit", []string{"wpEditToken"},
		[]string{"wpOldTitle", "Berry", "wpNewTitleNs", "0", "wpNewTitleMain", "Berries", "wpLeaveRedirect", "1", "wpWatch", "1"}, "has been moved")
	admin.get(wikiPage("Special:EditWatchlist"), "Berries")
	admin.get(wikiPage("Special:Watchlist"), "Berries")
	w.maintain(t, r, "runJobs.php")
	if output := w.maintain(t, r, "update.php", "--quick"); !strings.Contains(output, "Done in") {
		t.Errorf("update.php did not finish:\n%s", output)
	}
}

func (w *mediaWiki) read(t testing.TB, r route) {
	t.Helper()
	reader := w.visit(t, r)
	for _, page := range [][2]string{
		{"Main_Page", "MediaWiki has been installed"}, {"Berry", "Note: cloudberry"}, {"Berries&action=history", "an edit"},
		{"Berries&action=info", "Page creator"}, {"Category:Food", "Berries"}, {"Special:RecentChanges", "Berries"},
		{"Special:Search&fulltext=1&search=stranger", "Berries"}, {"Special:WhatLinksHere/Template:Note", "Berries"},
		{"Special:Contributions/Admin", "Template:Note"}, {"Special:Log", "Scrap"}, {"Special:AllPages", "Berries"},
		{"Special:ListUsers", "Admin"}, {"Special:Statistics", "Content pages"}, {"Special:WantedCategories", "Food"},
	} {
		reader.get(wikiPage(page[0]), page[1])
	}
	reader.get("/api.php?format=json&action=query&generator=allpages&prop=revisions|categories|templates|contributors", "Category:Food")
	reader.get("/load.php?modules=skins.vector.styles.legacy&only=styles&skin=vector", ".mw-body")
}
