package casestudy

import (
	"bytes"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"net/http"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	warmUpRounds = 20
	// pageRounds is the number of rounds for each of b.N, enough to tell 1% apart on a quiet machine.
	pageRounds = 200
)

// BenchmarkWordPressPage times a post with comments. Only the proxy's side has the drop-in.
func BenchmarkWordPressPage(b *testing.B) {
	s := testbed.Shared(b, testbed.MySQL)
	s.Reset(b)
	site, direct := startWordPress(b, debianWordPress), directly(b, s, "wordpress")
	site.install(b, direct, "shop-finder")
	s.Exec(b, "ALTER TABLE wp_shops COMMENT '[scuta-owner wordpress/shop-finder]'")
	comparePageTime(b, s, site.phpApp, direct, wordPressStarter("rings.conf"), "/?p=1", "Shops listed: 2")
}

// BenchmarkMediaWikiPage times an anonymous view of the main page.
func BenchmarkMediaWikiPage(b *testing.B) {
	s := testbed.Shared(b, testbed.MySQL)
	s.Reset(b)
	direct := directly(b, s, "wiki")
	wiki := installMediaWiki(b, direct, "wiki")
	comparePageTime(b, s, wiki.phpApp, direct, mediaWikiExample("rings.conf"), wikiPage("Main_Page"), "MediaWiki has been installed")
}

// comparePageTime requests a page in rounds, once by each route in a shuffled order, and compares
// each mode with the direct request of the same round. A second direct request shows the noise,
// and one through HAProxy what any relay costs.
// The server is always reached by TCP; a proxy beside the application can be reached by a Unix socket.
func comparePageTime(b *testing.B, s *testbed.Server, app *phpApp, direct route, rings, path, want string) {
	s.Apply(b, rings)
	blind, _ := testbed.BlindRelay(b, direct.addr, 100)
	names, routes := []string{"direct", "direct again", "haproxy"}, []route{direct, direct, {addr: blind}}
	for _, mode := range testbed.Modes {
		overTCP := s.Serve(b, testbed.Config{Mode: mode, Rings: rings})
		socket := filepath.Join(testbed.TempDir(b), "proxy.sock")
		overSocket := s.Serve(b, testbed.Config{Mode: mode, Rings: rings, Args: []string{"--listen", socket}})
		names = append(names, string(mode), string(mode)+"-socket")
		routes = append(routes, through(overTCP), route{"localhost:" + socket, overSocket})
	}
	order := rand.New(rand.NewPCG(1, 1))
	measure := func(rounds int) [][]float64 {
		times := make([][]float64, len(routes))
		for range rounds {
			for _, i := range order.Perm(len(routes)) {
				times[i] = append(times[i], timePage(b, app, routes[i], path, want))
			}
		}
		return times
	}
	statements := func() float64 { return routes[len(routes)-1].proxy.Metric(b, "scuta_statements_total") }

	measure(warmUpRounds)
	rounds, before := pageRounds*b.N, statements()
	times := measure(rounds)
	perPage := (statements() - before) / float64(rounds)

	milliseconds := slices.Sorted(slices.Values(times[0]))[rounds/2]
	b.Logf("%d rounds; a direct page takes %.1f ms and %.0f statements", rounds, milliseconds, perPage)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(milliseconds, "direct-ms")
	b.ReportMetric(perPage, "queries/page")
	for i := 1; i < len(routes); i++ {
		ratios := make([]float64, rounds)
		for round := range ratios {
			ratios[round] = times[i][round] / times[0][round]
		}
		slices.Sort(ratios)
		// A median's rank has a standard deviation of half the root of the count.
		middle, margin := rounds/2, int(math.Ceil(1.96*math.Sqrt(float64(rounds))/2))
		b.Logf("%-16s / direct: median %.3f (95%% interval %.3f–%.3f, quartiles %.3f–%.3f)", names[i],
			ratios[middle], ratios[middle-margin], ratios[middle+margin], ratios[rounds/4], ratios[rounds*3/4])
		if routes[i].proxy != nil {
			expectDenials(b, routes[i].proxy)
			b.ReportMetric(ratios[middle], names[i]+"/direct")
		}
	}
}

// timePage returns the milliseconds until PHP closes the connection. An HTTP client would
// return at the page's last byte, and charge the work that follows it to the next request.
func timePage(b *testing.B, app *phpApp, r route, path, want string) float64 {
	request, err := http.NewRequest(http.MethodGet, "http://"+app.addr+path, nil)
	succeed(b, err)
	request.Header, request.Close = r.header(), true

	start := time.Now()
	conn, err := net.Dial("tcp", app.addr)
	succeed(b, err)
	defer conn.Close()
	succeed(b, conn.SetDeadline(start.Add(time.Minute)))
	succeed(b, request.Write(conn))
	response, err := io.ReadAll(conn)
	elapsed := time.Since(start)
	succeed(b, err)
	if !bytes.Contains(response, []byte(want)) {
		b.Fatalf("%s lacks %q:\n%.3000s", path, want, textOf(string(response)))
	}
	return elapsed.Seconds() * 1000
}
