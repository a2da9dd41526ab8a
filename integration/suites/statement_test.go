//go:build suites

package suites

import (
	"regexp"
	"strings"
)

// kind says what the replay does with a statement.
type kind int

const (
	ignored    kind = iota
	definition      // the administrator runs it
	setting         // the administrator runs it, and the rings take over its sql_mode and character set
	judged          // a query or DML
)

var (
	// reachesOut matches what names files or other hosts, or only waits.
	reachesOut = regexp.MustCompile(`(?i)outfile|dumpfile|infile|load_file|directory|tablespace|soname|federated|spider|` +
		`\bconnection\s*=?\s*['"]|engine\s*=?\s*connect|(sleep|benchmark|get_lock|_wait|gtid_set)\s*\(`)
	queryOrDML = regexp.MustCompile(`(?is)^((explain|desc|describe|analyze)\s+((extended|partitions|analyze|format\s*=\s*\S+)\s+)*)?` +
		`(\(|(select|with|values|insert|replace|update|delete)\b)|^table\b`)
	definesObject = regexp.MustCompile(`(?is)^(create|alter|drop|rename)\s[^(]{0,120}?\b(tables?|view|index|function|trigger|sequence)\b`)
	setsSession   = regexp.MustCompile(`(?is)^set\s.*(sql_mode|names|char|storage_engine|foreign_key_checks|system_versioning)`)
	setsMore      = regexp.MustCompile(`(?i)global|persist|password|statement|autocommit`)
	temporary     = regexp.MustCompile(`(?i)^(create(\s+or\s+replace)?|drop)\s+temporary\b`)
	addsRows      = regexp.MustCompile(`(?i)^(analyze\s.*)?(insert|replace)\b`)

	literal      = regexp.MustCompile(`'(?:[^'\\]|\\.)*'|\b(?:0x[0-9A-Fa-f]+|\d+(?:\.\d+)?)\b`)
	literalLists = regexp.MustCompile(`\?(?:[-\s,()]*\?)+`)
	nameOrWord   = regexp.MustCompile("`[^`]+`|[\\w$\\x{80}-\\x{10FFFF}]+")
)

func kindOf(statement string) kind {
	switch {
	case reachesOut.MatchString(statement):
		return ignored
	case queryOrDML.MatchString(statement):
		return judged
	case definesObject.MatchString(statement):
		return definition
	case setsSession.MatchString(statement) && !setsMore.MatchString(statement):
		return setting
	default:
		return ignored
	}
}

// shapeOf is the same for statements that differ only in their literals.
func shapeOf(statement string) string {
	return literalLists.ReplaceAllString(literal.ReplaceAllString(statement, "?"), "?")
}

// wordsOf returns, in lower case, whatever in a statement could be a name.
func wordsOf(statement string) map[string]bool {
	words := map[string]bool{}
	for _, word := range nameOrWord.FindAllString(statement, -1) {
		words[strings.ToLower(strings.Trim(word, "`"))] = true
	}
	return words
}
