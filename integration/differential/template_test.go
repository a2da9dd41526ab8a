package differential

import (
	_ "embed"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// generator makes statements for one server and one session state.
type generator struct {
	*rand.Rand
	state
	flavor testbed.Flavor

	budget  int      // how many more compound parts the statement may get
	oddness int      // the percentage of tokens that are written oddly
	knotted bool     // the statement is rich in subqueries, aliases and outer references
	written []*table // MySQL does not let a subquery read these
	showing bool     // a WITH inside SHOW crashes MariaDB 10.11

	// Every CTE and FROM item so far. The servers see some of them from further away than the standard says.
	ctes    []*table
	sources []source

	split map[string][]string
}

func (g *generator) chance(percent int) bool { return g.IntN(100) < percent }

// odds picks the odds for this statement.
func (g *generator) odds(usual, knotted int) int {
	if g.knotted {
		return knotted
	}
	return usual
}

func (g *generator) mysql() bool { return g.flavor == testbed.MySQL }

// spend reports, by chance and while the budget lasts, that a compound part may be added.
func (g *generator) spend(percent int) bool {
	if g.budget <= 0 || !g.chance(percent) {
		return false
	}
	g.budget--
	return true
}

func (g *generator) weighted(weights ...int) int {
	total := 0
	for _, weight := range weights {
		total += weight
	}
	n := g.IntN(total)
	return slices.IndexFunc(weights, func(weight int) bool { n -= weight; return n < 0 })
}

//go:embed testdata/grammar.txt
var grammarFile string

// grammar maps the name of each rule in testdata/grammar.txt to its templates.
var grammar = func() map[string][]string {
	rules, name := map[string][]string{}, ""
	for line := range strings.Lines(grammarFile) {
		switch text := strings.TrimSpace(line); {
		case text == "" || line[0] == '#':
		case line[0] == '$':
			name = text
		default:
			rules[name] = append(rules[name], text)
		}
	}
	return rules
}()

var templateToken = regexp.MustCompile(`[@\w]*'(?:[^']|'')*'|\\\S+|\$\w+|[\[\]{}|(),]|[^\s\[\]{}|(),]+\(?`)

func (g *generator) tokens(template string) []string {
	if g.split[template] == nil {
		g.split[template] = templateToken.FindAllString(template, -1)
	}
	return g.split[template]
}

// expand fills in a template, whose notation testdata/grammar.txt describes.
// Each % in it takes the next of the nodes, which may be nil.
func (g *generator) expand(sc scope, template string, nodes ...*node) *node {
	return g.expandTokens(sc, g.tokens(template), &nodes)
}

func (g *generator) expandTokens(sc scope, tokens []string, nodes *[]*node) *node {
	var parts []*node
	for i := 0; i < len(tokens); i++ {
		switch t := tokens[i]; {
		case t == "[" || t == "{":
			choices, length := splitChoices(tokens[i:])
			i += length - 1
			if t == "{" {
				parts = append(parts, g.choose(sc, choices, nodes))
			} else if g.chance(35) {
				parts = append(parts, optional(g.choose(sc, choices, nodes)))
			}
		case t == "%":
			parts, *nodes = append(parts, (*nodes)[0]), (*nodes)[1:]
		case t[0] == '$':
			parts = append(parts, g.hole(sc, t))
		default:
			parts = append(parts, g.word(strings.TrimPrefix(t, `\`)))
		}
	}
	return sequence(parts...)
}

// splitChoices takes apart the bracket that tokens start with.
func splitChoices(tokens []string) (choices [][]string, length int) {
	depth, start := 0, 1
	for i, t := range tokens {
		if depth == 1 && (t == "|" || t == "]" || t == "}") {
			choices, start = append(choices, tokens[start:i]), i+1
		}
		switch t {
		case "[", "{":
			depth++
		case "]", "}":
			if depth--; depth == 0 {
				return choices, i + 1
			}
		}
	}
	panic("unclosed bracket in template: " + strings.Join(tokens, " "))
}

// choose expands one of the choices that this server knows, if there is one.
func (g *generator) choose(sc scope, choices [][]string, nodes *[]*node) *node {
	for range 4 * len(choices) {
		switch choice := pick(g.Rand, choices); {
		case len(choice) == 0 || !strings.HasSuffix(choice[0], ":"):
			return g.expandTokens(sc, choice, nodes)
		case choice[0] == string(g.flavor)+":":
			return g.expandTokens(sc, choice[1:], nodes)
		}
	}
	return nil
}

func (g *generator) rule(sc scope, name string) *node {
	if grammar[name] == nil {
		panic("no rule " + name + " in grammar.txt")
	}
	for {
		if n := g.choose(sc, [][]string{g.tokens(pick(g.Rand, grammar[name]))}, nil); n != nil {
			return n
		}
	}
}
