package lex

import "bytes"

// beforeWord starts and stops folding at the keywords that call for it.
func (h *Shaper) beforeWord(t Token) {
	top := &h.groups[len(h.groups)-1]
	outermost := len(h.groups) == 1
	switch {
	case !top.folds && !h.rows:
	case outermost && top.folds:
		if !t.Is("ROW") {
			h.endRows()
		}
	case t.IsAny("SELECT", "WITH", "TABLE", "SET"):
		top.folds = false
		h.rows = h.rows && !outermost
	case outermost && t.IsAny("VALUES", "VALUE") && (t.Is("VALUES") || h.prev.Is(")")):
		*top = group{folds: true, item: len(h.out) + len(t.Text) + 1}
	}
}

// endRows closes the rows of an INSERT, which no parenthesis does.
func (h *Shaper) endRows() {
	if len(h.groups) == 1 && h.groups[0].folds {
		h.endItem(&h.groups[0])
		h.groups[0].folds, h.rows = false, false
	}
}

// beforeSymbol follows parentheses and commas, and reports whether to go on.
func (h *Shaper) beforeSymbol(c byte) bool {
	top := &h.groups[len(h.groups)-1]
	switch c {
	case '(':
		if len(h.groups) > MaxDepth {
			h.st.TooDeep = true
			return false
		}
		startsItem := top.folds && (top.item == len(h.out) || h.prev.Is("ROW"))
		h.groups = append(h.groups, group{folds: startsItem || h.prev.Is("IN"), item: len(h.out) + len("( ")})
	case ',':
		h.endItem(top)
		top.item = len(h.out) + len(", ")
	case ')':
		if len(h.groups) > 1 {
			h.endItem(top)
			h.groups = h.groups[:len(h.groups)-1]
		}
	}
	return true
}

// endItem spells a constant item as 1, and drops an item that the group already has.
func (h *Shaper) endItem(g *group) {
	if !g.folds || g.item >= len(h.out) {
		return
	}
	if isConstant(h.out[g.item:]) {
		h.out = append(h.out[:g.item], "1 "...)
	}
	for _, kept := range g.kept[:g.count] {
		if bytes.Equal(h.out[kept.start:kept.end], h.out[g.item:]) {
			h.out = h.out[:g.item-len(", ")]
			return
		}
	}
	// MariaDB checks the columns in the first row of an INSERT otherwise than in later ones.
	firstRow := g == &h.groups[0] && h.out[g.item-len(", ")] != ',' && string(h.out[g.item:]) != "( 1 ) "
	if g.count < len(g.kept) && !firstRow {
		g.kept[g.count].start, g.kept[g.count].end = int32(g.item), int32(len(h.out))
		g.count++
	}
}

func isConstant(item []byte) bool {
	switch string(item) {
	case "1 ", "'' ", "? ", "- 1 ":
		return true
	}
	return Token{Word, item[:len(item)-1]}.IsAny("NULL", "TRUE", "FALSE", "DEFAULT")
}
