package differential

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"unicode"
)

// kind says which nodes may stand in for each other.
type kind int

const (
	kindOther kind = iota
	kindExpression
	kindQuery
	kindTables
)

// node is a piece of a statement: a token, or a sequence of parts.
type node struct {
	token    string
	parts    []*node
	kind     kind
	optional bool // the statement probably stays valid without it
	dropped  bool
	declares bool // it is a WITH clause
	document bool // it is that of a JSON_TABLE within a query within the statement

	spelling string // another way to write the token
	gap      string // what precedes the token, if not the usual space
	comment  string // opens an executable comment around the node

	// For a USING or NATURAL join: the table columns that it compares, and
	// whether the server is sure to compare them all.
	compares []origin
	certain  bool

	lapses []lapse // the checks that MariaDB skips because of this node
	// rowLapses are for nodes that stand for every column of a view without naming one, or for its rows.
	rowLapses []lapse
}

// noGap is the gap that writes a token right after the one before it.
const noGap = "\x00"

func token(text string) *node { return &node{token: text} }

func sequence(parts ...*node) *node {
	return &node{parts: slices.DeleteFunc(parts, func(n *node) bool { return n == nil })}
}

func optional(parts ...*node) *node {
	n := sequence(parts...)
	n.optional = true
	return n
}

func as(k kind, n *node) *node { return &node{kind: k, parts: []*node{n}} }

// list puts commas between items, any of which but the last one left may be dropped.
func list(items []*node) *node {
	n := &node{token: ","}
	for _, item := range items {
		n.parts = append(n.parts, optional(item))
	}
	return n
}

// all yields the node and all that is left below it, parents first.
func (n *node) all() iter.Seq[*node] {
	return func(yield func(*node) bool) { n.walk(yield) }
}

func (n *node) walk(yield func(*node) bool) bool {
	return n.dropped || yield(n) && !slices.ContainsFunc(n.parts, func(part *node) bool { return !part.walk(yield) })
}

func (n *node) String() string {
	var w writer
	w.node(n)
	return w.String()
}

type writer struct {
	strings.Builder
	last byte
}

func (w *writer) node(n *node) {
	if n.dropped {
		return
	}
	if n.comment != "" {
		w.token(n.comment, "")
		defer w.token("*/", " ")
	}
	if n.parts == nil {
		w.token(cmp.Or(n.spelling, n.token), n.gap)
	}
	first := true
	for _, part := range n.parts {
		if !part.dropped {
			if !first {
				w.token(n.token, "")
			}
			first = false
			w.node(part)
		}
	}
}

func (w *writer) token(text, gap string) {
	if text == "" {
		return
	}
	switch {
	case gap == noGap && !joins(w.last, text[0]):
	case gap != "" && gap != noGap:
		w.WriteString(gap)
	case w.last != 0 && w.last != '(' && text != ")" && text != ",":
		w.WriteByte(' ')
	}
	w.WriteString(text)
	w.last = text[len(text)-1]
}

// joins reports whether two tokens are likely to be read as one without a gap.
func joins(last, next byte) bool {
	word := func(c byte) bool { return isWordRune(rune(c)) || c >= 0x80 || c == '.' || c == '@' }
	operator := func(c byte) bool { return strings.IndexByte("<>=!&|:*/-", c) >= 0 }
	quote := func(c byte) bool { return strings.IndexByte("'\"`", c) >= 0 }
	return word(last) && (word(next) || next == '(') || operator(last) && operator(next) || quote(last) && last == next
}

func isWordRune(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

// shrink simplifies the statement in place for as long as it still fails.
func shrink(root *node, fails func() bool) {
	tries := 1500
	try := func(n *node, changed node) bool {
		if tries <= 0 {
			return false
		}
		before, text := *n, root.String()
		*n = changed
		if root.String() != text {
			if tries--; fails() {
				return true
			}
		}
		*n = before
		return false
	}
	for progress := true; progress; {
		progress = false
		var compared []*node // changing these would change what a NATURAL join compares
		for n := range root.all() {
			for !slices.Contains(compared, n) && slices.ContainsFunc(simpler(n, n == root), func(to node) bool { return try(n, to) }) {
				progress = true
			}
			if n.compares != nil {
				compared = slices.AppendSeq(compared, n.all())
			}
			for _, undo := range []func(*node){
				func(n *node) { n.comment = "" }, func(n *node) { n.gap = "" }, func(n *node) { n.spelling = "" },
			} {
				plain := *n
				undo(&plain)
				if plain.comment+plain.gap+plain.spelling != n.comment+n.gap+n.spelling {
					progress = try(n, plain) || progress
				}
			}
		}
	}
}

// simpler lists what to try in a node's place.
func simpler(n *node, isRoot bool) []node {
	var candidates []node
	if n.optional {
		candidates = append(candidates, node{dropped: true})
	}
	if n.kind == kindExpression {
		candidates = append(candidates, node{token: "1"})
	}
	for inner := range n.all() {
		if inner != n && (inner.kind == n.kind && n.kind != kindOther || isRoot && inner.kind == kindQuery) {
			candidates = append(candidates, *inner)
		}
	}
	return candidates
}
