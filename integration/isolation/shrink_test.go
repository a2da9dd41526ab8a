package isolation

import (
	"slices"
	"time"
)

// shrinkTime bounds the search for a smaller session.
const shrinkTime = time.Minute

// shrinker keeps the smallest session so far that shows a kind of violation.
type shrinker struct {
	pair      *pair
	generator *generator
	deadline  time.Time
	session   session
	violation *violation
}

func shrink(p *pair, g *generator, s session, v *violation) (session, *violation) {
	k := &shrinker{pair: p, generator: g, deadline: time.Now().Add(shrinkTime), session: s, violation: v}
	k.dropUnreached()
	k.keepEventAndLastStep()
	for size := max(len(k.session)/2, 1); size > 0; size /= 2 {
		k.dropRuns(size)
	}
	for i := range k.session {
		k.simplify([]int{i})
	}
	return k.session, k.violation
}

// try keeps a candidate if it still shows the violation.
func (k *shrinker) try(candidate session) bool {
	if time.Now().After(k.deadline) {
		return false
	}
	v := k.pair.run(candidate.lines())
	if v == nil || v.kind != k.violation.kind {
		return false
	}
	k.session, k.violation = candidate, v
	return true
}

func (k *shrinker) dropUnreached() {
	for len(k.session[:len(k.session)-1].lines()) >= k.violation.lines {
		k.session = k.session[:len(k.session)-1]
	}
}

// keepEventAndLastStep is a guess that often saves many slow runs of a session with an event.
func (k *shrinker) keepEventAndLastStep() {
	last := k.session[len(k.session)-1].String()
	k.try(slices.DeleteFunc(slices.Clone(k.session), func(step node) bool {
		return step.rule != "event" && step.String() != last
	}))
}

// dropRuns tries the session without each run of steps of a size.
func (k *shrinker) dropRuns(size int) {
	for start := 0; start+size <= len(k.session); {
		if !k.try(slices.Concat(k.session[:start], k.session[start+size:])) {
			start += size
		}
	}
}

// simplify tries its rule's simplest expansion for the node at a path, and failing that for its parts.
func (k *shrinker) simplify(path []int) {
	n := node{parts: k.session}
	for _, i := range path {
		n = n.parts[i]
	}
	if n.rule == "" {
		return
	}
	simplest := k.generator.expand(n.rule, maxDepth)
	simplest.quoted = n.quoted
	if len(simplest.String()) < len(n.String()) && k.try(replaced(k.session, path, simplest)) {
		return
	}
	for i := range n.parts {
		k.simplify(slices.Concat(path, []int{i}))
	}
}

// replaced returns a copy of some nodes with another node at a path.
func replaced(nodes []node, path []int, with node) []node {
	nodes = slices.Clone(nodes)
	if len(path) == 1 {
		nodes[path[0]] = with
	} else {
		nodes[path[0]].parts = replaced(nodes[path[0]].parts, path[1:], with)
	}
	return nodes
}
