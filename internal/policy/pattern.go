package policy

import (
	"strings"
	"unicode/utf8"
)

// A pattern is a name with marks in place of its wildcards. The marks are characters that no
// name on the servers can have, so a * that was written in backquotes stays an ordinary one.
const (
	anyRun = "\U0010FFFC" // written *
	digits = "\U0010FFFD" // written {N}
)

var (
	toMarks   = strings.NewReplacer("*", anyRun, "{N}", digits)
	fromMarks = strings.NewReplacer(anyRun, "*", digits, "{N}")
)

// IsPattern reports whether the name of a rule's database or table has a wildcard.
func IsPattern(name string) bool {
	return strings.Contains(name, anyRun) || strings.Contains(name, digits)
}

// HasPattern reports whether the object of a rule stands for several.
func HasPattern(o Object) bool { return IsPattern(o.Database) || IsPattern(o.Name) }

// NumberedPattern returns the pattern that has {N} between each two of the pieces.
func NumberedPattern(pieces ...string) string { return strings.Join(pieces, digits) }

// PrefixPattern returns the pattern of all names that start with a prefix.
func PrefixPattern(prefix string) string { return prefix + anyRun }

// Wildcard returns a pattern as the pieces between its *s, which a GRANT on databases can
// express. It reports false if the pattern has an {N}, which no GRANT can.
func Wildcard(pattern string) (pieces []string, ok bool) {
	return strings.Split(pattern, anyRun), !strings.Contains(pattern, digits)
}

// maxMatched is the longest name that can match, in bytes.
const maxMatched = utf8.UTFMax * maxNameLength

// Match reports whether a name matches a pattern, which may have no wildcard. If the
// name is a pattern too, it matches only if every name that it stands for does.
func Match(pattern, name string) bool {
	if len(name) > maxMatched {
		return false
	}
	start, rest := cutBeforeMark(pattern)
	if rest == "" || !strings.HasPrefix(name, start) {
		return pattern == name
	}

	// reached[i] says that the pattern so far can match the first i bytes of the name.
	var reached [maxMatched + 1]bool
	reached[len(start)] = true
	for rest != "" {
		mark := rest[:len(anyRun)]
		var literal string
		literal, rest = cutBeforeMark(rest[len(mark):])
		if mark == digits {
			passDigits(reached[:len(name)+1], name)
		} else {
			passAnything(reached[:len(name)+1])
		}
		passLiteral(reached[:len(name)+1], name, literal)
	}
	return reached[len(name)]
}

func cutBeforeMark(pattern string) (literal, rest string) {
	at := strings.Index(pattern, anyRun[:len(anyRun)-1]) // the marks differ only in their last byte
	if at < 0 {
		return pattern, ""
	}
	return pattern[:at], pattern[at:]
}

func passAnything(reached []bool) {
	for i := 1; i < len(reached); i++ {
		reached[i] = reached[i] || reached[i-1]
	}
}

func passDigits(reached []bool, name string) {
	var after [maxMatched + 1]bool
	for i := range len(name) {
		switch {
		case !reached[i] && !after[i]:
		case '0' <= name[i] && name[i] <= '9':
			after[i+1] = true
		case strings.HasPrefix(name[i:], digits):
			after[i+len(digits)] = true
		}
	}
	copy(reached, after[:])
}

func passLiteral(reached []bool, name, literal string) {
	for end := len(name); end >= 0; end-- {
		start := end - len(literal)
		reached[end] = start >= 0 && reached[start] && name[start:end] == literal
	}
}

// MatchObject reports whether the object of a rule is, or stands for, another of its scope.
// Both must be a [Key].
func MatchObject(rule, o Object) bool {
	return rule.Scope == o.Scope && rule.Column == o.Column && Match(rule.Name, o.Name) && Match(rule.Database, o.Database)
}
