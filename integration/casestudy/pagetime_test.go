package casestudy

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// integration/bench sets these from its own flags.
var (
	pageWorkloads = flag.String("page-workloads", "", "a regexp that chooses among page/{wordpress,mediawiki}/{plain,tls}")
	pageTargets   = flag.String("page-targets", "haproxy,reconnect,parse", "what to compare with a direct connection")
	pageRounds    = flag.Int("page-rounds", 125, "how often a page is timed in each way")
	otherBinary   = flag.String("page-other", "", "the build of the targets other-reconnect and other-parse")
	showCommands  = flag.Bool("page-commands", false, "print the commands that the server gets for a page")
)

const warmUpRounds = 5

// BenchmarkPageTime prints a Markdown table of how much longer a page takes than on a direct connection.
func BenchmarkPageTime(b *testing.B) {
	chosen := regexp.MustCompile(*pageWorkloads)
	certs := testbed.NewCerts(b)
	bed := pageBed{testbed.NewServer(b, testbed.MySQL, certs.ServerOptions()...), certs.CA, filepath.Join(testbed.TempDir(b), "scuta.so")}
	testbed.Exec(b, exec.Command(testbed.Path("clients/php/ext/build.sh"), bed.extension)).OK(b)

	var table testbed.Table
	for _, app := range []struct {
		name    string
		install func(*testing.B, *testbed.Server) timedSite
	}{{"wordpress", timedWordPress}, {"mediawiki", timedMediaWiki}} {
		links := slices.DeleteFunc([]string{"plain", "tls"}, func(link string) bool { return !chosen.MatchString("page/" + app.name + "/" + link) })
		if len(links) == 0 {
			continue
		}
		bed.server.Reset(b)
		site := app.install(b, bed.server)
		bed.server.Apply(b, site.rings)
		for _, link := range links {
			b.Run(app.name+"/"+link, func(b *testing.B) { bed.compare(b, site, link == "tls", &table) })
		}
	}
	fmt.Print("\n", table.Markdown("Way"))
}

// compare requests a page in rounds, once in each way in a shuffled order, and compares
// each request with the direct one of its round.
func (p pageBed) compare(b *testing.B, site timedSite, tls bool, table *testbed.Table) {
	ways := p.startWays(b, site, tls)
	timeRounds(b, site, ways, warmUpRounds)
	times := timeRounds(b, site, ways, *pageRounds)
	commands := countCommands(b, p.server, site, ways)

	column := site.title
	if tls {
		column += ", database over TLS"
	}
	table.Set("direct", column, fmt.Sprintf("%.1f ms", testbed.Median(times[0])))
	for i, w := range ways {
		w.checkOPcache(b, site)
		w.checkRings(b, site)
		fmt.Fprintf(os.Stderr, "%s: %s: the server gets %.0f commands\n", column, w.name, commands[i])
		if i > 0 {
			table.Set(w.name, column, pairedRatio(times[i], times[0]))
		}
	}
}

// timeRounds returns the times by way and round.
func timeRounds(b *testing.B, site timedSite, ways []way, rounds int) [][]float64 {
	times := make([][]float64, len(ways))
	for range rounds {
		for _, i := range rand.Perm(len(ways)) {
			times[i] = append(times[i], ways[i].timePage(b, site))
		}
	}
	return times
}

// timePage returns the milliseconds until PHP closes the connection. An HTTP client would
// return at the page's last byte, and charge the work that follows it to the next request.
func (w way) timePage(b *testing.B, site timedSite) float64 {
	// All ways name one host, so that they render the same page and share the application's caches.
	request, err := http.NewRequest(http.MethodGet, "http://127.0.0.1"+site.path, nil)
	succeed(b, err)
	request.Header = w.route.header()
	request.Close = true

	start := time.Now()
	conn, err := net.Dial("tcp", w.app.addr)
	succeed(b, err)
	defer conn.Close()
	succeed(b, conn.SetDeadline(start.Add(time.Minute)))
	succeed(b, request.Write(conn))
	response, err := io.ReadAll(conn)
	elapsed := time.Since(start)
	succeed(b, err)
	if !bytes.Contains(response, []byte(site.want)) {
		b.Fatalf("%s: %s lacks %q:\n%.3000s", w.name, site.path, site.want, textOf(string(response)))
	}
	return elapsed.Seconds() * 1000
}

// pairedRatio gives the median of the rounds' ratios, with its 95% interval.
func pairedRatio(times, base []float64) string {
	ratios := make([]float64, len(times))
	for round := range ratios {
		ratios[round] = times[round] / base[round]
	}
	low, high := testbed.MedianInterval(ratios)
	return fmt.Sprintf("%.3f (%.2f–%.2f)", testbed.Median(ratios), low, high)
}
