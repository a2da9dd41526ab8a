package policy

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy/internal/textfile"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

const (
	maxFileSize = 16 << 20
	// maxUserLength leaves room for "_63" within MySQL's 32 characters.
	maxUserLength = 29
)

// Load reads a ring file. See [Parse].
func Load(path, database string) (*Policy, error) {
	f, err := os.Open(path) //nolint:gosec // the operator names the file
	if err != nil {
		return nil, fmt.Errorf("ring file: %w", err)
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("ring file: %w", err)
	}
	return Parse(path, data, database)
}

// Parse reads the contents of the named ring file. Names without a database
// belong to the given one, which may be empty if no rule needs it. The error
// lists every fault, one to a line, as "file:line: cause".
func Parse(file string, data []byte, database string) (*Policy, error) {
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s:1: the file is larger than the limit of 16 MiB", file)
	}
	if database != "" {
		if err := CheckName(database); err != nil {
			return nil, fmt.Errorf("database: %w", err)
		}
	}
	lines, err := textfile.Lines(data)
	if err != nil {
		return nil, fmt.Errorf("%s:1: %w", file, err)
	}

	p := parser{file: file, database: database, byUser: map[string]*Section{}, routines: map[Object]listing{}}
	for i, line := range lines {
		p.line = i + 1
		p.parseLine(line)
	}
	p.checkSections()
	if len(p.faults) > 0 {
		return nil, errors.Join(p.faults...)
	}
	policy := newPolicy(file, database, p.sections, p.warnings)
	if err := checkRingZero(policy); err != nil {
		return nil, err
	}
	policy.warnOfWideWrites()
	return policy, nil
}

type parser struct {
	file, database string
	line           int

	sections []*Section
	headings []int // the line of each section's first heading
	byUser   map[string]*Section
	current  *Section
	routines map[Object]listing

	faults   []error
	warnings []string
}

// listing is where a routine first appeared.
type listing struct {
	definer string
	line    int
}

func (p *parser) fail(format string, args ...any) {
	p.faults = append(p.faults, errors.New(message(p.file, p.line, fmt.Sprintf(format, args...))))
}

func (p *parser) warn(format string, args ...any) {
	p.warnings = append(p.warnings, message(p.file, p.line, "warning: "+fmt.Sprintf(format, args...)))
}

// message spells a remark on a line of a file as "file:line: text", which is one line whatever names it holds.
func message(file string, line int, text string) string {
	return sqltext.Printable(fmt.Sprintf("%s:%d: %s", file, line, text))
}

func (p *parser) parseLine(line textfile.Line) {
	text, err := tidy(line.Text)
	if err != nil {
		p.fail("%v", err)
		return
	}
	if line.Guessed && utf8.RuneCountInString(text) != len(text) {
		p.warn("the line is not UTF-8 and was read as Windows-1252; if its names come out wrong, save the file as UTF-8")
	}
	switch {
	case text == "":
	case text[0] == '[':
		p.parseHeading(text)
	default:
		p.parseRule(text)
	}
}

// tidy cuts the comment off a line and makes its spaces plain, leaving what is
// between backquotes alone.
func tidy(line string) (string, error) {
	var out strings.Builder
	quoted := false
	for _, r := range line {
		switch {
		case r == '`':
			quoted = !quoted
		case quoted:
		case r == '#' || r == ';':
			return strings.TrimSpace(out.String()), nil
		case unicode.IsSpace(r):
			r = ' '
		case unicode.Is(unicode.Cf, r): // zero-width spaces and direction marks
			continue
		}
		out.WriteRune(r)
	}
	if quoted {
		return "", errors.New("a backquote is not closed")
	}
	return strings.TrimSpace(out.String()), nil
}

var userPattern = regexp.MustCompile(`^[\pL\pN_$][\pL\pN_$.@-]*$`)

// IsUserName reports whether a ring file could have a section for the name.
func IsUserName(name string) bool {
	return userPattern.MatchString(name) && utf8.RuneCountInString(name) <= maxUserLength
}

func (p *parser) parseHeading(text string) {
	p.current = &Section{} // after a bad heading, the rules are still checked
	inner, closed := strings.CutSuffix(text[1:], "]")
	user := strings.TrimSpace(inner)
	if len(user) > 2 && user[0] == '`' && user[len(user)-1] == '`' {
		user = user[1 : len(user)-1]
	}
	switch {
	case !closed:
		p.fail("a heading is [USER], alone on its line")
	case !userPattern.MatchString(user):
		p.fail("%s is not a user name; use letters, digits and _ $ . @ -", Excerpt(user))
	case utf8.RuneCountInString(user) > maxUserLength:
		p.fail("user name %s is longer than %d characters, which leaves no room for the ring in its accounts' names", Excerpt(user), maxUserLength)
	case p.byUser[user] != nil:
		p.current = p.byUser[user]
	default:
		p.current.User = user
		p.byUser[user] = p.current
		p.sections = append(p.sections, p.current)
		p.headings = append(p.headings, p.line)
	}
}

func (p *parser) checkSections() {
	if len(p.sections) == 0 && len(p.faults) == 0 {
		p.line = 1
		p.fail("the file has no [USER] section")
	}
	for i, s := range p.sections {
		p.line = p.headings[i]
		if dot := strings.LastIndexByte(s.User, '.'); dot > 0 && p.byUser[s.User[:dot]] != nil {
			p.fail("user %q cannot be told from user %q naming a subsession; rename one", s.User, s.User[:dot])
		}
		if len(s.Written) == 0 {
			p.warn("[%s] has no rules, so the user has no rings and cannot log in", s.User)
		}
	}
}

// Excerpt quotes a piece of the file for a message, and keeps it short.
func Excerpt(text string) string {
	if utf8.RuneCountInString(text) > 70 {
		return fmt.Sprintf("%.67q...", text)
	}
	return fmt.Sprintf("%q", text)
}
