package policy

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

const maxNameLength = 64

// parseObject reads the Table field: [db.]table, [db.]*, or a routine.
func parseObject(text, database string) (Object, error) {
	object := Object{Scope: OnTable, Database: database}
	if kind, rest, found := strings.Cut(text, " "); found && !strings.HasPrefix(strings.TrimSpace(rest), ".") {
		switch strings.ToUpper(kind) {
		case "PROCEDURE":
			object.Scope, text = OnProcedure, rest
		case "FUNCTION":
			object.Scope, text = OnFunction, rest
		}
	}

	var err error
	parts := sqltext.SplitUnquoted(text, '.')
	switch {
	case len(parts) > 2:
		return object, fmt.Errorf("%s has too many dots; write table or database.table", Excerpt(text))
	case len(parts) == 2 && parts[0] == "*":
		return object, errors.New("a rule cannot span databases; name the database")
	case len(parts) == 2:
		object.Database, err = parseName(parts[0], "database")
		if err != nil {
			return object, err
		}
	}

	last := parts[len(parts)-1]
	switch {
	case IsRoutine(object):
		object.Name, err = parseName(last, "routine")
	case last != "*":
		object.Name, err = parseName(last, "table")
	case object.Database == "":
		// GRANT ... ON * with no database selected would be global.
		err = errors.New("* needs a database; give --database, or write database.*")
	default:
		object.Scope = OnDatabase
	}
	return object, err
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
