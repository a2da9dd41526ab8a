package analysis

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// maxColumnName is the length beyond which the servers cut a column's name, or make one up.
const maxColumnName = 64

// isUnstorable tells the characters that the servers may not keep in a name. MySQL puts ? for an emoji.
func isUnstorable(r rune) bool { return r >= utf8.RuneError }

// fold spells the name of a database, table or alias as the server compares it.
func (a *analyser) fold(name string) string {
	if strings.ContainsFunc(name, isUnstorable) {
		a.refuse(Uncheckable, "the name of a database, table or alias has a character that the server may take for another")
	}
	if a.LowerCase {
		return strings.ToLower(name)
	}
	return name
}

// database fills in the current database.
func (a *analyser) database(name string) string {
	switch {
	case strings.EqualFold(name, informationSchema):
		return informationSchema
	case name != "":
		return a.fold(name)
	}
	a.result.UsesDatabase = true
	return a.Database
}

func (a *analyser) tableName(database, name string) TableName {
	return TableName{a.database(database), a.fold(name)}
}

// sameName compares column names in the way that every server certainly does:
// without regard to the case of ASCII letters.
func sameName(a, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(a) {
		if lowerASCII(a[i]) != lowerASCII(b[i]) {
			return false
		}
	}
	return true
}

func lowerASCII(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c - 'A' + 'a'
	}
	return c
}

// Skeleton is a name without case and accents. Some server may take two names with one
// skeleton for the same: beyond ASCII they ignore case, and in some look-ups accents too.
func Skeleton(name string) string {
	if isASCII(name) {
		return strings.ToLower(name)
	}
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.Is(unicode.Mn, r):
			return -1
		case isUnstorable(r):
			return '?'
		case r == 'ß':
			return 's'
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, norm.NFD.String(name))
}

// skeleton is [Skeleton], which it works out once for each name beyond ASCII.
func (a *analyser) skeleton(name string) string {
	a.step(1 + len(name)/32)
	if isASCII(name) {
		return Skeleton(name)
	}
	skeleton, known := a.skeletons[name]
	if !known {
		skeleton = Skeleton(name)
		a.skeletons[name] = skeleton
	}
	return skeleton
}

func isASCII(name string) bool {
	return !strings.ContainsFunc(name, func(r rune) bool { return r >= utf8.RuneSelf })
}

// isExact reports whether the server names a column just as the shape spells it, and
// finds it only by names that [sameName] accepts.
func isExact(name string) bool {
	return name != "" && len(name) <= maxColumnName && name[0] != ' ' && name[len(name)-1] != ' ' &&
		!strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' })
}

// serverRenames reports whether the server gives an item of a select list another name than this
// one. It trims an alias such as ' a', and names an item without one after its text or value.
func serverRenames(name string) bool {
	return strings.TrimSpace(name) == "" || name[0] <= ' ' || name[0] == 0x7f || len(name) > maxColumnName ||
		strings.ContainsFunc(name, isUnstorable)
}

// isImplicitColumn tells the columns that a table can have without the schema listing them.
func isImplicitColumn(name string) bool {
	return slices.Contains([]string{"_rowid", "my_row_id", "row_start", "row_end", "fts_doc_id"}, strings.ToLower(name))
}
