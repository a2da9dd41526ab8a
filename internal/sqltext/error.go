package sqltext

import (
	"errors"
	"strings"
)

// ErrorLines returns an error's message as [Printable] lines. A line ends only
// where [errors.Join] ended one, so a newline in a name cannot forge another.
func ErrorLines(err error) []string {
	message := err.Error()
	if joined, isJoined := err.(interface{ Unwrap() []error }); isJoined {
		var messages, lines []string
		for _, part := range joined.Unwrap() {
			messages = append(messages, part.Error())
			lines = append(lines, ErrorLines(part)...)
		}
		if len(lines) > 0 && strings.Join(messages, "\n") == message {
			return lines
		}
	}
	if cause := errors.Unwrap(err); cause != nil {
		if context, wraps := strings.CutSuffix(message, cause.Error()); wraps {
			lines := ErrorLines(cause)
			lines[0] = Printable(context) + lines[0]
			return lines
		}
	}
	return []string{Printable(message)}
}
