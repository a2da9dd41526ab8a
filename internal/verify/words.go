package verify

import (
	"regexp"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

const (
	plainWord = `[\pL\pN_$]+`
	anyName   = sqltext.QuotedNamePattern + "|" + plainWord
)

var (
	everyQuotedName = regexp.MustCompile(sqltext.QuotedNamePattern)
	everyWord       = regexp.MustCompile(plainWord)
	star            = regexp.MustCompile(`(?:select|distinct|all|[,.])\s*\*`)
	assignment      = regexp.MustCompile(`(?:\bset\b|\bupdate\b|,)\s*(?:(?:` + anyName + `)\.)*(` + anyName + `)\s*:?=`)
)

// wordSet holds the names and keywords of a definition, in lower case.
type wordSet map[string]bool

func (w wordSet) has(word string) bool { return w[strings.ToLower(word)] }

func (w wordSet) add(word string) { w[strings.ToLower(word)] = true }

// assignedTo is the word that stands for an assignment to a column.
func assignedTo(column string) string { return "=" + strings.ToLower(column) }

// namesIn returns, in lower case, the names in a definition that the server has
// written out itself, as it does for a view or a generated column.
func namesIn(definition string) wordSet {
	names := wordSet{}
	for _, quoted := range everyQuotedName.FindAllString(strings.ToLower(definition), -1) {
		name, _ := sqltext.UnquoteName(quoted)
		names[name] = true
	}
	return names
}

// wordsIn returns, in lower case, the names and keywords in the body of a routine or
// trigger, with "*" for a wildcard and [assignedTo] of each name that may be assigned to.
// Strings count too: information_schema drops their escapes, so their ends cannot be told.
func wordsIn(body string) wordSet {
	body = strings.ToLower(body)
	words := namesIn(body)
	for _, word := range everyWord.FindAllString(body, -1) {
		words[word] = true
	}
	for _, m := range assignment.FindAllStringSubmatch(body, -1) {
		name, _ := sqltext.UnquoteName(m[1])
		words[assignedTo(name)] = true
	}
	if star.MatchString(body) {
		words["*"] = true
	}
	return words
}
