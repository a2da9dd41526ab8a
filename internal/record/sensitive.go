package record

import (
	"regexp"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

var sensitiveName = regexp.MustCompile(`(?i)passw|(^|_)(pass|pwd|pw|pin|otp|totp|ssn|cvv|cvc|iban|salt)($|_)|secret|token|hash|credential|` +
	`(api|private|access|activation|reset|auth|license|session)_?key|(credit|card)_?(card|num|no)|social_?security|passport`)

// exposure ranks a column by what giving it away would reveal.
func exposure(column string) int {
	switch lower := strings.ToLower(column); {
	case sensitiveName.MatchString(column):
		return 3
	case lower == "id":
		return 0
	case strings.HasSuffix(lower, "id"):
		return 1
	}
	return 2
}

// exposing are the operations that read or set a value.
const exposing = policy.Select | policy.Insert | policy.Update

// sensitiveIn lists what a line lets a ring other than 0 read or change, if its name suggests a secret.
func (l *learner) sensitiveIn(line learntLine) (exposed []string) {
	if line.Ring == 0 || line.Operation&exposing == 0 || line.Scope != policy.OnTable {
		return nil
	}
	columns := line.columns
	if columns == nil {
		columns = l.columns[line.Object]
	}
	for _, column := range columns {
		if sensitiveName.MatchString(column) {
			exposed = append(exposed, line.Name+"."+column)
		}
	}
	if exposed == nil && sensitiveName.MatchString(line.Name) {
		return []string{line.Name}
	}
	return exposed
}
