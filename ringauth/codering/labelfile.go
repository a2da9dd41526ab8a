package codering

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	rings "github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

const maxFileSize = 1 << 20

// labelFile is the syntax of a label file, which the Go and PHP libraries share.
type labelFile struct {
	lastRing int // -1 if not known
	base     string
	entries  []entry
	errors   map[int]error // the first of each line
}

type entry struct {
	label
	kind, name string
	line       int
}

var (
	lastRingSyntax = regexp.MustCompile(`^last[ _-]*ring$`)
	gateSyntax     = regexp.MustCompile(`^gate *\( *([0-9]+) *, *([0-9]+) *\)$`)
	numberSyntax   = regexp.MustCompile(`^[0-9]+$`)
)

func parseFile(content []byte) *labelFile {
	f := &labelFile{lastRing: -1, errors: map[int]error{}}
	if len(content) > maxFileSize {
		f.fail(1, errors.New("the file is larger than 1 MiB"))
		return f
	}
	lines, guessed := decodeLines(content)
	statesLastRing := false
	for i, line := range lines {
		line = trim(withoutComment(line))
		if line == "" {
			continue
		}
		head, rest, _ := strings.Cut(line, ":")
		rest = trim(rest)
		statesLastRing = statesLastRing || lastRingSyntax.MatchString(keyword(head))
		err := checkCharacters(line, guessed)
		if err == nil {
			err = f.parseLine(i+1, head, rest)
		}
		if err != nil {
			f.fail(i+1, err)
		}
	}
	if !statesLastRing {
		f.fail(1, errors.New(`the last ring is not stated; add a line such as "last ring: 3"`))
	}
	for _, e := range f.entries {
		if f.lastRing >= 0 && e.widest > f.lastRing {
			f.fail(e.line, fmt.Errorf("ring %d is past the last ring, %d", e.widest, f.lastRing))
		}
	}
	return f
}

func (f *labelFile) fail(line int, cause error) {
	if f.errors[line] == nil {
		f.errors[line] = cause
	}
}

func (f *labelFile) parseLine(line int, head, rest string) (err error) {
	switch {
	case lastRingSyntax.MatchString(keyword(head)):
		if f.lastRing >= 0 {
			return errors.New(`"last ring" is set twice`)
		}
		f.lastRing, err = parseRing(rest)
		return err
	case keyword(head) == "base":
		if f.base != "" {
			return errors.New(`"base" is set twice`)
		}
		f.base, err = parseName(rest)
		return err
	}
	kind, name, ok := strings.Cut(rest, ":")
	if !ok {
		return errors.New(`expected Label:Kind:Name, such as "0:directory:app"`)
	}
	e := entry{kind: keyword(kind), line: line}
	e.label, err = parseLabel(head)
	if err != nil {
		return err
	}
	if examples[e.kind] == "" {
		return fmt.Errorf(`unknown kind "%s"; use function, method, class, file or directory`, e.kind)
	}
	if e.compartment == eachEntry && e.kind != "directory" {
		return fmt.Errorf(`only a directory has entries for "*" to stand for; name the compartment, like %d/shop`, e.ring)
	}
	e.name, err = parseName(trim(name))
	if err != nil {
		return err
	}
	f.entries = append(f.entries, e)
	return nil
}

// parseLabel keeps the letter case of a compartment, which is no keyword.
func parseLabel(text string) (label, error) {
	ringText, compartment, hasCompartment := strings.Cut(text, "/")
	ringText, compartment = keyword(ringText), trim(compartment)
	parsed, err := parseRings(ringText)
	if err != nil || !hasCompartment {
		return parsed, err
	}
	if !numberSyntax.MatchString(ringText) {
		return label{}, errors.New("only a ring number can have a compartment, like 3/shop")
	}
	if compartment != eachEntry && !rings.IsCompartmentName(compartment) {
		return label{}, fmt.Errorf(`"%s" is not a compartment; use * or 1 to 64 of A-Z, a-z, 0-9, _, . and -`, compartment)
	}
	parsed.compartment = compartment
	return parsed, nil
}

func parseRings(text string) (label, error) {
	if text == "inherit" {
		return inherit, nil
	}
	if numberSyntax.MatchString(text) {
		ring, err := parseRing(text)
		return label{ring: ring, widest: ring}, err
	}
	match := gateSyntax.FindStringSubmatch(text)
	if match == nil {
		return label{}, fmt.Errorf(`unknown label "%s"; use a ring number, gate(R, W) or inherit`, text)
	}
	ring, err := parseRing(match[1])
	if err != nil {
		return label{}, err
	}
	widest, err := parseRing(match[2])
	if err == nil && widest < ring {
		err = fmt.Errorf("a gate (R, W) needs R <= W; did you mean gate(%d, %d)?", widest, ring)
	}
	return label{ring: ring, widest: widest}, err
}

func parseRing(text string) (int, error) {
	ring, err := strconv.ParseUint(text, 10, 8)
	if err != nil || ring > rings.Max {
		return -1, fmt.Errorf(`"%s" is not a ring; use a number from 0 to %d`, text, rings.Max)
	}
	return int(ring), nil
}

func parseName(text string) (string, error) {
	if len(text) >= 2 && text[0] == '`' && text[len(text)-1] == '`' {
		text = text[1 : len(text)-1]
	}
	if strings.Contains(text, "`") {
		return "", errors.New("backquotes must enclose the whole name")
	}
	if text == "" {
		return "", errors.New("the name is missing")
	}
	return text, nil
}

func withoutComment(line string) string {
	quoted := false
	for i, c := range line {
		if c == '`' {
			quoted = !quoted
		} else if !quoted && (c == '#' || c == ';') {
			return line[:i]
		}
	}
	return line
}

func trim(text string) string { return strings.Trim(text, " ") }

// keyword folds ASCII only, so that the Kelvin sign is no K.
func keyword(text string) string {
	return strings.Map(func(c rune) rune {
		if 'A' <= c && c <= 'Z' {
			return c + 'a' - 'A'
		}
		return c
	}, trim(text))
}
