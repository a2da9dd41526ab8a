//go:build linux

package main

import (
	"bufio"
	"fmt"
	"log"
	"os/exec"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// pageRounds is how often a page is timed in each way, for each of -rounds.
const pageRounds = 25

var pageWorkloads = []string{"page/wordpress/plain", "page/wordpress/tls", "page/mediawiki/plain", "page/mediawiki/tls"}

// measurePages leaves the work to the case studies, which know how to install the applications.
func (o options) measurePages(t *scope) {
	cmd := exec.Command("go", "test", "-vet=off", "-timeout=1h", "-run=^$", "-bench=PageTime", "-benchtime=1x", ".", "-args",
		"-page-workloads="+o.workloads.String(), "-page-targets="+strings.Join(o.targets, ","), "-page-other="+o.other,
		fmt.Sprintf("-page-rounds=%d", o.rounds*pageRounds), fmt.Sprintf("-page-commands=%t", o.pageCommands))
	cmd.Dir = testbed.Path("integration/casestudy")
	pipe, err := cmd.StdoutPipe()
	t.must(err)
	cmd.Stderr = cmd.Stdout
	t.must(cmd.Start())

	var rows string
	for lines := bufio.NewScanner(pipe); lines.Scan(); {
		if strings.HasPrefix(lines.Text(), "|") {
			rows += lines.Text() + "\n"
		} else {
			log.Print(lines.Text())
		}
	}
	t.must(cmd.Wait())
	printSection("Page time relative to a direct connection", fmt.Sprintf("%d shuffled rounds, on PHP with OPcache. "+
		"Through the proxy, WordPress has the library's drop-in, and MediaWiki logs in at ring 2. "+
		"With TLS, PHP reaches the proxy beside it in plain text.", o.rounds*pageRounds), rows)
}
