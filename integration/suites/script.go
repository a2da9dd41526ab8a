package suites

import (
	"cmp"
	"regexp"
	"strings"
)

// script reads the language of mysqltest, which mixes SQL with commands of its
// own. A command ends at the delimiter, or with its line if it starts with "--".
type script struct {
	rest       string
	delimiter  string
	variables  map[string]string
	shouldFail bool // an "error" command came before the next statement
	statements []string
}

var (
	firstWord  = regexp.MustCompile(`^\w*`)
	blockStart = regexp.MustCompile(`^(?i:if|while)\s*\(`)
	variable   = regexp.MustCompile(`\$\w+`)
	sqlStart   = regexp.MustCompile(`^(?i:\(|(select|with|values|table|insert|replace|update|delete|explain|desc|describe|analyze|create|alter|drop|rename|set)\b)`)
)

// readScript returns a test file's queries, DML, DDL and SET statements, but for
// those that it expects to fail. The body of a loop or a condition is read once,
// and other files that it includes are not read.
func readScript(text string) []string {
	s := &script{rest: text, delimiter: ";", variables: map[string]string{}}
	for s.rest != "" {
		s.obey(strings.TrimSpace(s.next()))
	}
	return s.statements
}

// next returns the next command or statement, or "" after anything else.
func (s *script) next() string {
	s.rest = strings.TrimLeft(s.rest, " \t\r\n{}")
	switch {
	case strings.HasPrefix(s.rest, "#"):
		s.readUntil("\n")
		return ""
	case strings.HasPrefix(s.rest, "--"):
		return s.readUntil("\n")[2:]
	case blockStart.MatchString(s.rest):
		s.readUntilUnquoted("{")
		return ""
	default:
		return s.readUntilUnquoted(s.delimiter)
	}
}

func (s *script) obey(command string) {
	word := firstWord.FindString(command)
	argument := strings.TrimSpace(command[len(word):])
	switch strings.ToLower(word) {
	case "delimiter":
		s.delimiter = cmp.Or(argument, ";")
	case "error":
		s.shouldFail = !strings.HasPrefix(argument, "0")
	case "perl", "write_file", "append_file":
		s.readUntil("\nEOF")
	case "let":
		name, value, _ := strings.Cut(argument, "=")
		s.variables[strings.TrimPrefix(strings.TrimSpace(name), "$")] = s.expand(strings.TrimSpace(value))
	case "eval":
		s.add(s.expand(argument))
	case "query", "query_vertical", "send":
		s.add(argument)
	case "exec", "reap", "call", "execute", "prepare", "show", "load", "grant":
		s.shouldFail = false
	default:
		s.add(command)
	}
}

func (s *script) add(statement string) {
	if !sqlStart.MatchString(statement) {
		return
	}
	if !s.shouldFail {
		s.statements = append(s.statements, statement)
	}
	s.shouldFail = false
}

// expand replaces the variables that the file has set.
func (s *script) expand(text string) string {
	return variable.ReplaceAllStringFunc(text, func(name string) string {
		if value, set := s.variables[name[1:]]; set {
			return value
		}
		return name
	})
}

func (s *script) readUntil(end string) string {
	text, rest, _ := strings.Cut(s.rest, end)
	s.rest = rest
	return text
}

func (s *script) readUntilUnquoted(end string) string {
	text := s.rest
	var quote byte
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case strings.HasPrefix(text[i:], end):
			s.rest = text[i+len(end):]
			return text[:i]
		case c == '\'' || c == '"' || c == '`':
			quote = c
		}
	}
	s.rest = ""
	return text
}
