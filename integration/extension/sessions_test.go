package extension

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/subsession"
)

const sessionKey = "a-key-of-all-three-0123456789"

// Only the request that makes a session learns all of its IDs.
func TestIssuingIDs(t *testing.T) {
	root := writeTree(t, publicDir(t), map[string]string{
		"labels.conf": "last ring: 2\ninherit:directory:.", "keys": sessionKey,
		"start.php":      `<?php session_start(); echo session_esubsid();`,
		"ring.php":       `<?php echo session_esubsid();`,
		"regenerate.php": `<?php session_start(); session_regenerate_id();`,
		"chosen.php":     `<?php session_id($_GET['id']); session_start(); echo session_esubsid();`,
		"planted.php":    `<?php $_COOKIE['PHPSESSID'] = $_GET['id']; session_start();`,
		"url.php":        `<?php @session_start(['use_only_cookies' => 0]);`,
		"twice.php":      `<?php session_start(); session_write_close(); session_start(); session_regenerate_id();`,
		"reopen.php":     `<?php session_start(); session_regenerate_id(); session_write_close(); session_start(); echo session_esubsid();`,
		"give.php": `<?php session_start();
			try { echo session_subsid((int) $_GET['ring']); } catch (Scuta\AccessDenied $e) { echo $e->getMessage(); }`,
		"library.php": `<?php require $argv[1];
			echo implode(' ', (new Scuta\Subsessions([$argv[2]], 2))->issue($argv[3], fn () => null));`,
	})
	manager, err := subsession.New(subsession.Config{Keys: []string{sessionKey}, LastRing: 2, SessionCookie: "PHPSESSID"})
	succeed(t, err)

	eachPHP(t, func(t *testing.T, p php) {
		ini := p.ini(t, "scuta.labels="+root+"/labels.conf", "scuta.keys_file="+root+"/keys")
		pools := p.startFPM(t, ini, root, "", "php_admin_flag[session.auto_start]=1")
		first := pools[0].send(t, request{target: "/start.php"})
		cookie, ids := cookieOf(first), idsOf(first)
		session := strings.TrimPrefix(cookie, "PHPSESSID=")
		expect(t, "the first request's ring", first.body, "2")

		fromGo := httptest.NewRecorder()
		_, err := manager.Issue(fromGo, session)
		succeed(t, err)
		for _, name := range []string{"Set-CookieSub", "Set-Ring", "Cache-Control"} {
			expect(t, name+", against the Go library", fmt.Sprint(first.header.Values(name)), fmt.Sprint(fromGo.Header().Values(name)))
		}
		fromPHP := p.run(t, ini, root+"/library.php", testbed.Path("clients/php/autoload.php"), sessionKey, session)
		expect(t, "the IDs, against the PHP library", strings.Join(ids, " "), fromPHP)

		inRing1 := func(target string) response {
			return pools[0].send(t, request{target: target, header: http.Header{"Cookie": {cookie}, subsession.Header: {ids[1]}}})
		}
		expect(t, "the ring before session_start()", inRing1("/ring.php").body, "1")
		expect(t, "a less privileged ID", inRing1("/give.php?ring=2").body, ids[2])
		expect(t, "a more privileged one", inRing1("/give.php?ring=0").body, "ring 1 may not hand out ring 0")
		expect(t, "its own session, chosen by the script", inRing1("/chosen.php?id="+session).body, "1")
		another := strings.TrimPrefix(cookieOf(pools[0].send(t, request{target: "/start.php"})), "PHPSESSID=")
		expect(t, "another session", inRing1("/chosen.php?id="+another).body, "2")
		expect(t, "its own under a new ID", inRing1("/reopen.php").body, "1")
		for target, want := range map[string]int{"/start.php": 0, "/regenerate.php": 2, "/twice.php": 2} {
			expect(t, "the IDs from "+target, fmt.Sprint(len(idsOf(inRing1(target)))), fmt.Sprint(want))
		}
		for _, target := range []string{"/chosen.php?id=", "/planted.php?id=", "/url.php?PHPSESSID="} {
			expect(t, "the IDs from "+target, fmt.Sprint(idsOf(pools[0].send(t, request{target: target + session}))), "[]")
		}
		expect(t, "session.auto_start", fmt.Sprint(len(idsOf(pools[1].send(t, request{target: "/ring.php"})))), "3")
	})
}
