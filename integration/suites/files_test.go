//go:build suites

package suites

import (
	"crypto/sha256"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// folders hold the tests of SQL itself, as opposed to those of engines, replication and tools.
var folders = []string{
	"main", "t", "include",
	"suite/gcol/inc", "suite/gcol/t", "suite/gis/t", "suite/json/inc", "suite/json/t",
	"suite/period/t", "suite/sql_sequence", "suite/vcol/inc", "suite/vcol/t", "suite/versioning/t",
}

var (
	// leftOutNames matches files about crashes, fuzzing and security, and those that need other servers or programs.
	leftOutNames = regexp.MustCompile(`(?i)crash|fuzz|corrupt|overflow|debug|kill|shutdown|restart|` +
		`secur|cve|grant|priv|auth|acl|role|passw|ssl|tls|crypt|` +
		`rpl|replica|slave|binlog|gtid|galera|wsrep|ndb|federated|plugin|component|udf`)
	// injectsFaults matches files that need a server built for debugging.
	injectsFaults = regexp.MustCompile(`include/have_debug`)
)

// file is one test of a suite.
type file struct {
	name       string
	statements []string
}

// halfOf goes by the name without folder and extension, so that the copies of
// a test in the three suites fall in the same half.
func halfOf(name string) string {
	stem := strings.TrimSuffix(filepath.Base(name), filepath.Ext(name))
	if sha256.Sum256([]byte(stem))[0]%2 == 0 {
		return "tune"
	}
	return "report"
}

// readSuite reads the chosen files of a server's suite, and opens no others.
func readSuite(t *testing.T, flavor testbed.Flavor, chosen settings) []file {
	fetch := exec.Command(testbed.Path("integration/servers.sh"), "suite", string(flavor))
	root := strings.TrimSpace(testbed.Exec(t, fetch).OK(t).Stdout)
	var files []file
	for _, folder := range folders {
		paths, err := filepath.Glob(filepath.Join(root, folder, "*.*"))
		if err != nil {
			t.Fatal(err)
		}
		for _, path := range paths {
			name := folder + "/" + filepath.Base(path)
			if !chosen.includes(name) {
				continue
			}
			if text := testbed.ReadFile(t, path); !injectsFaults.MatchString(text) {
				files = append(files, file{name, readScript(text)})
			}
		}
	}
	return files
}

func (s settings) includes(name string) bool {
	isScript := strings.HasSuffix(name, ".test") || strings.HasSuffix(name, ".inc")
	inHalf := s.half == "all" || s.half == halfOf(name)
	return isScript && inHalf && s.files.MatchString(name) && !leftOutNames.MatchString(name)
}
