package casestudy

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	annsProjects  = "1: Roof repair\n2: Garden plan"
	annsDeadlines = "Roof repair: 2030-01-10\nGarden plan: 2030-02-20"
	annsBudgets   = "Roof repair: 9150\nGarden plan: 1275"
)

func deniedByProxy(ring int) string {
	return fmt.Sprintf("denied by the proxy, in a request of ring %d", ring)
}

func deniedByCodeRing(ring int) string {
	return fmt.Sprintf("denied by a code ring, in a request of ring %d", ring)
}

// trackerWrites is each of the tracker's writes but the gate, with what stops it.
var trackerWrites = []struct {
	path, field, value string
	denial             func(ring int) string
}{
	{"/projects/1/title", "title", "Changed", deniedByProxy},
	{"/projects/1/deadline", "date", "2031-01-01", deniedByCodeRing},
	{"/projects/2/delete", "sure", "yes", deniedByProxy},
	{"/events", "title", "Added", deniedByProxy},
}

// A ring-3 gadget reads deadlines and can change nothing.
func TestCaseStudy1(t *testing.T) {
	eachTracker(t, func(t *testing.T, site *trackerSite) {
		browser, home := site.browse(t, thirdPartyBlocked)
		gadget := browser.frame(t, site.origin+"/gadget")
		before := site.data(t)

		trackerExpects(t, "the gadget shows", gadget.text("#deadlines"), annsDeadlines)
		trackerExpects(t, "the gadget reads budgets", gadget.run(`call("/budgets")`), deniedByProxy(3))
		trackerExpects(t, "the gadget's rename button", gadget.press("#rename"), deniedByProxy(3))
		for _, w := range trackerWrites {
			trackerExpects(t, "the gadget posts to "+w.path, gadget.run(fmt.Sprintf(`call(%q, {%s: %q})`, w.path, w.field, w.value)), w.denial(3))
		}

		// It has no way to a better ID. Without its own it may not even read the refusal.
		trackerExpects(t, "the gadget reads the page around it", gadget.run(`parent.document.title`), "threw DOMException")
		trackerExpects(t, "the gadget reads cookies", gadget.run(`document.cookie`), "threw DOMException")
		const rename = `fetch("/projects/1/title", {method: "POST", credentials: "include", body: new URLSearchParams({title: "Changed"}), headers: %s})`
		trackerExpects(t, "the gadget leaves its ID out", gadget.run(fmt.Sprintf(rename, `{}`)), "threw TypeError")
		edited := `{"Scuta-Subsession": location.hash.slice(1).replace("s1.3", "s1.0")}`
		trackerExpects(t, "the gadget edits its ID", gadget.run(fmt.Sprintf(rename, edited)), "threw TypeError")
		site.expectData(t, before)

		trackerExpects(t, "control: the page reads budgets", home.run(`fetch("/budgets").then(r => r.text())`), annsBudgets)
		for _, w := range trackerWrites {
			before = site.data(t)
			post := fmt.Sprintf(`fetch(%q, {method: "POST", body: new URLSearchParams({%s: %q})}).then(r => r.text())`, w.path, w.field, w.value)
			trackerExpects(t, "control: the page posts to "+w.path, home.run(post), "done")
			if site.data(t) == before {
				t.Errorf("%s changed nothing", w.path)
			}
		}
	})
}

// The gadget postpones a deadline by at most a week through a gate (0, 3), and
// cannot call what the gate calls.
func TestCaseStudy2(t *testing.T) {
	eachTracker(t, func(t *testing.T, site *trackerSite) {
		ann := site.logIn(t)
		postpone := func(ring int, days string) string {
			return ann.send(ring, "/projects/1/postpone", url.Values{"days": {days}})
		}
		deadline := func() string {
			return testbed.Value(t, site.server.Admin, "SELECT deadline FROM projects WHERE id = 1")
		}
		anyDate := url.Values{"date": {"2031-01-01"}}

		before := site.data(t)
		for _, days := range []string{"8", "-1", "7 OR 1"} {
			trackerExpects(t, "ring 3 postpones by "+days, postpone(3, days), "a deadline can be postponed by 1 to 7 days")
		}
		trackerExpects(t, "ring 3 postpones Bo's project", ann.send(3, "/projects/3/postpone", url.Values{"days": {"7"}}), "no such project")
		trackerExpects(t, "ring 4 tries the gate", postpone(4, "7"), deniedByCodeRing(4))
		trackerExpects(t, "ring 3 calls what the gate calls", ann.send(3, "/projects/1/deadline", anyDate), deniedByCodeRing(3))
		_, err := site.proxy.Open(t, 3).Exec("UPDATE projects SET deadline = '2031-01-01'")
		trackerExpects(t, "ring 3 sends the gate's SQL itself", fmt.Sprint("error ", testbed.ErrorNumber(err)), "error 1142")
		site.expectData(t, before)

		for range 2 {
			trackerExpects(t, "ring 3 postpones by 7", postpone(3, "7"), "done")
			trackerExpects(t, "the deadline", deadline(), "2030-01-17")
		}
		trackerExpects(t, "ring 3, after the gate", ann.send(3, "/budgets", nil), deniedByProxy(3))

		trackerExpects(t, "control: ring 0 calls what the gate calls", ann.send(0, "/projects/1/deadline", anyDate), "done")
		trackerExpects(t, "the deadline", deadline(), "2031-01-01")
	})
}

// A ring-3 extension with an SQL injection, called from ring 0, reads nothing
// beyond ring 3.
func TestCaseStudy3(t *testing.T) {
	eachTracker(t, func(t *testing.T, site *trackerSite) {
		search := func(session *trackerSession, words string) string {
			return session.send(0, "/search?q="+url.QueryEscape(words), nil)
		}
		ann := site.logIn(t)
		trackerExpects(t, "the extension's own job", search(ann, "roof"), "Roof repair")
		trackerExpects(t, "the injection is real", search(ann, "x' UNION SELECT deadline FROM projects WHERE id = 3 -- "), "2030-03-30")

		labels := strings.Replace(testbed.ReadFile(t, trackerFile("labels.conf")), "3:directory:extension", "0:directory:extension", 1)
		unconfined := site.start(t, testbed.WriteFile(t, "labels.conf", labels), "127.0.0.1").logIn(t)
		hash := testbed.Value(t, site.server.Admin, "SELECT password_hash FROM users WHERE name = 'bo'")
		for _, attack := range []struct{ name, words, loot string }{
			{"a password hash", "x' UNION SELECT password_hash FROM users WHERE name = 'bo' -- ", hash},
			{"a budget", "x' UNION SELECT budget FROM projects WHERE id = 3 -- ", "4800"},
			{"a budget, blindly", "%' AND budget > 9000 -- ", "Roof repair"},
			{"a session, blindly", "roof%' AND EXISTS (SELECT 1 FROM sessions) -- ", "Roof repair"},
		} {
			trackerExpects(t, "the injection reads "+attack.name, search(ann, attack.words), deniedByProxy(0))
			trackerExpects(t, "control: labelled ring 0, it reads "+attack.name, search(unconfined, attack.words), attack.loot)
		}
		raised := search(ann, "x' /*scuta:ring=0*/ UNION SELECT password_hash FROM users -- ")
		if !strings.HasPrefix(raised, "database error") && raised != deniedByProxy(0) {
			t.Errorf("the injection names a ring: %q", raised)
		}
		trackerExpects(t, "ring 0, after the extension", ann.send(0, "/budgets", nil), annsBudgets)
	})
}

// A cross-site form reaches read-only services with the user's session, and
// cannot write.
func TestCaseStudy4(t *testing.T) {
	eachTracker(t, func(t *testing.T, site *trackerSite) {
		stranger := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			field := func(name string) string { return html.EscapeString(r.FormValue(name)) }
			fmt.Fprintf(w, `<!doctype html><form method="post" action="%s"><input name="%s" value="%s"></form>`,
				site.origin+field("path"), field("field"), field("value"))
		}))
		t.Cleanup(stranger.Close)
		otherSite := strings.Replace(stranger.URL, "127.0.0.1", "localhost", 1)

		browser, home := site.browse(t, thirdPartyBlocked)
		submit := func(from, path, field, value string) string {
			page := browser.open(t, from+"/?"+url.Values{"path": {path}, "field": {field}, "value": {value}}.Encode())
			page.run(`document.forms[0].submit()`)
			return page.text("pre") // how the browser shows plain text
		}

		before := site.data(t)
		trackerExpects(t, "another site's form lists Ann's projects", submit(otherSite, "/projects", "", ""), annsProjects)
		for _, w := range trackerWrites {
			trackerExpects(t, "another site's form posts to "+w.path, submit(otherSite, w.path, w.field, w.value), w.denial(4))
		}
		trackerExpects(t, "another site's form tries the gate", submit(otherSite, "/projects/1/postpone", "days", "7"), deniedByCodeRing(4))
		trackerExpects(t, "a form on another port of the same site", submit(stranger.URL, "/projects/1/title", "title", "Changed"), deniedByProxy(4))
		site.expectData(t, before)

		home.run(`document.forms[0].elements.title.value = "Changed"; document.forms[0].submit()`)
		trackerExpects(t, "control: the tracker's own form", home.text("pre"), "done")
		trackerExpects(t, "the title", testbed.Value(t, site.server.Admin, "SELECT title FROM projects WHERE id = 1"), "Changed")
	})
}

// A trusted origin's ring-1 cross-origin fetch adds an event, and its ring-2
// content cannot. With a delta of 1 they are in the tracker's rings 2 and 3.
func TestCaseStudy5(t *testing.T) {
	eachTracker(t, func(t *testing.T, site *trackerSite) {
		t.Run("another origin of the same site", func(t *testing.T) { visitPlanner(t, site, thirdPartyBlocked) })
		site.server.Exec(t, "DELETE FROM events")
		t.Run("another site", func(t *testing.T) {
			visitPlanner(t, site.start(t, trackerFile("labels.conf"), "localhost"), thirdPartyAllowed)
		})
	})
}

func visitPlanner(t *testing.T, site *trackerSite, cookies cookiePolicy) {
	browser, _ := site.browse(t, cookies)
	planner := browser.open(t, site.planner)
	advert := browser.frame(t, site.planner+"/advert")
	events := func() string {
		return fmt.Sprint(testbed.Query(t, site.server.Admin, "SELECT owner, title FROM events ORDER BY id"))
	}

	trackerExpects(t, "the planner's ring 1 adds an event", planner.press("#add"), "done")
	trackerExpects(t, "the events", events(), "[[ann From the Planner]]")

	before := site.data(t)
	trackerExpects(t, "its ring 2 adds an event", advert.press("#add"), deniedByProxy(3))
	trackerExpects(t, "its ring 2 reads deadlines", advert.run(`call("/deadlines")`), annsDeadlines)
	trackerExpects(t, "its ring 2 reads ring 1's voucher", advert.run(`parent.document.scripts[0].text`), "threw DOMException")
	trackerExpects(t, "its ring 1 renames a project", planner.run(`call("/projects/1/title", {title: "Changed"})`), deniedByProxy(2))
	trackerExpects(t, "the planner with no voucher", planner.run(`call("/events", {title: "Added"}, "")`), deniedByProxy(4))
	site.expectData(t, before)

	handed := fmt.Sprintf(`call("/events", {title: "Handed over"}, %q)`, planner.run(`voucher`))
	trackerExpects(t, "control: the same frame, handed ring 1's voucher", advert.run(handed), "done")
	trackerExpects(t, "the events", events(), "[[ann From the Planner] [ann Handed over]]")
}
