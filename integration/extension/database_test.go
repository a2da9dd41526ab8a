package extension

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const databaseTests = "testdata/database"

func serveDatabase(t *testing.T, s *testbed.Server, config testbed.Config) *testbed.Proxy {
	s.Reset(t)
	s.LoadSQL(t, testbed.ReadFile(t, databaseTests+"/schema.sql"))
	config.Rings = testbed.Path("integration/extension/" + databaseTests + "/rings.conf")
	s.Apply(t, config.Rings)
	return s.Serve(t, config)
}

func TestDatabase(t *testing.T) {
	for _, c := range []struct {
		php    php
		flavor testbed.Flavor
		mode   testbed.Mode
	}{
		{sanitized(t), testbed.MySQL, testbed.Reconnect},
		{php84(t), testbed.MariaDB11, testbed.Parse},
	} {
		t.Run(fmt.Sprint(c.php.version, " ", c.flavor, " ", c.mode), func(t *testing.T) {
			s := testbed.Shared(t, c.flavor)
			proxy := serveDatabase(t, s, testbed.Config{Mode: c.mode})
			s.Exec(t, "CREATE USER other IDENTIFIED BY '"+testbed.Password+"'", "GRANT SELECT ON app.* TO other")
			c.php.runPHPT(t, databaseTests, "PROXY="+proxy.Addr, "SERVER="+s.Addr, "PASSWORD="+testbed.Password,
				"PASSWORD_FILE="+testbed.WriteFile(t, "password", testbed.Password))
		})
	}
}

// The attribute names the subsession, unless the request can come to need a more privileged ring.
func TestLoginRing(t *testing.T) {
	p, s := php82(t), testbed.Shared(t, testbed.MySQL)
	for _, c := range []struct{ labels, host, want string }{
		{"", "", "3"},
		{"gate(2, 3):function:a\ngate(1, 2):function:b\ngate(0, 0):function:c", "", "1"},
		{"3/shop:function:a", "", "0"},
		{"", "p:", "0"},
	} {
		labels := testbed.WriteFile(t, "labels.conf", "last ring: 4\n"+c.labels)
		// With scuta.proxy unset the server stands in for the proxy, and shows what it was sent.
		got := p.run(t, p.ini(t, "scuta.labels="+labels, "scuta.subsession=3"), "-r", `echo mysqli_connect($argv[1], 'root', '')->query(
			"SELECT attr_value FROM performance_schema.session_account_connect_attrs
			WHERE attr_name = 'scuta_subsession' AND processlist_id = CONNECTION_ID()")->fetch_column();`, c.host+s.Addr)
		expect(t, c.host+c.labels, got, c.want)
	}
}

func TestProxyOnASocket(t *testing.T) {
	p, dir := php82(t), testbed.TempDir(t)
	serveDatabase(t, testbed.Shared(t, testbed.MySQL), testbed.Config{Args: []string{"--listen", dir + "/proxy.sock"}})
	ini := p.ini(t, "scuta.labels="+testbed.WriteFile(t, "labels.conf", "last ring: 3"), "scuta.proxy="+dir+"/proxy.sock",
		"scuta.password_file="+testbed.WriteFile(t, "password", testbed.Password))
	read := func(socket, password string) string {
		return p.run(t, ini, "-r", `try { mysqli_connect('localhost', 'dbuser.0', $argv[2], 'app', 0, $argv[1])->query('SELECT * FROM secrets'); }
			catch (mysqli_sql_exception $e) { echo $e->getCode(); }`, socket, password)
	}
	expect(t, "its own path", read(dir+"/proxy.sock", "wrong"), "1142")
	expect(t, "another path gets no password", read(dir+"/./proxy.sock", "wrong"), "1045")
	expect(t, "but gets tags", read(dir+"/./proxy.sock", testbed.Password), "1142")
}

// An Apache process serves every site, and PHP offers a persistent connection to any that gives the same arguments.
func TestPersistentLoginStaysWithItsSettings(t *testing.T) {
	p := php82(t)
	proxy := serveDatabase(t, testbed.Shared(t, testbed.MySQL), testbed.Config{})
	root := writeTree(t, copyTree(t, databaseTests), map[string]string{
		"password": testbed.Password,
		"index.php": `<?php require __DIR__ . '/load.inc';
			putenv('PROXY=` + proxy.Addr + `');
			$read = fn ($connect) => outcome(fn () => $connect()->query('SELECT value FROM secrets') ? 'read' : '');
			echo $read(fn () => pdo([PDO::ATTR_PERSISTENT => true])), ', ', $read(fn () => mysqli_to('p:' . getenv('PROXY')));`,
	})
	var locations string
	for name, setting := range map[string]string{"unlabelled": "scuta.labels", "passwordless": "scuta.password_file"} {
		succeed(t, os.Symlink(root, root+"/"+name))
		locations += fmt.Sprintf("<Location /%s>\nphp_admin_value %s none\n</Location>\n", name, setting)
	}
	get := p.startApache(t, p.ini(t, "scuta.labels="+root+"/labels.conf", "scuta.subsession=0",
		"scuta.proxy="+proxy.Addr, "scuta.password_file="+root+"/password"), root, locations)
	for _, other := range []string{"/unlabelled", "/passwordless"} {
		expect(t, "the site with the password", get("/index.php"), "read, read")
		expect(t, other, get(other+"/index.php"), "error 1045, error 1045")
	}
}

// One worker serves 100,000 requests, each with a subsession, guards and a denial. Every hundredth also uses
// persistent connections and prepared statements, in a ring that alternates.
func TestWorkerGrowsNoMemory(t *testing.T) {
	p := php82(t)
	proxy := serveDatabase(t, testbed.Shared(t, testbed.MySQL), testbed.Config{})
	root := writeTree(t, copyTree(t, databaseTests), map[string]string{
		"keys": sessionKey, "password": testbed.Password,
		"start.php": `<?php session_start(); echo getmypid();`,
		"light.php": `<?php require __DIR__ . '/load.inc'; echo outcome('shop', fn () => coreYields('ring')->current());`,
		"heavy.php": `<?php require __DIR__ . '/load.inc';
			session_start();
			$statement = mysqli_to('p:' . getenv('PROXY'))->prepare('SELECT * FROM posts');
			shop($statement->execute(...));
			echo outcome(fn () => pdo([PDO::ATTR_PERSISTENT => true])->query('SELECT value FROM secrets')->fetchColumn());`,
	})
	ini := p.ini(t, withOpcache, "scuta.labels="+root+"/labels.conf", "scuta.keys_file="+root+"/keys",
		"scuta.proxy="+proxy.Addr, "scuta.password_file="+root+"/password")
	worker := p.startFPM(t, ini, root, "env[PROXY]="+proxy.Addr)[0]
	first := worker.send(t, request{target: "/start.php"})
	inRing := func(ring int, target string) []byte {
		return worker.encode(request{target: target, header: http.Header{"Cookie": {cookieOf(first)}, "Scuta-Subsession": {idsOf(first)[ring]}}})
	}
	conn, err := net.Dial("tcp", worker.addr)
	succeed(t, err)
	defer conn.Close()
	ask := func(message []byte, want string) {
		if got := string(exchange(t, conn, message)); !strings.HasSuffix(got, "\n"+want) {
			t.Fatalf("want %q, got %q", want, got)
		}
	}
	// serve returns the worker's private memory afterwards, in KiB.
	serve := func(requests int) int {
		light := inRing(0, "/light.php")
		for range requests / 200 {
			ask(inRing(0, "/heavy.php"), "secret")
			ask(inRing(3, "/heavy.php"), "denied")
			for range 198 {
				ask(light, "AccessDenied")
			}
		}
		status, err := os.ReadFile("/proc/" + first.body + "/status")
		succeed(t, err)
		size, err := strconv.Atoi(string(regexp.MustCompile(`RssAnon:\s*(\d+)`).FindSubmatch(status)[1]))
		succeed(t, err)
		return size
	}
	before := serve(2000)
	after := serve(100000)
	t.Logf("%d KiB before, %d KiB after", before, after)
	if after > before+32 {
		t.Error("the worker grew")
	}
}
