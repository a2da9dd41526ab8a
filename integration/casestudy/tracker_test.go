package casestudy

import (
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/subsession"
)

// trackerSite is examples/tracker, running as its README says, on MySQL.
type trackerSite struct {
	origin, planner string
	binary          string
	server          *testbed.Server
	proxy           *testbed.Proxy
}

func trackerFile(name string) string { return testbed.Path("examples/tracker/" + name) }

// eachTracker runs a test on a fresh tracker in each mode of the proxy.
func eachTracker(t *testing.T, test func(t *testing.T, site *trackerSite)) {
	server := testbed.Shared(t, testbed.MySQL)
	// The go command notes what a test looks at, and so reuses no result from before an edit.
	_ = filepath.WalkDir(trackerFile(""), func(path string, _ fs.DirEntry, _ error) error {
		_, err := os.Stat(path)
		return err
	})
	binary := filepath.Join(testbed.TempDir(t), "tracker")
	build := exec.Command("go", "build", "-ldflags=-w", "-o", binary, ".")
	build.Dir = trackerFile("")
	testbed.Exec(t, build).OK(t)

	for _, mode := range testbed.Modes {
		t.Run(string(mode), func(t *testing.T) {
			server.Reset(t)
			server.LoadSQL(t, testbed.ReadFile(t, trackerFile("schema.sql")))
			server.Apply(t, trackerFile("rings.conf"))
			proxy := server.Serve(t, testbed.Config{Mode: mode, Rings: trackerFile("rings.conf")})
			test(t, trackerSite{binary: binary, server: server, proxy: proxy}.start(t, trackerFile("labels.conf"), "127.0.0.1"))
		})
	}
}

// start runs another tracker on the same database.
func (s trackerSite) start(t *testing.T, labels, plannerHost string) *trackerSite {
	t.Helper()
	tracker, planner := testbed.FreeAddr(t), plannerHost+":"+testbed.Port(testbed.FreeAddr(t))
	cmd := exec.Command(s.binary, "-listen", tracker, "-planner-listen", planner, "-labels", labels)
	cmd.Env = append(os.Environ(), "TRACKER_DSN="+testbed.DSN(testbed.User+".0", testbed.Password, s.proxy.Addr, testbed.Database))
	process := testbed.Start(t, cmd)
	process.WaitListening(t, tracker)
	process.WaitListening(t, planner)
	s.origin, s.planner = "http://"+tracker, "http://"+planner
	return &s
}

// data is all that a request could change, read directly from the server.
func (s *trackerSite) data(t *testing.T) string {
	t.Helper()
	return fmt.Sprint(testbed.Query(t, s.server.Admin, "SELECT * FROM projects"), testbed.Query(t, s.server.Admin, "SELECT * FROM events"))
}

// browse logs Ann in with the form in a new browser, and returns her home page.
func (s *trackerSite) browse(t *testing.T, cookies cookiePolicy) (*chromium, *chromiumPage) {
	t.Helper()
	browser := startChromium(t, cookies)
	page := browser.open(t, s.origin)
	page.await(`location.pathname == "/login"`)
	page.run(`const form = document.forms[0]; form.elements.name.value = "ann"; form.elements.password.value = "ann-password"; form.submit()`)
	page.await(`location.pathname != "/login"`)
	trackerExpects(t, "logging in", page.text("h1"), "Projects of ann")
	return browser, page
}

// trackerSession is Ann's, held by a client that knows Set-CookieSub.
type trackerSession struct {
	t      *testing.T
	origin string
	cookie *http.Cookie
	ids    []string // by ring
}

func (s *trackerSite) logIn(t *testing.T) *trackerSession {
	t.Helper()
	session := &trackerSession{t: t, origin: s.origin}
	form := url.Values{"name": {"ann"}, "password": {"ann-password"}}
	body, headers := session.roundTrip("/login", form, http.Header{"Sec-Fetch-Site": {"same-origin"}})
	cookie, err := http.ParseSetCookie(headers.Get("Set-Cookie"))
	if err != nil {
		t.Fatalf("logging in: %v: %s", err, body)
	}
	session.cookie = cookie
	for ring, line := range headers.Values("Set-CookieSub") {
		name := fmt.Sprintf("SubSID_%d=", ring)
		if !slices.Contains(headers.Values("Set-Ring"), fmt.Sprint(name, ring)) {
			t.Fatalf("no Set-Ring for %s: %q", name, headers)
		}
		session.ids = append(session.ids, strings.TrimPrefix(line, name))
	}
	return session
}

// send makes a request in a ring: a POST if there is a form, or else a GET.
func (s *trackerSession) send(ring int, path string, form url.Values) string {
	s.t.Helper()
	body, _ := s.roundTrip(path, form, http.Header{subsession.Header: {s.ids[ring]}, "Cookie": {s.cookie.Name + "=" + s.cookie.Value}})
	return body
}

func (s *trackerSession) roundTrip(path string, form url.Values, headers http.Header) (string, http.Header) {
	s.t.Helper()
	method := http.MethodGet
	if form != nil {
		method = http.MethodPost
		headers.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	r, err := http.NewRequestWithContext(s.t.Context(), method, s.origin+path, strings.NewReader(form.Encode()))
	if err != nil {
		s.t.Fatal(err)
	}
	r.Header = headers
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(r)
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		s.t.Fatal(err)
	}
	return strings.TrimSpace(string(body)), response.Header
}

// trackerExpects also logs the outcome, so that a verbose run tells each study's story.
func trackerExpects(t *testing.T, action, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s:\n got %q\nwant %q", action, got, want)
		return
	}
	t.Logf("%s: %q", action, got)
}

func (s *trackerSite) expectData(t *testing.T, want string) {
	t.Helper()
	if got := s.data(t); got != want {
		t.Errorf("the data changed:\n now %s\n was %s", got, want)
	}
}
