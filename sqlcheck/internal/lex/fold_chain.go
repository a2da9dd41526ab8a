package lex

// This file folds chains of OR and of WHEN:
//
//	a = 1 OR a = 2 OR a = 3 OR a = 4                        loses its third alternative
//	CASE WHEN a = 1 THEN 2 WHEN a = 3 THEN 4 WHEN ... END   loses its second branch
//
// A link is the text from one OR or WHEN up to the next. It is dropped if an earlier link
// of the chain is the same. That is right only while all links are parts of one expression,
// so a chain ends at a comma and at any word that could start another clause.

// chain is a run of links at one level.
type chain struct {
	link  int // where the current link starts in the shape, or 0 if there is no chain
	links spans
}

func (c *chain) end() { c.link, c.links.count = 0, 0 }

func (l *level) endChains() {
	l.alternatives.end()
	l.branches.end()
}

// foldChainAtWord is called before a word is added to the shape.
func (h *Shaper) foldChainAtWord(t Token) {
	current := h.innermost()
	switch {
	case t.Is("OR"):
		h.startLink(&current.alternatives)
	case t.Is("WHEN"):
		current.alternatives.end()
		h.startLink(&current.branches)
	case current.alternatives.link == 0 && current.branches.link == 0:
	case t.Is("THEN"):
		current.alternatives.end()
	case t.Is("CASE") || !isConnective(t) && !expectsOperand(h.prev):
		current.endChains()
	}
}

func (h *Shaper) startLink(c *chain) {
	switch {
	case c.link == 0:
	case c.links.repeats(h.out, c.link):
		h.out = h.out[:c.link]
	default:
		c.links.remember(c.link, len(h.out))
	}
	c.link = len(h.out)
}

// isConnective reports whether a word goes on with an expression.
func isConnective(t Token) bool { return t.IsAny("AND", "NOT", "IS", "IN", "LIKE", "BETWEEN") }

// expectsOperand reports whether a word after the token is a column, a function or a constant.
// A word that starts a clause, such as FROM, comes only after a whole operand.
func expectsOperand(t Token) bool {
	if t.Kind == Symbol {
		return !t.IsAny(")", "}", "*")
	}
	return isConnective(t) || t.IsAny("OR", "WHEN", "THEN")
}
