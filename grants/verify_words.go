package grants

import (
	"regexp"
	"strings"
)

const (
	plainWord = `[\pL\pN_$]+`
	anyName   = quotedName + "|" + plainWord
)

var (
	everyWord  = regexp.MustCompile(plainWord)
	star       = regexp.MustCompile(`(?:select|distinct|all|[,.])\s*\*`)
	assignment = regexp.MustCompile(`(?:\bset\b|\bupdate\b|,)\s*(?:(?:` + anyName + `)\.)*(` + anyName + `)\s*:?=`)
)

// namesIn returns, in lower case, the names in a definition that the server has
// written out itself, as it does for a view or a generated column.
func namesIn(definition string) map[string]bool {
	names := map[string]bool{}
	for _, quoted := range everyQuotedName.FindAllString(strings.ToLower(definition), -1) {
		name, _ := unquoteName(quoted)
		names[name] = true
	}
	return names
}

// wordsIn returns, in lower case, the names and keywords in the body of a routine or
// trigger, with "*" for a wildcard and "=name" for a name that may be assigned to.
// Strings count too: information_schema drops their escapes, so their ends cannot be told.
func wordsIn(body string) map[string]bool {
	body = strings.ToLower(body)
	words := namesIn(body)
	for _, word := range everyWord.FindAllString(body, -1) {
		words[word] = true
	}
	for _, m := range assignment.FindAllStringSubmatch(body, -1) {
		name, _ := unquoteName(m[1])
		words["="+name] = true
	}
	if star.MatchString(body) {
		words["*"] = true
	}
	return words
}
