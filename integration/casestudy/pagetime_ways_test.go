package casestudy

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// way is one set-up of PHP and of its route to the database. Each has a PHP process of its own, since
// the extension needs one, and a process that served several would find more in the processor's caches.
type way struct {
	name      string
	app       *phpApp
	route     route
	extension bool
}

// pageBed is what all ways share.
type pageBed struct {
	server    *testbed.Server
	ca        string // of the server's certificate
	extension string // the path of scuta.so
}

// startWays returns the direct way first. In plain text, a second direct one shows the noise,
// and HAProxy what any relay costs. With tls, the server takes nothing else; PHP reaches the proxy
// in plain text all the same.
func (p pageBed) startWays(b *testing.B, site timedSite, tls bool) []way {
	p.server.Exec(b, fmt.Sprintf("SET GLOBAL require_secure_transport = %t", tls))
	b.Cleanup(func() { p.server.Exec(b, "SET GLOBAL require_secure_transport = false") })

	var ways []way
	add := func(name string, r route, extension bool) {
		ways = append(ways, way{name, p.servePHP(b, site, tls && r.proxy == nil, extension), r, extension})
	}
	add("direct", route{addr: p.server.Addr}, false)
	if !tls {
		add("direct again", route{addr: p.server.Addr}, false)
	}
	for _, name := range strings.Split(*pageTargets, ",") {
		mode, isOther := strings.CutPrefix(name, "other-")
		switch {
		case name == "haproxy" && !tls:
			addr, _ := testbed.BlindRelay(b, p.server.Addr, 100)
			add(name, route{addr: addr}, false)
		case slices.Contains(testbed.Modes, testbed.Mode(mode)):
			config := testbed.Config{Mode: testbed.Mode(mode), Rings: site.rings}
			if isOther {
				config.Binary = *otherBinary
			}
			if tls {
				config.Args = []string{"--upstream-ca", p.ca}
			}
			// A proxy for each, so that every way finds warm connections of the same age.
			add(name, through(p.server.Serve(b, config)), false)
			add(name+", extension", through(p.server.Serve(b, config)), true)
		}
	}
	return ways
}

func (p pageBed) servePHP(b *testing.B, site timedSite, tls, extension bool) *phpApp {
	args := []string{"-d", "auto_prepend_file=" + pageTimeTestdata("prepend.php")}
	if extension {
		args = append(args, "-d", "extension="+p.extension, "-d", "scuta.labels="+testbed.WriteFile(b, "labels.conf", site.labels))
		for _, setting := range site.settings {
			args = append(args, "-d", setting)
		}
	}
	return servePHP(b, site.root, append(slices.Clone(site.env), fmt.Sprintf("DB_TLS=%t", tls)), args...)
}

// checkOPcache fails unless a page is served without compiling any file.
func (w way) checkOPcache(b *testing.B, site timedSite) {
	v := w.app.visit(b, w.route)
	before := v.get("/?setup", "OPcache misses")
	w.timePage(b, site)
	if after := v.get("/?setup"); after != before || strings.Contains(after, "all") {
		b.Fatalf("%s: before a page, %safter it, %s", w.name, before, after)
	}
}

// checkRings fails unless the way stops the thefts that it should, and no others.
func (w way) checkRings(b *testing.B, site timedSite) {
	v := w.app.visit(b, w.route)
	if w.route.proxy == nil {
		v.get(site.theft, site.hash)
		return
	}
	expectDenials(b, w.route.proxy)
	if _, page := v.send(site.theft, nil); strings.Contains(page, site.hash) {
		b.Fatalf("%s shows a password's hash", w.name)
	}
	expectDenials(b, w.route.proxy, "user_pass")

	want := "allowed"
	if w.extension {
		want = "error 114"
	}
	v.get("/?user="+site.user+"&bypass="+url.QueryEscape(site.readHashes), want)
}
