package judge

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// When the server denies a request, the audit log should say for what. By then the request's
// text may be gone and the session may read it otherwise, so it is never read again.
// The case keeps its own copy of the shapes, which hold no literal.

// Bounds on what a case keeps.
const (
	maxKeptShapes = 256
	maxKeptSize   = 256 << 10
)

type keptShapes struct {
	memory []byte
	list   []keptShape
}

type keptShape struct {
	shape   []byte
	setting setting
	subject ring.Subject
	// analysable is false if the shape or its setting is incomplete.
	analysable bool
}

func (k *keptShapes) add(shape []byte, in setting, subject ring.Subject, analysable bool) {
	room := maxKeptSize - len(k.memory)
	if len(k.list) == maxKeptShapes || room <= 0 {
		return
	}
	if len(shape) > room {
		shape, analysable = shape[:room], false
	}
	subject.Compartments = k.copy(subject.Compartments)
	k.list = append(k.list, keptShape{k.copy(shape), in, subject, analysable})
}

func (k *keptShapes) copy(text []byte) []byte {
	start := len(k.memory)
	k.memory = append(k.memory, text...)
	return k.memory[start:len(k.memory):len(k.memory)]
}

func (k *keptShapes) clear() {
	clear(k.list)
	k.memory, k.list = k.memory[:0], k.list[:0]
}

func (k *keptShapes) release() {
	k.clear()
	if cap(k.memory) > largeShape {
		k.memory = nil
	}
}

// Explain describes what the case's subject lacks, if anything, with a shape to show. Like
// [Judge.Decide] it may fill in questions, but only about the schema, and observations.
func (j *Judge) Explain(state *State, c *Case) Denial {
	c.Questions = c.Questions[:0]
	for _, kept := range c.shapes.list {
		if !kept.analysable {
			continue
		}
		r := request{Case: c, judge: j, state: state, subject: kept.subject, statement: lex.Statement{Shape: kept.shape}}
		n := r.currentNeeds(kept.setting, kept.shape)
		if n != nil && len(state.temporary) > 0 {
			n = r.analyse(kept.setting, kept.shape, temporaryNames(state))
		}
		if n == nil || n.heldBy(kept.subject) {
			continue
		}
		r.observe(n)
		lacking := j.lacking(n, kept.subject)
		return Denial{
			Access: sqltext.Printable(lacking[0].String()), Shape: showShape(kept.shape),
			Compartments: string(kept.subject.Compartments), Rules: j.rulesFor(n, lacking, kept.subject),
		}
	}
	if len(c.shapes.list) == 0 {
		return Denial{}
	}
	first := c.shapes.list[0]
	return Denial{Shape: showShape(first.shape), Compartments: string(first.subject.Compartments)}
}

func temporaryNames(state *State) map[analysis.TableName]bool {
	names := map[analysis.TableName]bool{}
	for name := range state.temporary {
		names[name] = true
	}
	return names
}
