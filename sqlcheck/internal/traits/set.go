package traits

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// readAssignment reads the target of one assignment of SET. If sure, the
// assignment will certainly be made, and to this session.
func (t *Traits) readAssignment(r tokens, sure bool) {
	target := r.next()
	if target.Is("PASSWORD") {
		t.Password = true
		return
	}
	for range 3 { // past @@, a scope and a dot
		if next := r.peek(); target.IsAny("@@", ".") || target.IsName() && (next.Is(".") || target.IsAny("SESSION", "LOCAL", "GLOBAL", "STATEMENT")) {
			sure = sure && (target.Kind == lex.Symbol || strings.EqualFold(target.Name(), "SESSION"))
			target = r.next()
		}
	}
	setting := settingNamed(target)
	if target.Kind == lex.String { // MariaDB takes it for a name, escapes and all
		setting, sure = Settings, false
	}
	if target.IsAny("CHARACTER", "CHAR") {
		setting = lex.DependsOnCharset
	}
	if setting == 0 {
		return
	}
	t.Changed |= setting

	if !target.IsAny("NAMES", "CHARSET") {
		sure = r.next().IsAny("=", ":=", "SET") && sure
	}
	value, after := r.next(), r.next()
	name := value.Upper()
	sure = sure && (value.IsName() || value.Kind == lex.String) && !value.Is("DEFAULT") &&
		(after.Kind == lex.End || after.Is(",") || after.Is("COLLATE") && target.Is("NAMES"))
	mode, knownMode := t.Mode.WithSQLMode(name)
	switch {
	case strings.Contains(target.Upper(), "_CONNECTION"): // no bearing on how requests are read
	case sure && setting == lex.DependsOnSQLMode && knownMode:
		t.Mode = mode
		t.Known |= setting
	case sure && setting == lex.DependsOnCharset && lex.CharsetNamed(name) != lex.Unreadable:
		t.Mode.Charset = lex.CharsetNamed(name)
		t.Known |= setting
	default:
		t.Unknown |= setting
	}
}

// settingNamed returns the setting that an assignment to the name changes.
func settingNamed(name lex.Token) lex.Flags {
	if !name.IsName() {
		return 0
	}
	// The servers may match a variable's name without its accents and trailing spaces.
	letters := []rune(strings.TrimRight(name.Upper(), " "))
	mayBe := func(setting string) bool {
		return slices.EqualFunc(letters, []byte(setting), func(r rune, c byte) bool { return r == rune(c) || r >= utf8.RuneSelf })
	}
	switch {
	case mayBe("SQL_MODE"):
		return lex.DependsOnSQLMode
	case name.IsAny("NAMES", "CHARSET"), mayBe("CHARACTER_SET_CLIENT"), mayBe("CHARACTER_SET_CONNECTION"), mayBe("COLLATION_CONNECTION"):
		return lex.DependsOnCharset
	}
	return 0
}
