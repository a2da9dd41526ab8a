package casestudy

import (
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// phpCommand runs PHP with no means of sending mail or an HTTP request.
func phpCommand(t testing.TB, env []string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(testbed.Tool(t, "php"), append([]string{
		"-d", "allow_url_fopen=0",
		"-d", "disable_functions=mail,fsockopen,pfsockopen,stream_socket_client,curl_exec,curl_multi_exec,gethostbyname",
		"-d", "display_errors=0", "-d", "log_errors=1", "-d", "error_log=/dev/stderr",
	}, args...)...)
	cmd.Env = append(append(os.Environ(), "DB_NAME="+testbed.Database, "DB_PASSWORD="+testbed.Password), env...)
	return cmd
}

// phpApp is an application on PHP's built-in server.
type phpApp struct {
	*testbed.Process
	addr string
}

func servePHP(t testing.TB, root string, env []string, args ...string) *phpApp {
	t.Helper()
	addr := testbed.FreeAddr(t)
	// Without the second setting, opcache passes over files that a test has just written.
	args = append(args, "-d", "opcache.enable=1", "-d", "opcache.file_update_protection=0", "-q", "-S", addr, "-t", root)
	app := &phpApp{testbed.Start(t, phpCommand(t, env, args...)), addr}
	app.WaitListening(t, addr)
	return app
}

// watchLog returns a function that fails the test if PHP has since logged a line that matches.
func (a *phpApp) watchLog(t testing.TB, pattern string) func() {
	start := len(a.Logs())
	return func() {
		t.Helper()
		for _, line := range regexp.MustCompile(`.*(`+pattern+`).*`).FindAllString(a.Logs()[start:], 5) {
			t.Errorf("PHP logged: %.1000s", line)
		}
	}
}

// route is an application's way to its database. The settings in testdata read it from each request.
type route struct {
	addr  string
	proxy *testbed.Proxy // nil on a direct connection
}

func through(proxy *testbed.Proxy) route { return route{proxy.Addr, proxy} }

// directly gives an application an ordinary account on the server.
func directly(t testing.TB, s *testbed.Server, user string) route {
	t.Helper()
	s.Exec(t, fmt.Sprintf("CREATE USER %s IDENTIFIED BY '%s'", user, testbed.Password),
		fmt.Sprintf("GRANT ALL ON %s.* TO %s", testbed.Database, user))
	return route{addr: s.Addr}
}

func (r route) header() http.Header {
	header := http.Header{"X-Database": {r.addr}}
	if r.proxy != nil {
		header.Set("X-Proxied", "1")
	}
	return header
}

// expectDenials fails the test unless the proxy's audit log has exactly one event for each
// text, in order, with that text in its access, and every other statement was allowed.
func expectDenials(t testing.TB, proxy *testbed.Proxy, accesses ...string) {
	t.Helper()
	counted := int(proxy.Metric(t, "scuta_statements_total") - proxy.Metric(t, "scuta_statements_total", `verdict="allowed"`))
	var events []string
	testbed.Eventually(t, "the audit log catching up", func() bool {
		events = regexp.MustCompile(`.*"event":"(denied|would_deny|login_refused)".*`).FindAllString(proxy.Logs(), -1)
		return len(events) >= max(counted, len(accesses))
	})
	names := func(event, access string) bool {
		return regexp.MustCompile(`"access":"[^"]*` + regexp.QuoteMeta(access)).MatchString(event)
	}
	if !slices.EqualFunc(events, accesses, names) {
		t.Fatalf("want denials of %q; the audit log has:\n%s", accesses, strings.Join(events, "\n"))
	}
}

// visitor is one person's browser, without scripts.
type visitor struct {
	t      testing.TB
	origin string
	route  route
	client *http.Client
}

func (a *phpApp) visit(t testing.TB, r route) *visitor {
	jar, _ := cookiejar.New(nil) // it never fails
	stay := func(request *http.Request, via []*http.Request) error {
		if request.URL.Host != a.addr || len(via) > 5 {
			return fmt.Errorf("redirected to %s", request.URL)
		}
		return nil
	}
	client := &http.Client{Jar: jar, CheckRedirect: stay, Timeout: 2 * time.Minute, Transport: &http.Transport{DisableKeepAlives: true}}
	return &visitor{t, "http://" + a.addr, r, client}
}

// send posts a form, or with none gets a page, and follows redirects.
func (v *visitor) send(path string, form url.Values) (status int, page string) {
	v.t.Helper()
	method := http.MethodGet
	if form != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequest(method, v.origin+path, strings.NewReader(form.Encode()))
	succeed(v.t, err)
	request.Header = v.route.header()
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := v.client.Do(request)
	succeed(v.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	succeed(v.t, err)
	return response.StatusCode, string(body)
}

// post is send for a request that must succeed, with a page that has each wanted text.
func (v *visitor) post(path string, form url.Values, want ...string) string {
	v.t.Helper()
	status, page := v.send(path, form)
	lacking := slices.DeleteFunc(want, func(text string) bool { return strings.Contains(page, text) })
	if status >= http.StatusMultipleChoices || len(lacking) > 0 {
		v.t.Fatalf("%s: status %d, lacking %q:\n%.3000s", path, status, lacking, textOf(page))
	}
	return page
}

func (v *visitor) get(path string, want ...string) string {
	v.t.Helper()
	return v.post(path, nil, want...)
}

// find returns what the pattern's one group matches in a page.
func (v *visitor) find(page, pattern string) string {
	v.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(page)
	if match == nil {
		v.t.Fatalf("no %s in:\n%.3000s", pattern, textOf(page))
	}
	return match[1]
}

// formOf makes a form from names and values in turn.
func formOf(pairs ...string) url.Values {
	form := url.Values{}
	for pair := range slices.Chunk(pairs, 2) {
		form.Add(pair[0], pair[1])
	}
	return form
}

func succeed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// textOf makes a page fit to be shown in a failure.
func textOf(page string) string {
	return regexp.MustCompile(`(?s)(<style.*?</style>|<script.*?</script>|<[^>]*>|\s)+`).ReplaceAllString(page, " ")
}
