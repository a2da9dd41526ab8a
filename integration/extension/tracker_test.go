package extension

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/subsession"
)

const (
	planner    = "https://planner.example"
	plannerKey = "a-key-shared-with-the-planner"

	annsDeadlines = "Roof repair: 2030-01-10\nGarden plan: 2030-02-20"
	annsBudgets   = "Roof repair: 9150\nGarden plan: 1275"
	byProxy       = "denied by the proxy"
	byCodeRing    = `failed with Scuta\AccessDenied`
)

// trackerWrites is each of the tracker's writes but the gate, with what stops it.
var trackerWrites = []struct{ action, form, denial string }{
	{"rename", "id=1&title=Changed", byProxy},
	{"reschedule", "id=1&date=2031-01-01", byCodeRing},
	{"delete", "id=2", byProxy},
	{"event", "title=Added", byProxy},
}

// tracker is examples/tracker-php, with Ann logged in.
type tracker struct {
	t      *testing.T
	server *testbed.Server
	pool   pool
	cookie string
	ids    []string // by ring
}

func idsOf(answer response) []string {
	var ids []string
	for _, line := range answer.header.Values("Set-CookieSub") {
		_, id, _ := strings.Cut(line, "=")
		ids = append(ids, id)
	}
	return ids
}

// cookieOf returns the last cookie that a response sets, as a request sends it.
func cookieOf(answer response) string {
	var cookie string
	for _, line := range answer.header.Values("Set-Cookie") {
		cookie, _, _ = strings.Cut(line, ";")
	}
	return cookie
}

func startTracker(t *testing.T, p php, s *testbed.Server, proxy *testbed.Proxy, root string) *tracker {
	// Only root can read this folder, and the workers are not root.
	secrets := writeTree(t, testbed.TempDir(t), map[string]string{
		"password": testbed.Password + "\n", "keys": "the-tracker's-own-key\n", "trusted": planner + " 1 " + plannerKey,
	})
	settings := strings.NewReplacer("${TRACKER}", root, "${TRACKER_DATABASE}", proxy.Addr, "${TRACKER_SECRETS}", secrets).
		Replace(testbed.ReadFile(t, root+"/scuta.ini"))
	environment := "env[TRACKER_DATABASE]=" + proxy.Addr + "\nenv[TRACKER_SCHEMA]=" + testbed.Database
	site := &tracker{t: t, server: s, pool: p.startFPM(t, p.ini(t, withOpcache, settings), root+"/public", environment)[0]}
	answer := site.pool.send(t, request{
		target: "/index.php?do=login", header: http.Header{"Sec-Fetch-Site": {"same-origin"}},
		form: url.Values{"name": {"ann"}, "password": {"ann-password"}},
	})
	site.cookie, site.ids = cookieOf(answer), idsOf(answer)
	if answer.body != "done" || len(site.ids) != 5 {
		t.Fatalf("logging in: %v", answer)
	}
	return site
}

// send makes a request with Ann's cookie: a POST if there is a form.
func (s *tracker) send(from http.Header, action, form string) string {
	r := request{target: "/index.php?do=" + action, header: maps.Clone(from)}
	r.header.Set("Cookie", s.cookie)
	if form != "" {
		r.form, _ = url.ParseQuery(form)
	}
	return regexp.MustCompile(`^database error 114[23]$`).ReplaceAllString(s.pool.send(s.t, r).body, byProxy)
}

func (s *tracker) data() string {
	return fmt.Sprint(testbed.Query(s.t, s.server.Admin, "SELECT * FROM projects"), testbed.Query(s.t, s.server.Admin, "SELECT * FROM events"))
}

var ownPage = http.Header{"Sec-Fetch-Site": {"same-origin"}}

// fromOrigin is what a browser sends for another origin. That of a sandboxed frame is "null".
func fromOrigin(origin, proof string) http.Header {
	return http.Header{"Sec-Fetch-Site": {"cross-site"}, "Origin": {origin}, subsession.Header: {proof}}
}

// The report's five case studies, on code that does not know of rings.
func TestTracker(t *testing.T) {
	example := testbed.Path("examples/tracker-php")
	code, err := filepath.Glob(example + "/*/*.php")
	succeed(t, err)
	for _, file := range code {
		if word := regexp.MustCompile(`(?i)scuta|subsid|subsession|\brings?\b`).FindString(testbed.ReadFile(t, file)); word != "" {
			t.Errorf("%s says %q", file, word)
		}
	}

	s := testbed.Shared(t, testbed.MySQL)
	rings, schema := testbed.Path("examples/tracker/rings.conf"), testbed.ReadFile(t, testbed.Path("examples/tracker/schema.sql"))
	for mode, p := range map[testbed.Mode]php{testbed.Reconnect: php82(t), testbed.Parse: php84(t)} {
		t.Run(string(mode)+" "+p.version, func(t *testing.T) {
			s.Reset(t)
			s.LoadSQL(t, schema)
			s.Apply(t, rings)
			proxy := s.Serve(t, testbed.Config{Mode: mode, Rings: rings})
			site := startTracker(t, p, s, proxy, copyTree(t, example))

			root := copyTree(t, example)
			labels := strings.Replace(testbed.ReadFile(t, root+"/labels.conf"), "3:directory:extension", "0:directory:extension", 1)
			succeed(t, os.WriteFile(root+"/labels.conf", []byte(labels), 0o644))
			site.injection(startTracker(t, p, s, proxy, root))
			site.crossSiteForm()
			site.trustedOrigin()
			site.gadget()
			s.Exec(t, "UPDATE projects SET promised = '2030-01-10' WHERE id = 1")
			site.gate()
		})
	}
}

// Study 1: a ring-3 gadget reads deadlines and can change nothing.
func (s *tracker) gadget() {
	gadget, before := fromOrigin("null", s.ids[3]), s.data()
	expect(s.t, "the gadget reads deadlines", s.send(gadget, "deadlines", ""), annsDeadlines)
	expect(s.t, "the gadget reads budgets", s.send(gadget, "budgets", ""), byProxy)
	edited := fromOrigin("null", strings.Replace(s.ids[3], "s1.3", "s1.0", 1))
	for _, w := range trackerWrites {
		expect(s.t, "the gadget tries "+w.action, s.send(gadget, w.action, w.form), w.denial)
		expect(s.t, "with an edited ID it tries "+w.action, s.send(edited, w.action, w.form), w.denial)
	}
	expect(s.t, "the data", s.data(), before)
	expect(s.t, "control: the page reads budgets", s.send(ownPage, "budgets", ""), annsBudgets)
	for _, w := range trackerWrites {
		expect(s.t, "control: the page tries "+w.action, s.send(ownPage, w.action, w.form), "done")
	}
}

// Study 2: the gadget postpones a deadline by at most a week through a gate, and cannot call what the gate calls.
func (s *tracker) gate() {
	gadget, before := fromOrigin("null", s.ids[3]), s.data()
	expect(s.t, "by 8 days", s.send(gadget, "postpone", "id=1&days=8"), "a deadline can be postponed by 1 to 7 days")
	expect(s.t, "Bo's project", s.send(gadget, "postpone", "id=3&days=7"), "no such project")
	expect(s.t, "ring 4 tries the gate", s.send(fromOrigin("null", s.ids[4]), "postpone", "id=1&days=7"), byCodeRing)
	expect(s.t, "what the gate calls", s.send(gadget, "reschedule", "id=1&date=2032-01-01"), byCodeRing)
	expect(s.t, "the data", s.data(), before)
	for range 2 {
		expect(s.t, "by 7 days", s.send(gadget, "postpone", "id=1&days=7"), "done")
		expect(s.t, "the deadline", testbed.Value(s.t, s.server.Admin, "SELECT deadline FROM projects WHERE id = 1"), "2030-01-17")
	}
}

// Study 3: a ring-3 extension with an SQL injection, called from ring 0, reads nothing beyond ring 3.
func (s *tracker) injection(unconfined *tracker) {
	search := func(site *tracker, words string) string {
		return site.send(ownPage, "search&q="+url.QueryEscape(words), "")
	}
	expect(s.t, "the extension's own job", search(s, "roof"), "Roof repair")
	expect(s.t, "the injection is real", search(s, "x' UNION SELECT deadline FROM projects WHERE id = 3 -- "), "2030-03-30")
	for words, found := range map[string]string{
		"x' UNION SELECT salt FROM users WHERE name = 'bo' -- ": "c41d98a07be3652f",
		"x' UNION SELECT budget FROM projects WHERE id = 3 -- ": "4800",
		"%' AND budget > 9000 -- ":                              "Roof repair",
	} {
		expect(s.t, words, search(s, words), byProxy)
		expect(s.t, "control: labelled ring 0, "+words, search(unconfined, words), found)
	}
}

// Study 4: a cross-site form reaches read-only services with the user's session, and cannot write.
func (s *tracker) crossSiteForm() {
	stranger, before := fromOrigin("https://stranger.example", ""), s.data()
	expect(s.t, "another site lists projects", s.send(stranger, "projects", "a=b"), "1: Roof repair\n2: Garden plan")
	for _, w := range trackerWrites {
		expect(s.t, "another site tries "+w.action, s.send(stranger, w.action, w.form+"&scuta_subsession="+s.ids[0]), w.denial)
	}
	expect(s.t, "another site tries the gate", s.send(stranger, "postpone", "id=1&days=7"), byCodeRing)
	expect(s.t, "the data", s.data(), before)
}

// voucher is what the planner, written with the Go library, gives a part of a user's page.
func voucher(t *testing.T, user string, ring int) string {
	manager, err := subsession.New(subsession.Config{
		Keys: []string{"the-planner's-own-key"}, LastRing: 3, SessionCookie: "planner", SameOriginRing: new(0),
		Origin: planner, User: func(*http.Request) string { return user },
	})
	succeed(t, err)
	var made string
	page := httptest.NewRequest(http.MethodGet, planner, nil)
	page.Header = ownPage
	manager.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		made, err = manager.Voucher(r, plannerKey, ring, time.Hour)
	})).ServeHTTP(httptest.NewRecorder(), page)
	succeed(t, err)
	return made
}

// Study 5: a trusted origin's ring 1 adds an event, and its ring 2 cannot.
func (s *tracker) trustedOrigin() {
	page, advert, before := fromOrigin(planner, voucher(s.t, "ann", 1)), fromOrigin("null", voucher(s.t, "ann", 2)), s.data()
	expect(s.t, "its ring 2 adds an event", s.send(advert, "event", "title=Added"), byProxy)
	expect(s.t, "its ring 2 reads deadlines", s.send(advert, "deadlines", ""), annsDeadlines)
	expect(s.t, "its ring 1 renames", s.send(page, "rename", "id=1&title=Changed"), byProxy)
	expect(s.t, "no voucher", s.send(fromOrigin(planner, ""), "event", "title=Added"), byProxy)
	expect(s.t, "Bo's voucher", s.send(fromOrigin(planner, voucher(s.t, "bo", 1)), "event", "title=Added"), byProxy)
	expect(s.t, "the data", s.data(), before)
	expect(s.t, "its ring 1 adds an event", s.send(page, "event", "title=Planned"), "done")
	expect(s.t, "the events", fmt.Sprint(testbed.Query(s.t, s.server.Admin, "SELECT owner, title FROM events")), "[[ann Planned]]")
}
