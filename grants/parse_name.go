package grants

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxNameLength = 64

// splitUnquoted splits at each sep outside backquotes, and trims the pieces.
func splitUnquoted(text string, sep byte) []string {
	var pieces []string
	start, quoted := 0, false
	for i := range len(text) {
		if text[i] == '`' {
			quoted = !quoted
		} else if text[i] == sep && !quoted {
			pieces = append(pieces, strings.TrimSpace(text[start:i]))
			start = i + 1
		}
	}
	return append(pieces, strings.TrimSpace(text[start:]))
}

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
	parts := splitUnquoted(text, '.')
	switch {
	case len(parts) > 2:
		return object, fmt.Errorf("%s has too many dots; write table or database.table", excerpt(text))
	case len(parts) == 2 && parts[0] == "*":
		return object, errors.New("a rule cannot span databases; name the database")
	case len(parts) == 2:
		if object.Database, err = parseName(parts[0], "database"); err != nil {
			return object, err
		}
	}

	last := parts[len(parts)-1]
	switch {
	case object.isRoutine():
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
	columns := splitUnquoted(text, ',')
	for i, item := range columns {
		if item == "*" {
			return nil, errors.New("* stands for all columns and cannot be listed with others")
		}
		var err error
		if columns[i], err = parseName(item, "column"); err != nil {
			return nil, err
		}
	}
	return columns, nil
}

func parseName(text, what string) (string, error) {
	if text == "" {
		return "", fmt.Errorf("a %s name is missing", what)
	}
	name, quoted := unquoteName(text)
	if !quoted && !isPlainName(name) {
		return "", fmt.Errorf("%s is not a %s name; put commas between names, and backquotes around one that has spaces or punctuation", excerpt(text), what)
	}
	return name, checkName(name)
}

// unquoteName undoes quoteName. Any other text comes back as it is.
func unquoteName(text string) (name string, quoted bool) {
	if len(text) >= 2 && text[0] == '`' {
		if name = strings.ReplaceAll(text[1:len(text)-1], "``", "`"); quoteName(name) == text {
			return name, true
		}
	}
	return text, false
}

// isPlainName reports whether a ring file may hold the name without backquotes.
func isPlainName(name string) bool {
	return !strings.ContainsFunc(name, func(r rune) bool {
		return !unicode.In(r, unicode.L, unicode.N, unicode.M) && !strings.ContainsRune("_$-", r)
	})
}

// checkName refuses what cannot be an identifier on the servers.
func checkName(name string) error {
	switch {
	case name == "" || strings.HasSuffix(name, " "):
		return fmt.Errorf("name %s is empty or ends with a space", excerpt(name))
	case utf8.RuneCountInString(name) > maxNameLength:
		return fmt.Errorf("name %s is longer than %d characters", excerpt(name), maxNameLength)
	case strings.ContainsFunc(name, func(r rune) bool { return unicode.IsControl(r) || r >= utf8.RuneError }):
		return fmt.Errorf("name %s has a character that the servers do not allow in names", excerpt(name))
	}
	return nil
}
