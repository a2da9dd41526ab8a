package casestudy

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// chromium is a headless browser with a fresh profile and its web security left
// on. The tests need four DevTools commands, which go over a pipe.
type chromium struct {
	commands, replies *os.File
	reader            *bufio.Reader
	lastID            int
}

type devtoolsParams = map[string]any

// cookiePolicy is a value of the browser's setting for third-party cookies.
type cookiePolicy int

const (
	thirdPartyAllowed cookiePolicy = 0
	thirdPartyBlocked cookiePolicy = 1
)

func startChromium(t *testing.T, cookies cookiePolicy) *chromium {
	t.Helper()
	profile := testbed.TempDir(t)
	preferences := fstest.MapFS{"Default/Preferences": {Data: fmt.Appendf(nil, `{"profile": {"cookie_controls_mode": %d}}`, cookies)}}
	if err := os.CopyFS(profile, preferences); err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(testbed.Tool(t, "chromium"),
		"--headless", "--remote-debugging-pipe", "--user-data-dir="+profile, "--no-first-run", "--disable-gpu",
		"--no-sandbox", // the operating system's sandbox, which does not run as root; not that of frames
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-extensions",
		"--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
		"--password-store=basic", "--log-level=3",
		"--site-per-process", "--enable-features=IsolateSandboxedIframes", // makes each sandboxed frame a target
		"about:blank")
	cmd.Env = append(os.Environ(), "HOME="+profile, "XDG_CONFIG_HOME="+profile, "TMPDIR="+profile)

	theirCommands, commands, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer theirCommands.Close()
	replies, theirReplies, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer theirReplies.Close()
	cmd.ExtraFiles = []*os.File{theirCommands, theirReplies}
	process := testbed.Start(t, cmd)

	c := &chromium{commands: commands, replies: replies, reader: bufio.NewReader(replies)}
	t.Cleanup(func() {
		_ = commands.Close() // the browser then ends its own processes
		process.Wait(t)
		_ = replies.Close()
	})
	return c
}

// call sends a command to a target's session, or to the browser, and skips events until the reply.
func (c *chromium) call(session, method string, params devtoolsParams, result any) error {
	c.lastID++
	request, err := json.Marshal(struct {
		ID      int            `json:"id"`
		Session string         `json:"sessionId,omitempty"`
		Method  string         `json:"method"`
		Params  devtoolsParams `json:"params,omitempty"`
	}{c.lastID, session, method, params})
	if err != nil {
		return err
	}
	if _, err := c.commands.Write(append(request, 0)); err != nil {
		return err
	}
	if err := c.replies.SetReadDeadline(time.Now().Add(time.Minute)); err != nil {
		return err
	}
	for {
		message, err := c.reader.ReadBytes(0)
		if err != nil {
			return fmt.Errorf("%s: %w", method, err)
		}
		var reply struct {
			ID            int
			Result, Error json.RawMessage
		}
		switch err := json.Unmarshal(bytes.TrimSuffix(message, []byte{0}), &reply); {
		case err != nil:
			return err
		case reply.ID != c.lastID:
		case reply.Error != nil:
			return fmt.Errorf("%s: %s", method, reply.Error)
		default:
			return json.Unmarshal(reply.Result, result)
		}
	}
}

// chromiumPage is a tab or a sandboxed frame.
type chromiumPage struct {
	t       *testing.T
	browser *chromium
	session string
}

func (c *chromium) attach(t *testing.T, target string) *chromiumPage {
	t.Helper()
	var attached struct{ SessionID string }
	if err := c.call("", "Target.attachToTarget", devtoolsParams{"targetId": target, "flatten": true}, &attached); err != nil {
		t.Fatal(err)
	}
	page := &chromiumPage{t, c, attached.SessionID}
	page.await(`location.href != "about:blank"`)
	return page
}

// open loads a URL in a new tab, as if the user had typed it.
func (c *chromium) open(t *testing.T, url string) *chromiumPage {
	t.Helper()
	var created struct{ TargetID string }
	if err := c.call("", "Target.createTarget", devtoolsParams{"url": url}, &created); err != nil {
		t.Fatal(err)
	}
	return c.attach(t, created.TargetID)
}

// frame finds the sandboxed frame whose URL starts with prefix.
func (c *chromium) frame(t *testing.T, prefix string) *chromiumPage {
	t.Helper()
	var found string
	testbed.Eventually(t, "a frame at "+prefix, func() bool {
		var all struct {
			TargetInfos []struct{ TargetID, Type, URL string }
		}
		if err := c.call("", "Target.getTargets", nil, &all); err != nil {
			t.Fatal(err)
		}
		for _, target := range all.TargetInfos {
			if target.Type == "iframe" && strings.HasPrefix(target.URL, prefix) {
				found = target.TargetID
			}
		}
		return found != ""
	})
	return c.attach(t, found)
}

// try gives an expression's value as text, or "threw" and the exception's class.
func (p *chromiumPage) try(expression string) (string, error) {
	var reply struct {
		Result struct {
			Value     any
			ClassName string
		}
		ExceptionDetails any
	}
	params := devtoolsParams{"expression": expression, "awaitPromise": true, "userGesture": true}
	if err := p.browser.call(p.session, "Runtime.evaluate", params, &reply); err != nil {
		return "", err
	}
	if reply.ExceptionDetails != nil {
		return "threw " + reply.Result.ClassName, nil
	}
	return strings.TrimSpace(fmt.Sprint(reply.Result.Value)), nil
}

// run runs a script in the page, as the page's own.
func (p *chromiumPage) run(expression string) string {
	p.t.Helper()
	value, err := p.try(expression)
	if err != nil {
		p.t.Fatalf("%s: %v", expression, err)
	}
	return value
}

// await waits, across navigations, until the page has loaded and a condition holds.
func (p *chromiumPage) await(condition string) {
	p.t.Helper()
	testbed.Eventually(p.t, condition, func() bool {
		value, _ := p.try(`document.readyState == "complete" && !!(` + condition + `)`) // fails in mid-navigation
		return value == "true"
	})
}

// text waits for an element to have text, and returns it.
func (p *chromiumPage) text(selector string) string {
	p.t.Helper()
	expression := fmt.Sprintf(`document.querySelector(%q)?.textContent`, selector)
	p.await(expression)
	return p.run(expression)
}

// press clicks a button, and returns what the page then shows in #answer.
func (p *chromiumPage) press(button string) string {
	p.t.Helper()
	p.run(fmt.Sprintf(`document.querySelector("#answer").textContent = ""; document.querySelector(%q).click()`, button))
	return p.text("#answer")
}
