package libraries

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/subsession"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// phpTest returns the path of a script in clients/php/tests. It looks at each
// file of the package, so that the go command reuses no result from before an edit.
func phpTest(script string) string {
	for _, pattern := range []string{"*.php", "src/*.php", "src/*/*.php", "tests/*.php"} {
		files, _ := filepath.Glob(testbed.Path("clients/php/" + pattern))
		for _, file := range files {
			_, _ = os.Stat(file)
		}
	}
	return testbed.Path("clients/php/tests/" + script)
}

var allPassed = regexp.MustCompile(`^[1-9][0-9]* passed, 0 failed\n$`)

func runPHP(t *testing.T, args ...string) {
	t.Helper()
	result := testbed.Exec(t, exec.Command(testbed.Tool(t, "php"), args...)).OK(t)
	if !allPassed.MatchString(result.Stdout) || result.Stderr != "" {
		t.Errorf("%s:\n%s%s", result.Command, result.Stdout, result.Stderr)
	}
}

func TestPHPPackage(t *testing.T) {
	for _, script := range []string{"vectors.php", "stack.php", "setup.php"} {
		t.Run(script, func(t *testing.T) {
			runPHP(t, phpTest(script))
			// OPcache's optimizer must not remove a frame that carries a label.
			runPHP(t, "-d", "opcache.enable_cli=1", "-d", "opcache.file_update_protection=0", phpTest(script))
		})
	}
}

func TestPHPCompartments(t *testing.T) {
	runPHP(t, phpTest("vectors.php"), "compartments.json")
}

func TestPHPWrappers(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		proxy := s.Setup(t, mode)
		for _, script := range []string{"pdo.php", "mysqli.php"} {
			t.Run(script, func(t *testing.T) {
				runPHP(t, phpTest(script), testbed.Port(proxy.Addr), testbed.User+".0", testbed.Password, testbed.Database)
			})
		}
	})
}

func TestPHPAndGoShareSessions(t *testing.T) {
	const key, session = "a-key-of-16-chars", "session-1"
	addr := testbed.FreeAddr(t)
	server := exec.Command(testbed.Tool(t, "php"), "-S", addr, phpTest("accept.php"))
	server.Env = append(os.Environ(), "TEST_KEY="+key)
	testbed.Start(t, server).WaitListening(t, addr)

	send := func(method, path, form string, headers ...string) (string, http.Header) {
		r, err := http.NewRequestWithContext(t.Context(), method, "http://"+addr+path, strings.NewReader(form))
		check(t, err)
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		r.AddCookie(&http.Cookie{Name: "sid", Value: session})
		for pair := range slices.Chunk(headers, 2) {
			r.Header.Set(pair[0], pair[1])
		}
		response, err := http.DefaultClient.Do(r)
		check(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		check(t, err)
		return fmt.Sprintf("%d %s", response.StatusCode, body), response.Header
	}

	manager, err := subsession.New(subsession.Config{Keys: []string{key}, LastRing: 3, SessionCookie: "sid"})
	check(t, err)
	fromGo := httptest.NewRecorder()
	ids, err := manager.Issue(fromGo, session)
	check(t, err)
	_, fromPHP := send(http.MethodGet, "/?new="+session, "")
	for name, want := range fromGo.Header() {
		if !slices.Equal(fromPHP[name], want) {
			t.Errorf("%s: PHP sent %q, Go sent %q", name, fromPHP[name], want)
		}
	}

	for ring, id := range ids {
		want := "200 " + strconv.Itoa(ring)
		if got, _ := send(http.MethodPost, "/", url.Values{subsession.Field: {id}}.Encode()); got != want {
			t.Errorf("in a form: got %q, want %q", got, want)
		}
		got, headers := send(http.MethodGet, "/", "", subsession.Header, id, "Origin", "null")
		if got != want || headers.Get("Access-Control-Allow-Origin") != "null" {
			t.Errorf("from a sandboxed frame: got %q, want %q; headers %q", got, want, headers)
		}
	}
	if got, _ := send(http.MethodOptions, "/", "", "Origin", "null", "Access-Control-Request-Method", "POST"); got != "204 " {
		t.Errorf("a preflight: got %q", got)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
