package casestudy

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const loggedRounds = 5

// loggedCommand matches the first line of an entry in the server's general log.
var loggedCommand = regexp.MustCompile(`(?m)^\d{4}-\S+Z\t *\d+ .*`)

// countCommands returns, for each way, the mean number of commands that the server gets for
// one page. They include logins, the proxy's own queries and its reset after the page,
// and now and then a health check by another way's proxy.
func countCommands(b *testing.B, s *testbed.Server, site timedSite, ways []way) []float64 {
	log := filepath.Join(testbed.TempDir(b), "general.log")
	s.Exec(b, fmt.Sprintf("SET GLOBAL general_log_file = '%s'", log), "SET GLOBAL general_log = true")
	defer s.Exec(b, "SET GLOBAL general_log = false")
	const settling = 20 * time.Millisecond
	time.Sleep(settling)

	means := make([]float64, len(ways))
	for round := range loggedRounds {
		for i, w := range ways {
			before := len(testbed.ReadFile(b, log))
			w.timePage(b, site)
			time.Sleep(settling)
			commands := loggedCommand.FindAllString(testbed.ReadFile(b, log)[before:], -1)
			means[i] += float64(len(commands)) / loggedRounds
			if *showCommands {
				for _, command := range commands {
					fmt.Fprintf(os.Stderr, "%s, round %d: %.300s\n", w.name, round+1, command)
				}
			}
		}
	}
	return means
}
