package isolation

import (
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// grammar has the alternatives of each rule. testdata/grammar.txt describes its format.
type grammar map[string][]alternative

type alternative struct {
	weight int
	text   string
}

var (
	ruleLine        = regexp.MustCompile(`^([a-z-]+):$`)
	alternativeLine = regexp.MustCompile(`^\t(\d+)(?: \[(mysql|mariadb)\])? ?(.*)$`)
	reference       = regexp.MustCompile(`<([$']?)([a-z-]+)>`)
	byteEscapes     = strings.NewReplacer("{bf}", "\xbf", "{95}", "\x95", "{a0}", "\xa0", "{newline}", "\n", "{space}", " ")
)

// loadGrammar reads the alternatives that apply to a flavor and a confinement.
func loadGrammar(t *testing.T, flavor testbed.Flavor, c confinement) grammar {
	t.Helper()
	family := "mysql"
	if flavor.IsMariaDB() {
		family = "mariadb"
	}
	g := grammar{}
	var rule string
	text := testbed.ReadFile(t, "testdata/grammar.txt")
	if c.compartment != "" {
		text += testbed.ReadFile(t, "testdata/compartments.txt")
	}
	for line := range strings.SplitSeq(text, "\n") {
		heading, fields := ruleLine.FindStringSubmatch(line), alternativeLine.FindStringSubmatch(line)
		switch {
		case line == "" || line[0] == '#':
		case heading != nil:
			rule = heading[1]
		case fields == nil:
			t.Fatalf("grammar.txt: cannot read %q", line)
		case fields[2] == "" || fields[2] == family:
			weight, _ := strconv.Atoi(fields[1])
			g[rule] = append(g[rule], alternative{weight, byteEscapes.Replace(fields[3])})
		}
	}
	g.checkReferences(t)
	return g
}

func (g grammar) checkReferences(t *testing.T) {
	t.Helper()
	for rule, alternatives := range g {
		for _, a := range alternatives {
			for _, match := range reference.FindAllStringSubmatch(a.text, -1) {
				if g[match[2]] == nil {
					t.Fatalf("grammar.txt: %s refers to %s, which is no rule", rule, match[0])
				}
			}
		}
	}
}
