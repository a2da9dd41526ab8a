package record

import (
	"regexp"
	"slices"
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

// sensitiveIn lists those of some columns whose names suggest a secret, or else the table if its name does.
// With no columns, it looks at all that the table is known to have.
func (l *learner) sensitiveIn(table policy.Object, columns []string) (exposed []string) {
	name := policy.Object{Scope: policy.OnTable, Name: table.Name}.String()
	if columns == nil {
		columns = l.objects.columns[table]
	}
	for _, column := range columns {
		if sensitiveName.MatchString(column) {
			exposed = append(exposed, name+"."+column)
		}
	}
	if exposed == nil && (sensitiveName.MatchString(name) || holdsWordPressSecrets(name, l.objects.columns[table])) {
		return []string{name}
	}
	return exposed
}

// holdsWordPressSecrets tells the tables of names and values in which WordPress and its plugins keep salts,
// session tokens and second factors. They may have any prefix, so its columns tell an options table from others.
func holdsWordPressSecrets(table string, columns []string) bool {
	table = strings.ToLower(table)
	isOption := func(column string) bool { return strings.HasPrefix(column, "option_") || column == "autoload" }
	mayBeOptions := strings.HasPrefix(table, "wp") || len(columns) == 0 || slices.ContainsFunc(columns, isOption)
	return strings.HasSuffix(table, "usermeta") || strings.HasSuffix(table, "sitemeta") || strings.HasSuffix(table, "options") && mayBeOptions
}
