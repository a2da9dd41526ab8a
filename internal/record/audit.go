package record

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// UnnamedDatabase stands for the database of plain names where nobody has said which it is.
const UnnamedDatabase = "(default)"

// fileSummary is what a file held beside its entries.
type fileSummary struct {
	lines, cut int
	// isLog says that some line was the proxy's audit log or its ordinary log.
	isLog bool
	// others counts the lines of no known kind. Only a log may have them.
	others, firstOther int
	// lost counts the events that the audit log says it has dropped.
	lost uint64
}

// logLine is a line of the audit log, or of the ordinary log.
type logLine struct {
	Event, Level, User string
	Ring               int
	Rules              []string
	Shape, Reason      string
	Count              uint64
}

// textLogLine matches a line of the ordinary log under --log-format text.
var textLogLine = regexp.MustCompile(`\d\d:\d\d:\d\d\S*\s+(?i:debug|info|warn|error)\s`)

// decode is [decodeLine] for a file that may be a log. There, a line may have a prefix, as from journalctl or Docker.
func (s *fileSummary) decode(text []byte) ([]entry, error) {
	s.lines++
	prefix, _, _ := bytes.Cut(text, []byte("{"))
	if textLogLine.Match(prefix) {
		s.isLog = true
		return nil, nil
	}
	var line logLine
	if json.Unmarshal(text[len(prefix):], &line) == nil && line.Event+line.Level != "" {
		s.isLog = true
		if line.Event == "dropped" {
			s.lost += line.Count
		}
		return line.entries()
	}
	entries, err := decodeLine(text)
	if errors.Is(err, errNoRecord) {
		s.others++
		s.firstOther = cmp.Or(s.firstOther, s.lines)
		return nil, nil
	}
	return entries, err
}

// entries returns the accesses that a denial's rules would give.
func (l logLine) entries() ([]entry, error) {
	switch {
	case l.Event != "denied" && l.Event != "would_deny":
		return nil, nil
	case !policy.IsUserName(l.User) || l.Ring < 0 || l.Ring > ring.Max:
		return nil, errNoSubject
	case len(l.Rules) == 0:
		return []entry{{user: l.User, ring: l.Ring, denied: true, unanalysed: cmp.Or(l.Reason, "it was denied"), shape: l.Shape}}, nil
	}
	p, err := policy.Parse("rules", []byte("["+l.User+"]\n"+strings.Join(l.Rules, "\n")), UnnamedDatabase)
	if err != nil {
		return nil, fmt.Errorf("the denial's rules are not valid: %w", err)
	}
	var entries []entry
	for _, r := range policy.SectionOf(p, l.User).Written {
		if r.Own || r.Compartment == policy.EachCompartment || policy.HasPattern(r.Object) {
			return nil, errors.New("the denial has a kind of rule that the proxy never suggests")
		}
		for operation := range policy.Each(r.Operation) {
			access := policy.Access{Operation: operation, Object: r.Object}
			entries = append(entries, entry{user: l.User, ring: r.UpTo, compartments: r.Compartment, Access: access, denied: true})
		}
	}
	return entries, nil
}

func (s *fileSummary) warnings(path string) (warnings []string) {
	if s.cut > 0 {
		warnings = append(warnings, fmt.Sprintf("%s: passed over %d line(s) that were cut off", path, s.cut))
	}
	if s.others > 0 {
		warnings = append(warnings, fmt.Sprintf("%s:%d: passed over %d line(s) that the proxy did not write", path, s.firstOther, s.others))
	}
	if s.lost > 0 {
		warnings = append(warnings, fmt.Sprintf("%s: the audit log dropped %d event(s), so rules may be missing", path, s.lost))
	}
	return warnings
}
