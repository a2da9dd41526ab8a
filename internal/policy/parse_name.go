package policy

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

const maxNameLength = 64

// cutKeyword returns the word before the name in the Table field, in upper case, if there is one.
func cutKeyword(text string) (keyword, name string) {
	word, rest, found := strings.Cut(text, " ")
	word = strings.ToUpper(word)
	rest = strings.TrimSpace(rest)
	if found && !strings.HasPrefix(rest, ".") && slices.Contains([]string{"PROCEDURE", "FUNCTION", "OWN"}, word) {
		return word, rest
	}
	return "", text
}

// parseTableField reads [OWN] [db.]table, [db.]*, or a routine.
func parseTableField(text, database string) (object Object, own bool, err error) {
	keyword, text := cutKeyword(text)
	object.Database, text, err = cutDatabase(text, database)
	switch {
	case err != nil:
	case keyword == "PROCEDURE" || keyword == "FUNCTION":
		object.Scope = map[string]Scope{"PROCEDURE": OnProcedure, "FUNCTION": OnFunction}[keyword]
		object.Name, err = parseName(text, "routine")
		if IsPattern(object.Database) {
			err = errors.New("a routine is in one database, and not in a pattern of them")
		}
	case text != "*" || keyword == "OWN":
		object.Scope = OnTable
		object.Name, err = parsePattern(text, "table")
	case object.Database == "":
		// GRANT ... ON * with no database selected would be global.
		err = errors.New("* needs a database; give --database, or write database.*")
	}
	return object, keyword == "OWN", err
}

// systemDatabases are the servers' own. No pattern may match one, since its GRANT would.
var systemDatabases = []string{"mysql", "sys", "information_schema", "performance_schema"}

func cutDatabase(text, otherwise string) (database, name string, err error) {
	parts := sqltext.SplitUnquoted(text, '.')
	switch {
	case len(parts) == 1:
		return otherwise, parts[0], nil
	case len(parts) > 2:
		return "", "", fmt.Errorf("%s has too many dots; write table or database.table", Excerpt(text))
	case parts[0] == "*":
		return "", "", errors.New("a rule cannot span databases; name the database")
	}
	database, err = parsePattern(parts[0], "database")
	for _, system := range systemDatabases {
		if err == nil && IsPattern(database) && Match(strings.ToLower(database), system) {
			err = fmt.Errorf("the pattern %s matches the server's own database %s; make it narrower", Excerpt(parts[0]), system)
		}
	}
	return database, parts[1], err
}

// patternPiece is a part of a pattern in backquotes, a wildcard, or what stands between those.
var patternPiece = regexp.MustCompile("`(?:[^`]|``)*`|\\*+|\\{N\\}|[^`*{]+|.")

// parsePattern reads a name that may have wildcards outside its backquotes.
func parsePattern(text, what string) (string, error) {
	pieces := patternPiece.FindAllString(text, maxMatched)
	if !slices.ContainsFunc(pieces, func(piece string) bool { return piece[0] == '*' || piece[0] == '{' }) {
		return parseName(text, what)
	}
	var pattern, shortest strings.Builder
	for _, piece := range pieces {
		literal, quoted := sqltext.UnquoteName(piece)
		switch {
		case piece == "*" || piece == "{N}":
			pattern.WriteString(toMarks.Replace(piece))
			shortest.WriteByte('0')
		case quoted || isPlainName(literal):
			pattern.WriteString(literal)
			shortest.WriteString(literal)
		default:
			return "", fmt.Errorf("%s is not a pattern of %ss; the wildcards are * and {N}, and spaces or punctuation need backquotes", Excerpt(text), what)
		}
	}
	return pattern.String(), CheckName(shortest.String())
}

// parseColumns reads the Columns field. It returns nil for *.
func parseColumns(text string) ([]string, error) {
	if text == "*" {
		return nil, nil
	}
	columns := sqltext.SplitUnquoted(text, ',')
	for i, item := range columns {
		if item == "*" {
			return nil, errors.New("* stands for all columns and cannot be listed with others")
		}
		name, err := parseName(item, "column")
		if err != nil {
			return nil, err
		}
		columns[i] = name
	}
	return columns, nil
}

func parseName(text, what string) (string, error) {
	if text == "" {
		return "", fmt.Errorf("a %s name is missing", what)
	}
	name, quoted := sqltext.UnquoteName(text)
	if !quoted && strings.ContainsAny(name, "*{") && !strings.ContainsAny(name, " `") {
		return "", fmt.Errorf("%s is not a %s name; only tables and databases have patterns", Excerpt(text), what)
	}
	if !quoted && !isPlainName(name) {
		return "", fmt.Errorf("%s is not a %s name; put commas between names, and backquotes around one that has spaces or punctuation", Excerpt(text), what)
	}
	return name, CheckName(name)
}

// isPlainName reports whether a ring file may hold the name without backquotes.
func isPlainName(name string) bool {
	return !strings.ContainsFunc(name, func(r rune) bool {
		return !unicode.In(r, unicode.L, unicode.N, unicode.M) && !strings.ContainsRune("_$-", r)
	})
}

// CheckName refuses what cannot be an identifier on the servers.
func CheckName(name string) error {
	switch {
	case name == "" || strings.HasSuffix(name, " "):
		return fmt.Errorf("name %s is empty or ends with a space", Excerpt(name))
	case utf8.RuneCountInString(name) > maxNameLength:
		return fmt.Errorf("name %s is longer than %d characters", Excerpt(name), maxNameLength)
	case strings.ContainsFunc(name, func(r rune) bool { return unicode.IsControl(r) || r >= utf8.RuneError }):
		return fmt.Errorf("name %s has a character that the servers do not allow in names", Excerpt(name))
	}
	return nil
}
