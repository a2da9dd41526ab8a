package traits

import (
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// readAssignment reads one assignment of SET. If certain, the
// assignment will be made, and to this session.
func (t *Traits) readAssignment(r tokens, certain bool) {
	if r.peek().Is("PASSWORD") {
		t.Password = true
		return
	}
	target, ofSession := takeTarget(&r)
	t.readNetTimeout(target, r)
	setting := settingNamed(target)
	switch {
	case target.Kind == lex.String: // MariaDB takes it for a name, escapes and all
		setting, certain = lex.DependsOnSettings, false
	case target.IsAny("CHARACTER", "CHAR"):
		setting = lex.DependsOnCharset
	case setting == 0:
		return
	}
	t.Changed |= setting

	value, plain := takeValue(r, target)
	onlyConnection := strings.Contains(target.Upper(), "_CONNECTION") // no bearing on how requests are read
	known := certain && ofSession && plain && !onlyConnection && t.adopt(setting, value)
	if !known && !onlyConnection {
		t.Unknown |= setting
	}
	if setting&lex.DependsOnCharset != 0 {
		t.SetsNames = known && target.Is("NAMES")
	}
}

// longestNetTimeout is the most that the servers accept, in seconds. It is taken for a value that is computed.
const longestNetTimeout = 365 * 24 * 60 * 60

func (t *Traits) readNetTimeout(target lex.Token, r tokens) {
	if !target.Spells("NET_WRITE_TIMEOUT") && !target.Spells("NET_READ_TIMEOUT") {
		return
	}
	value, after := r.at(1), r.at(2)
	if value.Is("DEFAULT") {
		return
	}
	seconds, err := strconv.ParseUint(string(value.Text), 10, 64)
	if err != nil || after.Kind != lex.End && !after.IsAny(",", "FOR") {
		seconds = longestNetTimeout
	}
	t.NetTimeout = max(t.NetTimeout, time.Duration(min(seconds, longestNetTimeout))*time.Second)
}

// takeTarget reads past @@, a scope and a dot, and reports whether the scope is the session.
func takeTarget(r *tokens) (target lex.Token, ofSession bool) {
	target, ofSession = r.next(), true
	for range 3 {
		isScope := target.IsName() && (r.peek().Is(".") || target.IsAny("SESSION", "LOCAL", "GLOBAL", "STATEMENT"))
		if !isScope && !target.IsAny("@@", ".") {
			break
		}
		if isScope && !strings.EqualFold(target.Name(), "SESSION") {
			ofSession = false
		}
		target = r.next()
	}
	return target, ofSession
}

// takeValue reads what is assigned, and reports whether that is one plain name or string.
func takeValue(r tokens, target lex.Token) (string, bool) {
	if !target.IsAny("NAMES", "CHARSET") && !r.next().IsAny("=", ":=", "SET") {
		return "", false
	}
	value, after := r.next(), r.next()
	ends := after.Kind == lex.End || after.Is(",") || after.Is("COLLATE") && target.Is("NAMES")
	return value.Upper(), ends && (value.IsName() || value.Kind == lex.String) && !value.Is("DEFAULT")
}

// adopt gives a setting its new value, unless the meaning of that is not known.
func (t *Traits) adopt(setting lex.Flags, value string) bool {
	mode := t.Mode
	var known bool
	if setting == lex.DependsOnSQLMode {
		mode, known = mode.WithSQLMode(value)
	} else {
		mode = mode.WithCharset(value)
		known = mode.Charset != lex.Unreadable
	}
	if known {
		t.Mode = mode
		t.Known |= setting
	}
	return known
}

// settingNamed returns the setting that an assignment to the name changes.
func settingNamed(name lex.Token) lex.Flags {
	if !name.IsName() {
		return 0
	}
	upper := name.Upper()
	mayBe := func(setting string) bool { return mayName(upper, setting) }
	switch {
	case mayBe("SQL_MODE"):
		return lex.DependsOnSQLMode
	case name.IsAny("NAMES", "CHARSET"), mayBe("CHARACTER_SET_CLIENT"), mayBe("CHARACTER_SET_CONNECTION"), mayBe("COLLATION_CONNECTION"):
		return lex.DependsOnCharset
	}
	return 0
}

// mayName reports whether a server may take a name for that of a variable. It may match
// it without its accents and trailing spaces, and MySQL cuts it at a byte that it cannot decode.
func mayName(name, variable string) bool {
	for _, c := range variable {
		r, size := utf8.DecodeRuneInString(name)
		if size == 0 || r != c && r < utf8.RuneSelf {
			return false
		}
		name = name[size:]
	}
	rest := strings.TrimLeft(name, " ")
	return rest == "" || rest[0] >= utf8.RuneSelf
}
