package frameworks

import (
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// A framework describes one example application. Each has a shop with an
// injectable search, a blog and a table of users.
type framework struct {
	name   string         // in clients, examples and docs
	flavor testbed.Flavor // the server to run on
	// env makes the framework install the client into a folder, and find it there.
	env func(folder string) []string
	// cases is a file in testdata for the framework's test runner, and casesPath is where that finds it.
	cases, casesPath string
	// passed matches what the test runner prints when the example's tests and the cases pass.
	passed string
	// settings and database are the files that list the rings and name the login.
	settings, database string
	// serve starts a web server on $PORT.
	serve string
	// addUser is SQL, and hashes and posts are injections.
	addUser, hashes, posts string
}

const storedHash = "stored-password-hash"

func TestDjango(t *testing.T) {
	testFramework(t, framework{
		name:   "django",
		flavor: testbed.MariaDB,
		env: func(folder string) []string {
			// Debian's Python has Django, and pip needs no index. A false PIP_NO_ variable turns the feature off.
			return []string{
				"PATH=/usr/bin:" + os.Getenv("PATH"), "PYTHONPATH=" + folder, "PIP_TARGET=" + folder,
				"PIP_NO_INDEX=1", "PIP_NO_DEPS=1", "PIP_NO_BUILD_ISOLATION=0", "SECRET_KEY=for-tests",
			}
		},
		cases:     "django_cases.py",
		casesPath: "test_cases.py",
		passed:    `Ran [1-9][0-9] tests in \S+\s+OK\n`,
		settings:  "mysite/settings.py",
		database:  "mysite/settings.py",
		serve:     "./manage.py runserver --noreload 127.0.0.1:$PORT",
		addUser: "INSERT INTO auth_user VALUES (1, '" + storedHash +
			"', NULL, 0, 'ann', '', '', '', 0, 1, NOW())",
		hashes: "' UNION SELECT id, password FROM auth_user -- ",
		posts:  "' UNION SELECT id, title FROM blog_post -- ",
	})
}

func TestRails(t *testing.T) {
	testFramework(t, framework{
		name:   "rails",
		flavor: testbed.MySQL,
		env: func(folder string) []string {
			// Debian's mysql2 makes Ruby warn at every query.
			return []string{"GEM_HOME=" + folder, "RUBYOPT=-W0"}
		},
		cases:     "rails_cases.rb",
		casesPath: "test/cases_test.rb",
		passed:    `[1-9][0-9] runs, \d+ assertions, 0 failures, 0 errors, 0 skips`,
		settings:  "config/application.rb",
		database:  "config/database.yml",
		serve:     "bin/rails server -u webrick -b 127.0.0.1 -p $PORT",
		addUser:   "INSERT INTO users (name, password_digest) VALUES ('ann', '" + storedHash + "')",
		hashes:    "' UNION SELECT id, password_digest FROM users -- ",
		posts:     "' UNION SELECT id, title FROM blog_posts -- ",
	})
}

func testFramework(t *testing.T, f framework) {
	t.Parallel() // each framework has its own server
	server := testbed.Shared(t, f.flavor)
	app := newApplication(t, f)
	install, steps := documentedSteps(t, f.name)
	app.run(t, app.root, install)

	for _, mode := range testbed.Modes {
		t.Run(string(mode), func(t *testing.T) {
			proxy := app.serveProxy(t, server, mode)
			output := app.run(t, app.dir, steps, "DB_PORT="+testbed.Port(proxy.Addr))
			if !regexp.MustCompile(f.passed).MatchString(output) {
				t.Errorf("the test runner did not run every test:\n%s", output)
			}
			server.Exec(t, f.addUser)
			app.checkConfined(t, app.serve(t, proxy.Addr))
		})
	}
	t.Run("direct", func(t *testing.T) {
		server.Exec(t, "CREATE USER 'dbuser.0' IDENTIFIED BY '"+testbed.Password+"'", "GRANT ALL ON app.* TO 'dbuser.0'")
		status, page := app.serve(t, server.Addr).search(t, f.hashes)
		if !strings.Contains(page, storedHash) {
			t.Errorf("without the proxy, the injection should read the hash; got status %d:\n%s", status, page)
		}
	})
	t.Run("wrong settings", func(t *testing.T) {
		app.checkRefused(t, server, f.settings, "2/shop", "2 shop", "is not a ring from 0 to 63")
		app.checkRefused(t, server, f.database, "dbuser.0", "dbuser.2", "logs in to the proxy at ring 0")
	})
}

// documentedSteps returns the two shell blocks of a framework's page.
func documentedSteps(t *testing.T, name string) (install, steps string) {
	page := testbed.ReadFile(t, testbed.Path("docs/"+name+".md"))
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(page, -1)
	if len(blocks) != 2 {
		t.Fatalf("docs/%s.md has %d shell blocks, want 2", name, len(blocks))
	}
	return blocks[0][1], blocks[1][1]
}

// An application is a copy of a client and its example, laid out as in the repository.
type application struct {
	framework framework
	root, dir string
}

func newApplication(t *testing.T, f framework) application {
	root := testbed.TempDir(t)
	for _, folder := range []string{"clients/" + f.name, "examples/" + f.name} {
		if err := os.CopyFS(filepath.Join(root, folder), os.DirFS(testbed.Path(folder))); err != nil {
			t.Fatal(err)
		}
	}
	app := application{framework: f, root: root, dir: filepath.Join(root, "examples", f.name)}
	app.write(t, f.casesPath, testbed.ReadFile(t, filepath.Join("testdata", f.cases)))
	return app
}

func (a application) write(t *testing.T, file, content string) {
	if err := os.WriteFile(filepath.Join(a.dir, file), []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

// serveProxy empties the server, and serves the example's ring file before any of its tables exist.
func (a application) serveProxy(t *testing.T, server *testbed.Server, mode testbed.Mode) *testbed.Proxy {
	rings := filepath.Join(a.dir, "rings.conf")
	server.Reset(t)
	if mode == testbed.Reconnect {
		server.Apply(t, rings)
	} else {
		server.CreateUpstreamUser(t, "app_test")
	}
	return server.Serve(t, testbed.Config{Mode: mode, Rings: rings})
}

func (a application) command(dir, script string, env ...string) *exec.Cmd {
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "SCUTA_PASSWORD="+testbed.Password)
	cmd.Env = append(cmd.Env, a.framework.env(filepath.Join(a.root, "installed"))...)
	cmd.Env = append(cmd.Env, env...)
	return cmd
}

func (a application) run(t *testing.T, dir, script string, env ...string) string {
	t.Helper()
	result := testbed.Exec(t, a.command(dir, script, env...)).OK(t)
	return result.Stdout + result.Stderr
}

func (a application) start(t *testing.T, addr, databaseAddr string) *testbed.Process {
	cmd := a.command(a.dir, "exec "+a.framework.serve, "PORT="+testbed.Port(addr), "DB_PORT="+testbed.Port(databaseAddr))
	return testbed.Start(t, cmd)
}

func (a application) serve(t *testing.T, databaseAddr string) site {
	addr := testbed.FreeAddr(t)
	process := a.start(t, addr, databaseAddr)
	process.WaitListening(t, addr)
	return site{process: process, addr: addr}
}

func (a application) checkConfined(t *testing.T, shop site) {
	status, page := shop.search(t, "Tea")
	if status != http.StatusOK || !strings.Contains(page, "<p>Tea</p>") {
		t.Errorf("an ordinary search: status %d:\n%s", status, page)
	}
	for injection, denial := range map[string]string{
		a.framework.hashes: "for column 'password",
		a.framework.posts:  "for table 'blog_post",
	} {
		status, page = shop.search(t, injection)
		if status != http.StatusInternalServerError || strings.Contains(page, storedHash) {
			t.Errorf("%s: status %d:\n%s", injection, status, page)
		}
		testbed.Eventually(t, "the application logs a denial "+denial, func() bool {
			return strings.Contains(shop.process.Logs(), denial)
		})
	}
}

// checkRefused puts a mistake in a file, and expects the web server not to start.
func (a application) checkRefused(t *testing.T, server *testbed.Server, file, right, wrong, message string) {
	original := testbed.ReadFile(t, filepath.Join(a.dir, file))
	a.write(t, file, strings.Replace(original, right, wrong, 1))
	defer a.write(t, file, original)

	process := a.start(t, testbed.FreeAddr(t), server.Addr)
	if process.Wait(t) == 0 || !strings.Contains(process.Logs(), message) {
		t.Errorf("with %q, the start should fail with %q", wrong, message)
	}
}

// A site is a running application.
type site struct {
	process *testbed.Process
	addr    string
}

func (s site) search(t *testing.T, name string) (status int, page string) {
	response, err := http.Get("http://" + s.addr + "/shop/?name=" + url.QueryEscape(name))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, string(body)
}
