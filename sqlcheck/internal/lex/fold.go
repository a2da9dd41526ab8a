package lex

import "bytes"

// Folding drops repetition that can need no new access. So an ORM's bulk statements have
// a small shape, and the same one for any number of rows. This file folds lists:
//
//	IN (1, 2, a, a)            becomes   IN (1, a)
//	VALUES (1, 'x'), (2, 'y')  becomes   VALUES (1)

// level is the statement itself, or a parenthesis that is open in it.
type level struct {
	// isList says that its items between commas may be folded.
	isList bool
	item   int // where the current item starts in the shape
	items  spans

	alternatives, branches chain // between ORs, and between WHENs
}

// spans remembers the first few distinct pieces of a shape.
type spans struct {
	kept  [8]struct{ start, end int32 }
	count int
}

// repeats reports whether the end of the shape, from start on, equals a piece that is remembered.
func (s *spans) repeats(shape []byte, start int) bool {
	for _, kept := range s.kept[:s.count] {
		if bytes.Equal(shape[kept.start:kept.end], shape[start:]) {
			return true
		}
	}
	return false
}

func (s *spans) remember(start, end int) {
	if s.count < len(s.kept) {
		s.kept[s.count].start, s.kept[s.count].end = int32(start), int32(end)
		s.count++
	}
}

func (h *Shaper) innermost() *level { return &h.levels[len(h.levels)-1] }

// foldListAtWord starts and stops folding at the keywords that call for it.
func (h *Shaper) foldListAtWord(t Token) {
	current := h.innermost()
	outermost := len(h.levels) == 1
	switch {
	case !current.isList && !h.mayHaveRows:
	case outermost && current.isList:
		if !t.Is("ROW") {
			h.endRows()
		}
	case t.IsAny("SELECT", "WITH", "TABLE", "SET"):
		current.isList = false
		h.mayHaveRows = h.mayHaveRows && !outermost
	case outermost && (t.Is("VALUES") || t.Is("VALUE") && h.prev.Is(")")):
		*current = level{isList: true, item: len(h.out) + len(t.Text) + 1}
	}
}

// endRows closes the rows of an INSERT, which no parenthesis does.
func (h *Shaper) endRows() {
	if len(h.levels) == 1 && h.levels[0].isList {
		h.endItem(&h.levels[0])
		h.levels[0].isList = false
		h.mayHaveRows = false
	}
}

// foldAtSymbol follows parentheses and commas.
func (h *Shaper) foldAtSymbol(c byte) {
	current := h.innermost()
	switch c {
	case '(':
		startsItem := current.isList && (current.item == len(h.out) || h.prev.Is("ROW"))
		h.statement.TooDeep = len(h.levels) > MaxDepth
		h.levels = append(h.levels, level{isList: startsItem || h.prev.Is("IN"), item: len(h.out) + len("( ")})
	case ',':
		h.endItem(current)
		current.item = len(h.out) + len(", ")
	case ')':
		if len(h.levels) > 1 {
			h.endItem(current)
			h.levels = h.levels[:len(h.levels)-1]
		}
	}
}

// endItem spells a constant item as 1, and drops an item that the list already has.
func (h *Shaper) endItem(l *level) {
	l.endChains()
	if !l.isList || l.item >= len(h.out) {
		return
	}
	if isConstant(h.out[l.item:]) {
		h.out = append(h.out[:l.item], "1 "...)
	}
	separator := l.item - len(", ")
	if l.items.repeats(h.out, l.item) {
		h.out = h.out[:separator]
		return
	}
	// MariaDB checks the columns in the first row of an INSERT otherwise than in later ones.
	isFirstRow := l == &h.levels[0] && h.out[separator] != ','
	if !isFirstRow || string(h.out[l.item:]) == "( 1 ) " {
		l.items.remember(l.item, len(h.out))
	}
}

func isConstant(item []byte) bool {
	switch string(item) {
	case "1 ", "'' ", "? ", "- 1 ":
		return true
	}
	return Token{Word, item[:len(item)-1]}.IsAny("NULL", "TRUE", "FALSE", "DEFAULT")
}
