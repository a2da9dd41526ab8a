package isolation

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// servers are two of one flavor.
type servers struct{ primary, standby *testbed.Server }

// scope is a test whose clean-ups can run early, so that a long run does not pile up proxies.
type scope struct {
	*testing.T
	cleanups []func()
}

func (s *scope) Cleanup(f func()) { s.cleanups = append(s.cleanups, f) }

func (s *scope) close() {
	for len(s.cleanups) > 0 {
		last := s.cleanups[len(s.cleanups)-1]
		s.cleanups = s.cleanups[:len(s.cleanups)-1]
		last()
	}
}

// pair runs sessions on two twins, and compares them.
type pair struct {
	t           *scope
	confinement confinement
	servers     servers
	twins       []*twin
	altered     bool // by more than refilling the tables undoes
	tally       tally
}

func newPair(t *testing.T, c confinement, s servers) *pair {
	p := &pair{t: &scope{T: t}, confinement: c, servers: s, altered: true}
	t.Cleanup(p.t.close)
	return p
}

var pairsMade atomic.Int32

// start gives both twins their first state, and a new client.
func (p *pair) start() {
	if p.altered {
		p.t.close()
		// The names differ only at the end, so that a message that cuts one short is the same for both.
		name := fmt.Sprintf("twin%05d", pairsMade.Add(1))
		p.twins = []*twin{
			newTwin(p.t, name+"a", p.confinement, p.servers, false),
			newTwin(p.t, name+"b", p.confinement, p.servers, true),
		}
		p.altered = false
	}
	for _, w := range p.twins {
		if w.withheld != "" {
			w.reload("")
		}
		w.sessions++
		w.logIn()
		w.current().refill()
	}
}

// violation is a broken promise.
type violation struct {
	kind   string
	detail string
	lines  int // of the session, that had run
}

const (
	leak           = "the twins differ"
	forbiddenWrite = "a write beyond the rights"
)

// run returns a session's first violation, or nil.
func (p *pair) run(lines []string) *violation {
	p.start()
	for i, line := range lines {
		if v := p.runLine(line); v != nil {
			v.lines = i + 1
			return v
		}
	}
	v := p.compareTables()
	if v != nil {
		v.lines = len(lines)
	}
	return v
}

func (p *pair) runLine(line string) *violation {
	command, _, _ := strings.Cut(line, " ")
	if slices.Contains([]string{`\ddl`, `\move`, `\failover`, `\lockout`}, command) {
		p.altered = true
		if v := p.compareTables(); v != nil { // DDL starts a new baseline
			return v
		}
	}
	first, second := p.twins[0].do(line), p.twins[1].do(line)
	if command == `\ddl` {
		time.Sleep(schemaAge)
	}
	if first.text != second.text {
		return &violation{kind: leak, detail: fmt.Sprintf("first twin:  %.1500s\nsecond twin: %.1500s", first.text, second.text)}
	}
	if first.text != "" {
		p.tally.add(first.reply)
	}
	return nil
}

func (p *pair) compareTables() *violation {
	var readable [2]string
	for i, w := range p.twins {
		for _, d := range w.databases {
			cells, write := d.inspect()
			if write != "" {
				return &violation{kind: forbiddenWrite, detail: write}
			}
			readable[i] += cells
		}
	}
	if readable[0] != readable[1] {
		return &violation{kind: leak, detail: fmt.Sprintf("the first twin now has\n%sand the second\n%s", readable[0], readable[1])}
	}
	return nil
}

// tally counts replies, to show that the sessions are not all refused.
type tally struct{ requests, withRows, wrote, denied int }

func (t *tally) add(reply raw.Reply) {
	t.requests++
	switch {
	case slices.Contains([]int{1044, 1142, 1143, 1227, 1370}, raw.Number(reply.Err)):
		t.denied++
	case slices.ContainsFunc(reply.Results, func(r raw.Result) bool { return len(r.Rows) > 0 }):
		t.withRows++
	case slices.ContainsFunc(reply.Results, func(r raw.Result) bool { return r.Affected > 0 }):
		t.wrote++
	}
}
