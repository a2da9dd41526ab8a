package isolation

import (
	"math/rand/v2"
	"slices"
	"strings"
)

// node is a piece of a session: plain text, or what a rule expanded to.
type node struct {
	text   string
	rule   string
	parts  []node
	quoted bool // as an SQL string
}

// lineBreak parts the lines of a session. A line can hold a newline.
const lineBreak = " {then} "

var stringEscapes = strings.NewReplacer(`'`, `''`, `\`, `\\`)

func (n node) String() string {
	text := n.text
	for _, part := range n.parts {
		text += part.String()
	}
	if n.quoted {
		return "'" + stringEscapes.Replace(text) + "'"
	}
	return text
}

// session is a list of steps, each of one line or more.
type session []node

func (s session) lines() []string {
	var lines []string
	for _, step := range s {
		lines = append(lines, strings.Split(step.String(), lineBreak)...)
	}
	return lines
}

// generator makes one session.
type generator struct {
	grammar grammar
	random  *rand.Rand
	bound   map[string]string // what each <$rule> stands for in this session
}

// maxDepth is the depth from which each rule takes its first, simplest alternative.
const maxDepth = 11

func (g *generator) expand(rule string, depth int) node {
	text := g.choose(rule, depth)
	n := node{rule: rule}
	for {
		at := reference.FindStringSubmatchIndex(text)
		if at == nil {
			n.parts = append(n.parts, node{text: text})
			return n
		}
		n.parts = append(n.parts, node{text: text[:at[0]]}, g.refer(text[at[2]:at[3]], text[at[4]:at[5]], depth+1))
		text = text[at[1]:]
	}
}

func (g *generator) refer(sigil, rule string, depth int) node {
	if sigil != "$" {
		n := g.expand(rule, depth)
		n.quoted = sigil == "'"
		return n
	}
	if _, known := g.bound[rule]; !known {
		g.bound[rule] = g.expand(rule, 0).String()
	}
	return node{text: g.bound[rule]}
}

func (g *generator) choose(rule string, depth int) string {
	alternatives := g.grammar[rule]
	if depth >= maxDepth {
		return alternatives[0].text
	}
	total := 0
	for _, a := range alternatives {
		total += a.weight
	}
	i := 0
	for lot := g.random.IntN(total); lot >= alternatives[i].weight; i++ {
		lot -= alternatives[i].weight
	}
	return alternatives[i].text
}

// steps adds steps to a session. Some repeat earlier ones, whose verdicts the
// proxy may have kept although the session has changed since.
func (g *generator) steps(s session, count int) session {
	for range count {
		if len(s) > 0 && g.random.IntN(8) == 0 {
			s = append(s, s[g.random.IntN(len(s))])
		} else {
			s = append(s, g.expand("step", 0))
		}
	}
	return s
}

func (g *generator) plainSession() session {
	return append(g.steps(nil, 16), g.expand("last-step", 0))
}

// eventfulSession sends the same steps before and after an event, and then others.
// It is long because the event is slow.
func (g *generator) eventfulSession() session {
	before := g.steps(session{g.expand("survey", 0)}, 30)
	after := g.steps(slices.Clone(before), 20)
	event := g.expand("event", 0)
	if strings.Contains(event.String(), `\lockout`) {
		after = slices.DeleteFunc(after, func(step node) bool { return step.String() == `\login` })
	}
	return slices.Concat(before, session{event}, after, session{g.expand("last-step", 0)})
}
