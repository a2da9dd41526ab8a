package syntax

import (
	"errors"
	"iter"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// Item is a token, or a whole group in parentheses, whose token is then "(".
type Item struct {
	lex.Token
	Inner Items
	// These two are set when the group closes, so that asking for them takes no search.
	isQuery    bool
	queryDepth int32
}

// Keyword returns an item for a word that a statement does not have.
func Keyword(word string) Item { return Item{Token: lex.Token{Kind: lex.Word, Text: []byte(word)}} }

// IsGroup reports whether the item is a group in parentheses.
func (i Item) IsGroup() bool { return i.Is("(") }

// IsQuery reports whether the item is a query in parentheses.
func (i Item) IsQuery() bool { return i.isQuery }

// QueryDepth is how deeply subqueries nest in the item: 2 for (SELECT (SELECT 1)).
func (i Item) QueryDepth() int { return int(i.queryDepth) }

// closeGroup gives a group its contents.
func (i *Item) closeGroup(inner Items) {
	i.Inner = inner
	i.isQuery = inner.StartsQuery()
	for _, item := range inner {
		i.queryDepth = max(i.queryDepth, item.queryDepth)
	}
	if inner.At(0).IsAny("SELECT", "WITH") {
		i.queryDepth++
	}
}

// Items is a run of items at one depth. Its methods with a pointer receiver
// consume it from the front.
type Items []Item

// Tree groups the tokens of a shape.
func Tree(shape []byte, server dialect.Server) (Items, error) {
	scanner := lex.NewScanner(shape, server, lex.Mode{})
	open := []Items{nil}
	for t := scanner.Next(); t.Kind != lex.End; t = scanner.Next() {
		top := len(open) - 1
		switch {
		case t.Is("("):
			open[top] = append(open[top], Item{Token: t})
			open = append(open, nil)
		case t.Is(")") && top == 0:
			return nil, errors.New("a parenthesis is closed that was not opened")
		case t.Is(")"):
			around := open[top-1]
			around[len(around)-1].closeGroup(open[top])
			open = open[:top]
		default:
			open[top] = append(open[top], Item{Token: t})
		}
	}
	if len(open) > 1 {
		return nil, errors.New("a parenthesis is not closed")
	}
	return open[0], scanner.Err
}

// At returns the item at an index, or an empty one if there is none.
func (s Items) At(i int) Item {
	if 0 <= i && i < len(s) {
		return s[i]
	}
	return Item{}
}

// HasAt reports whether the keywords or symbols stand in order from an index on.
func (s Items) HasAt(i int, texts ...string) bool {
	for n, text := range texts {
		at := i + n
		if at < 0 || at >= len(s) || !s[at].Is(text) {
			return false
		}
	}
	return true
}

// StartsQuery reports whether the items start as a query does.
func (s Items) StartsQuery() bool {
	return s.At(0).IsAny("SELECT", "WITH", "TABLE") || s.At(0).IsQuery() ||
		s.HasAt(0, "VALUES", "ROW") || s.HasAt(0, "VALUES", "(")
}

// Index returns the position of the first of any of the keywords or symbols, or the length.
func (s Items) Index(texts ...string) int {
	i := slices.IndexFunc(s, func(item Item) bool { return item.IsAny(texts...) })
	if i >= 0 {
		return i
	}
	return len(s)
}

// Contains reports whether any of the keywords or symbols is among the items.
func (s Items) Contains(texts ...string) bool { return s.Index(texts...) < len(s) }

// Cut splits around the first of any of the keywords or symbols. Without one, all the items come before.
func (s Items) Cut(texts ...string) (before, after Items, found bool) {
	i := s.Index(texts...)
	if i == len(s) {
		return s, nil, false
	}
	return s[:i], s[i+1:], true
}

// before returns the items up to the first of any of the keywords or symbols.
func (s Items) before(texts ...string) Items { return s[:s.Index(texts...)] }

// names counts the items of a list of names, with their dots and commas. The reserved
// word MATCH ends it, or each of MATCH, MATCH, ... would count all that follow.
func (s Items) names() int {
	n := 1
	for s.At(n-1).IsName() && !s.At(n-1).Is("MATCH") && s.At(n).IsAny(".", ",") {
		n += 2
	}
	return min(n, len(s))
}

// Split splits at commas. No items give no parts.
func (s Items) Split() []Items {
	var parts []Items
	for len(s) > 0 {
		part, rest, _ := s.Cut(",")
		parts = append(parts, part)
		s = rest
	}
	return parts
}

// Walk yields every position at every depth, as the run that holds it and an index.
func (s Items) Walk() iter.Seq2[Items, int] {
	return func(yield func(Items, int) bool) { s.walk(yield) }
}

func (s Items) walk(yield func(Items, int) bool) bool {
	for i, item := range s {
		if !yield(s, i) || !item.Inner.walk(yield) {
			return false
		}
	}
	return true
}

// Take consumes one item.
func (s *Items) Take() Item {
	item := s.At(0)
	*s = (*s)[min(1, len(*s)):]
	return item
}

// Accept consumes the keywords or symbols if they come next, in order.
func (s *Items) Accept(texts ...string) bool {
	found := s.HasAt(0, texts...)
	if found {
		*s = (*s)[len(texts):]
	}
	return found
}

// AcceptAny consumes one of the keywords or symbols if it comes next.
func (s *Items) AcceptAny(texts ...string) bool {
	found := s.At(0).IsAny(texts...)
	if found {
		s.Take()
	}
	return found
}

// SkipAny consumes a run of the keywords or symbols, in any order.
func (s *Items) SkipAny(texts ...string) {
	for s.At(0).IsAny(texts...) {
		s.Take()
	}
}

// TakeName consumes name or database.name.
func (s *Items) TakeName() (database, name string, ok bool) {
	if !s.At(0).IsName() {
		return "", "", false
	}
	name = s.Take().Name()
	if !s.Accept(".") {
		return "", name, true
	}
	second := s.Take()
	return name, second.Name(), second.IsName() && !s.At(0).Is(".")
}
