package adoption

import (
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// redmine is a private copy of Debian's package.
type redmine struct{ root string }

func copyRedmine(t *testing.T) redmine {
	t.Helper()
	r := redmine{filepath.Join(t.TempDir(), "redmine")}
	const script = `mkdir "$1" && cd /usr/share/redmine && cp -r app bin config config.ru db lib public Gemfile "$1" && cd "$1" &&
		rm -f config/database.yml && mkdir -p instances/default/{config,files,log,public,tmp} &&
		ln -s ../instances/default/config/database.yml config/ && echo "a key for a test" >instances/default/config/secret_key.txt &&
		echo "gem 'mysql2' if dependencies.none? { |d| d.name == 'mysql2' }" >Gemfile.local`
	testbed.Exec(t, exec.Command("bash", "-c", script, "copy", r.root)).OK(t)
	return r
}

// run runs a script of testdata in Redmine, with a database.yml.
func (r redmine) run(t *testing.T, databaseYML, script string) string {
	t.Helper()
	if err := os.WriteFile(filepath.Join(r.root, "instances/default/config/database.yml"), []byte(databaseYML), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(testbed.Tool(t, "ruby"), testbed.Path("integration/adoption/testdata/"+script))
	cmd.Dir = r.root
	cmd.Env = append(os.Environ(), "RAILS_ENV=production", "LANG=C.UTF-8", "SECRET_KEY_BASE=for-a-test", "SCUTA_PASSWORD="+testbed.Password)
	return testbed.Exec(t, cmd).OK(t).Stdout
}

type answer struct {
	Request, Page, Error string
	Status               int
}

// browse runs the session, with a minute between its requests, and fails the test for each request that fails.
func (r redmine) browse(t *testing.T, databaseYML string) (answers []answer) {
	t.Helper()
	for line := range strings.Lines(r.run(t, databaseYML, "session.rb")) {
		var a answer
		if err := json.Unmarshal([]byte(line), &a); err != nil {
			t.Fatalf("%v in %s", err, line)
		}
		want := http.StatusFound
		if strings.HasPrefix(a.Request, "GET") {
			want = http.StatusOK
		}
		if a.Status != want {
			t.Errorf("%s: status %d %s", a.Request, a.Status, a.Error)
		}
		answers = append(answers, a)
	}
	if len(answers) < 60 {
		t.Fatalf("only %d requests were answered", len(answers))
	}
	return answers
}

func wantSamePages(t *testing.T, got, want []answer) {
	t.Helper()
	for i := range want {
		gotLines := strings.Split(got[i].Page, "\n")
		for j, line := range strings.Split(want[i].Page, "\n") {
			if j >= len(gotLines) || gotLines[j] != line {
				t.Errorf("%s: the page has changed at\n%s", want[i].Request, line)
				break
			}
		}
		if len(got[i].Page) != len(want[i].Page) {
			t.Errorf("%s: the page has %d bytes, and had %d", want[i].Request, len(got[i].Page), len(want[i].Page))
		}
	}
}

// guide runs the code blocks of docs/adoption.md in order. Only the two ports are changed.
type guide struct {
	blocks      []string
	dir, listen string
	settings    string // the block that exports them, which each shell starts with
}

func openGuide(t *testing.T, s *testbed.Server) *guide {
	t.Helper()
	g := &guide{dir: t.TempDir(), listen: testbed.FreeAddr(t)}
	ports := strings.NewReplacer("3306", testbed.Port(s.Addr), "3307", testbed.Port(g.listen))
	for _, block := range regexp.MustCompile("(?s)```(?:sh|yaml)\n(.*?)```").FindAllStringSubmatch(testbed.ReadFile(t, testbed.Path("docs/adoption.md")), -1) {
		g.blocks = append(g.blocks, ports.Replace(block[1]))
	}
	g.settings = g.next(t, "export ")
	return g
}

// next takes the next block, which must hold the text.
func (g *guide) next(t *testing.T, text string) string {
	t.Helper()
	if len(g.blocks) == 0 || !strings.Contains(g.blocks[0], text) {
		t.Fatalf("the guide's next block lacks %q: %q", text, g.blocks)
	}
	block := g.blocks[0]
	g.blocks = g.blocks[1:]
	return block
}

func (g *guide) shell(t *testing.T, script string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command("bash", "-ec", g.settings+script)
	cmd.Dir = g.dir
	cmd.Env = testbed.Command(t, []string{"SCUTA_LISTEN=" + g.listen, "PATH=" + filepath.Dir(testbed.Binary(t)) + ":" + os.Getenv("PATH")}).Env
	return cmd
}

func (g *guide) run(t *testing.T, text string) testbed.Result {
	t.Helper()
	return testbed.Exec(t, g.shell(t, g.next(t, text))).OK(t)
}

func (g *guide) serve(t *testing.T, block string) *testbed.Process {
	t.Helper()
	proxy := testbed.Start(t, g.shell(t, "exec "+block))
	proxy.WaitListening(t, g.listen)
	return proxy
}

func (g *guide) login(ring string) string {
	return testbed.DSN("redmine."+ring, testbed.Password, g.listen, "redmine")
}

// install makes Redmine's database and the guide's two accounts, and returns what puts the database back as it then is.
func (r redmine) install(t *testing.T, s *testbed.Server) (restore func()) {
	t.Helper()
	s.Reset(t)
	s.Exec(t, "CREATE DATABASE redmine CHARACTER SET utf8mb4",
		"CREATE USER redmine IDENTIFIED BY '"+testbed.UpstreamPassword+"'", "GRANT ALL ON redmine.* TO redmine",
		"CREATE USER admin IDENTIFIED BY '"+testbed.AdminPassword+"'", "GRANT ALL ON *.* TO admin WITH GRANT OPTION")
	r.run(t, "production: {adapter: mysql2, encoding: utf8mb4, host: 127.0.0.1, database: redmine, username: redmine, password: "+
		testbed.UpstreamPassword+", port: "+testbed.Port(s.Addr)+"}", "install.rb")
	dump := testbed.Exec(t, exec.Command(testbed.Tool(t, s.Flavor.Dumper()), "--no-defaults", "--socket", s.Socket, "--user", "root", "--databases", "redmine")).OK(t).Stdout
	return func() { s.Exec(t, dump) }
}

func TestTheGuideOnRedmine(t *testing.T) {
	s := testbed.Shared(t, testbed.MariaDB)
	app := copyRedmine(t)
	restore := app.install(t, s)
	g := openGuide(t, s)

	proxy := g.serve(t, g.next(t, "--record"))
	databaseYML := g.next(t, "adapter: mysql2")
	before := app.browse(t, databaseYML)
	proxy.Stop()
	learnt := g.run(t, "grants learn")
	if !strings.Contains(learnt.Stderr, "SENSITIVE? ring 1 gets") || strings.Contains(learnt.Stderr, "no rule can be learnt") {
		t.Errorf("learn warned:\n%s", learnt.Stderr)
	}
	g.run(t, "grants show")

	for _, mode := range []string{"--mode parse", "grants apply"} {
		restore()
		if mode == "grants apply" {
			g.run(t, mode)
			mode = "serve"
		}
		proxy = g.serve(t, g.next(t, mode))
		wantSamePages(t, app.browse(t, databaseYML), before)
		if log := testbed.ReadFile(t, filepath.Join(g.dir, "audit.jsonl")); log != "" {
			t.Errorf("%s: the audit log has\n%s", mode, log)
		}
		if mode != "serve" {
			proxy.Stop()
		}
	}
	mendADenial(t, g, proxy)
	g.run(t, "grants verify")
	if len(g.blocks) > 0 {
		t.Errorf("these blocks of the guide were not run: %q", g.blocks)
	}
}

func mendADenial(t *testing.T, g *guide, proxy *testbed.Process) {
	t.Helper()
	const unseen = "DELETE FROM auth_sources"
	_, err := testbed.TryQuery(testbed.Conn(t, g.login("1")), unseen)
	if testbed.ErrorNumber(err) != 1142 {
		t.Fatalf("what was not recorded got %v", err)
	}
	testbed.Eventually(t, "the denial is logged", func() bool {
		return strings.Contains(testbed.ReadFile(t, filepath.Join(g.dir, "audit.jsonl")), "auth_sources")
	})
	g.run(t, "audit.jsonl")
	g.run(t, "grants apply")
	proxy.Signal(t, syscall.SIGHUP)
	testbed.Query(t, testbed.Conn(t, g.login("1")), unseen)
	testbed.Query(t, testbed.Conn(t, g.login("0")), "CREATE TABLE a_migration (id INT)")
}
