package lex

import (
	"bytes"
	"net/url"
	"strconv"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// A tag is the part of a comment that is meant for the proxy. It stands alone,
// or among the tags of a query tagger, in either of the two usual styles:
//
//	/*scuta:ring=3,in=shop+forms*/
//	/*application:Shop,scuta:ring=3*/
//	/*application='Shop',scuta='ring%3D3'*/
//
// It counts only before the request's first word, where no injection can comment it out.
// Whatever else looks like a tag is refused, so that a mistake never leaves a request in ring 0.

const (
	tagName = "scuta"
	blanks  = " \t\r\n"
	tagHelp = "a scuta: tag must be scuta:ring=N or scuta:ring=N,in=NAME+NAME, with N from 0 to 63, " +
		"in a /* comment */ before the first word of the request"
)

// maxTags bounds the tags of a request, since each compartment of one is compared with each of the next.
const maxTags = 64

// Downgrade is what the tags of a request ask for together.
type Downgrade struct {
	// Tagged says that there is a tag.
	Tagged bool
	// Ring is the least privileged ring that a tag names.
	Ring int
	// Compartments are those that all tags name. They may point into the request.
	Compartments ring.Compartments
}

// And returns the downgrade that is left when both apply.
func (d Downgrade) And(other Downgrade) Downgrade {
	if !d.Tagged {
		return other
	}
	if !other.Tagged {
		return d
	}
	return Downgrade{Tagged: true, Ring: max(d.Ring, other.Ring), Compartments: d.Compartments.Intersect(other.Compartments)}
}

// findTag returns where a comment has something that is meant as a tag, however badly it is written, or -1.
func findTag(comment []byte) int {
	for i, c := range comment {
		if c|0x20 == 's' && (i == 0 || !nameByte[comment[i-1]] || comment[i-1] >= 0x80) && startsWithTag(comment[i:]) {
			return i
		}
	}
	return -1
}

func startsWithTag(text []byte) bool {
	if len(text) <= len(tagName) || !bytes.EqualFold(text[:len(tagName)], []byte(tagName)) {
		return false
	}
	rest := bytes.TrimLeft(text[len(tagName):], blanks)
	if name, qualified := bytes.CutPrefix(rest, []byte("::")); qualified {
		return bytes.HasPrefix(name, []byte("ring=")) // Scuta::Job is a class
	}
	return len(rest) > 0 && (rest[0] == ':' || rest[0] == '=')
}

// refuseTags fails on a tag in a comment where none may stand.
func (s *Scanner) refuseTags(comment []byte) {
	if !s.IgnoresTags && findTag(comment) >= 0 {
		s.fail(tagHelp)
	}
}

// readTags follows the tags of an ordinary comment.
func (s *Scanner) readTags(comment []byte) {
	isHint := bytes.HasPrefix(comment, []byte("+"))
	if s.started || s.inComment || isHint || s.IgnoresTags {
		s.refuseTags(comment)
		return
	}
	for at := findTag(comment); at >= 0; at = findTag(comment) {
		downgrade, rest, ok := cutTag(comment[at:])
		if !ok || at > 0 && !isTagSeparator(comment[at-1]) || !endsTag(rest) {
			s.fail(tagHelp)
			return
		}
		s.tags++
		if s.tags > maxTags {
			s.fail("it has more than the limit of " + strconv.Itoa(maxTags) + " scuta: tags")
			return
		}
		s.Downgrade = s.Downgrade.And(downgrade)
		comment = rest
	}
}

func isTagSeparator(c byte) bool { return c == ',' || isSpace(c) }

// cutTag reads the tag at the start of the text, and returns what follows it.
func cutTag(text []byte) (d Downgrade, rest []byte, ok bool) {
	if value, plain := bytes.CutPrefix(text, []byte("scuta:")); plain {
		return cutTagValue(value)
	}
	quoted, isQuoted := bytes.CutPrefix(text, []byte("scuta='"))
	escaped, rest, closed := bytes.Cut(quoted, []byte("'"))
	value, err := url.PathUnescape(string(escaped))
	if !isQuoted || !closed || err != nil {
		return d, nil, false
	}
	d, surplus, ok := cutTagValue([]byte(value))
	return d, rest, ok && len(surplus) == 0
}

// cutTagValue reads ring=N or ring=N,in=NAME+NAME.
func cutTagValue(text []byte) (d Downgrade, rest []byte, ok bool) {
	text, ok = bytes.CutPrefix(text, []byte("ring="))
	digits, rest := cutAtSeparator(text)
	number, err := strconv.ParseUint(string(digits), 10, 8)
	if !ok || err != nil || number > ring.Max || len(digits) > 1 && digits[0] == '0' {
		return d, nil, false
	}
	d = Downgrade{Tagged: true, Ring: int(number)}
	names, hasCompartments := bytes.CutPrefix(rest, []byte(",in="))
	if !hasCompartments {
		return d, rest, true
	}
	d.Compartments, rest = cutAtSeparator(names)
	return d, rest, len(d.Compartments) > 0 && d.Compartments.Valid()
}

func cutAtSeparator(text []byte) (before, rest []byte) {
	for i, c := range text {
		if isTagSeparator(c) {
			return text[:i], text[i:]
		}
	}
	return text, nil
}

// endsTag reports whether the comment ends here, or goes on with another tag.
// Anything else, such as ",inn=shop", may be a mistake in ours.
func endsTag(rest []byte) bool {
	if len(bytes.TrimLeft(rest, blanks)) == 0 {
		return true
	}
	next, _ := cutAtSeparator(bytes.TrimLeft(rest, blanks+","))
	return isTagSeparator(rest[0]) && (bytes.IndexByte(next, ':') > 0 || bytes.Index(next, []byte("='")) > 0)
}
