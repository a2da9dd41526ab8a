package traits

import (
	"slices"
	"strings"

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
	sure = sure && (value.IsName() || value.Kind == lex.String && value.Text[0] == '\'') && !value.Is("DEFAULT") &&
		(after.Kind == lex.End || after.Is(",") || after.Is("COLLATE") && target.Is("NAMES"))
	switch {
	case strings.HasSuffix(target.Upper(), "_CONNECTION"): // no bearing on how requests are read
	case sure && setting == lex.DependsOnSQLMode && strings.Trim(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_,") == "":
		t.Mode = t.Mode.WithSQLMode(name)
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
	if !name.IsName() || len(name.Text) > 80 {
		return 0
	}
	word := lex.Token{Kind: lex.Word, Text: name.Text}
	if name.Kind == lex.Name {
		word.Text = []byte(name.Name())
	}
	switch {
	case word.Is("SQL_MODE"):
		return lex.DependsOnSQLMode
	case word.IsAny("NAMES", "CHARSET", "CHARACTER_SET_CLIENT", "CHARACTER_SET_CONNECTION", "COLLATION_CONNECTION"):
		return lex.DependsOnCharset
	case slices.ContainsFunc(word.Text, func(c byte) bool { return c > 0x7f }):
		return Settings // the servers may match a variable's name without its accents
	}
	return 0
}
