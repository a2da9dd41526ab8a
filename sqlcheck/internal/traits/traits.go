// Package traits finds, in one pass over its tokens, what a statement does that
// GRANTs do not govern: changing a password, killing, running dynamic SQL, and
// changing the state that later statements are read in.
//
// It needs no grammar, so it works on any SQL that the server accepts. In doubt, it
// reports a trait.
package traits

import (
	"strconv"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// Traits are those of one statement, or of one piece between the semicolons of a compound one.
type Traits struct {
	// Compound says that the statement holds others, or may.
	Compound bool
	Password bool

	Kill      Kill
	KillQuery bool
	KillID    uint64

	Dynamic Dynamic
	Name    string    // of the prepared statement, in upper case
	Source  lex.Token // its text: a String, a Variable, or End for anything else

	// Changed has DependsOnSQLMode or DependsOnCharset if that setting may change.
	// Known has those whose new value is in Mode, and Unknown overrides it.
	Changed, Known, Unknown lex.Flags
	Mode                    lex.Mode

	ChangesDatabase bool
	Database        string // the new one, if it is known
	ChangesSchema   bool
	// Temporary says that it mentions TEMPORARY, and OnlyTemporary that it changes no other table.
	Temporary, OnlyTemporary bool
	Calls                    bool

	// The variable and the string of a statement that is only SET @variable = 'string'.
	Variable, Value lex.Token
}

// Kill is a kind of KILL statement.
type Kill uint8

// The kinds of KILL.
const (
	NoKill    Kill = iota
	KillByID       // of a number
	KillParam      // of a prepared statement's one parameter
	KillSelf       // of CONNECTION_ID()
	KillOther
)

// Dynamic is a kind of statement that deals in dynamic SQL.
type Dynamic uint8

// The kinds of dynamic SQL.
const (
	Static Dynamic = iota
	Prepare
	Execute
	Immediate
	Deallocate
)

// Settings is both of the settings that change how text is read.
const Settings = lex.DependsOnSQLMode | lex.DependsOnCharset

// tokens reads one statement. A copy is a look ahead.
type tokens struct {
	scanner lex.Scanner
	ended   bool
}

func (r *tokens) next() lex.Token {
	if !r.ended {
		if t := r.scanner.Next(); t.Kind != lex.End && !t.Is(";") {
			return t
		}
		r.ended = true
	}
	return lex.Token{}
}

func (r tokens) peek() lex.Token { return r.next() }

// at looks ahead past n tokens.
func (r tokens) at(n int) lex.Token {
	for range n {
		r.next()
	}
	return r.next()
}

func startsDML(t lex.Token) bool {
	return t.IsAny("SELECT", "WITH", "INSERT", "REPLACE", "UPDATE", "DELETE")
}

// afterFor returns the word after the next FOR that is not in parentheses.
func (r tokens) afterFor() lex.Token {
	for depth, word := 0, r.next(); word.Kind != lex.End && (depth != 0 || !word.Is("FOR")); word = r.next() {
		if word.Is("(") {
			depth++
		} else if word.Is(")") {
			depth--
		}
	}
	return r.next()
}

// Read returns the traits of the statement that the scanner is at. within says
// that an earlier piece of the request began a compound statement.
func Read(scanner lex.Scanner, within bool) Traits {
	r := tokens{scanner: scanner}
	t := Traits{Mode: scanner.Mode}
	t.classify(r)
	t.Compound = t.Compound || within

	isSet := r.peek().Is("SET") && !r.at(1).Is("STATEMENT")
	var prev lex.Token
	var assigning, writing, global bool // within SET; within DML, whose SET is of columns; after GLOBAL
	var altering bool                   // within ALTER TABLE
	depth := 0
	for word := r.next(); word.Kind != lex.End; prev, word = word, r.next() {
		switch {
		case word.Is("("):
			depth++
		case word.Is(")"):
			depth--
		case word.Is("KILL"):
			t.readKill(r, prev.Kind == lex.End)
		case word.Is("TABLE") && prev.IsAny("ALTER", "ONLINE", "IGNORE"):
			altering = true
		case word.Is("IDENTIFIED") && r.peek().IsAny("BY", "VIA", "WITH") && !prev.Is("ROWS"), word.Is("USER") && prev.Is("ALTER") && !altering:
			t.Password = true
		case word.Is("USE") && prev.Kind != lex.End && !r.peek().IsAny("INDEX", "KEY"):
			t.ChangesDatabase = true
		case word.Is(":=") && t.Compound: // under sql_mode=ORACLE, an assignment needs no SET
			t.Unknown |= settingNamed(prev)
		case word.IsAny("PREPARE", "EXECUTE"):
			t.readDynamic(prev, word, r)
		case word.Is("TEMPORARY"):
			t.Temporary = true
		case word.IsAny("GLOBAL", "PERSIST", "PERSIST_ONLY"):
			global = true
		case depth > 0, word.Is("SET") && r.peek().Is("("): // the latter is a type
		case word.Is("FOR") && assigning && startsDML(r.peek()): // the end of SET STATEMENT's settings
			word, assigning, writing = r.next(), false, true
		case word.IsAny("UPDATE", "INSERT", "REPLACE", "LOAD"):
			writing = !r.peek().Is("(") && !prev.IsAny("OR", "FOR", "BEFORE", "AFTER")
		case word.IsAny("THEN", "ELSE", "DO", "LOOP", "REPEAT", "BEGIN", "ATOMIC", "FOR", "ROW", ":"):
			writing = false
		case word.Is("SET") && prev.IsAny("CHARACTER", "CHAR") && !r.peek().Is("PASSWORD"):
		case word.Is("SET") && !writing, word.Is(",") && assigning && !writing:
			assigning = true
			t.readAssignment(r, isSet && !t.Compound && !global && (prev.Kind == lex.End || word.Is(",")))
		}
	}
	t.Changed |= t.Unknown
	return t
}

// classify reads what the first words tell.
func (t *Traits) classify(r tokens) {
	first, second := r.next(), r.next()
	switch {
	case first.Is("USE"):
		t.ChangesDatabase = true
		if r.next().Kind == lex.End && second.IsName() && r.scanner.Flags&lex.DependsOnCharset == 0 {
			t.Database = second.Name()
		}
	case first.Is("CALL"):
		t.Calls = true
	case first.Is("SET"):
		t.Compound = second.Is("STATEMENT") && !startsDML(r.afterFor())
		if equals, value := r.next(), r.next(); second.Kind == lex.Variable && equals.IsAny("=", ":=") && value.Kind == lex.String && r.next().Kind == lex.End {
			t.Variable, t.Value = second, value
		}
	case first.Is("BEGIN"):
		t.Compound = second.Kind != lex.End && (!second.Is("WORK") || r.next().Kind != lex.End)
	case first.IsAny("CREATE", "ALTER", "DROP", "RENAME"):
		t.ChangesSchema, t.OnlyTemporary = true, second.Is("TEMPORARY")
		for word := second; word.Kind != lex.End && !word.IsAny("TABLE", "INDEX", "VIEW", "DATABASE") && !first.Is("DROP"); word = r.next() {
			t.Compound = t.Compound || word.IsAny("PROCEDURE", "FUNCTION", "TRIGGER", "EVENT", "PACKAGE")
		}
	case first.IsAny("IF", "CASE", "LOOP", "WHILE", "REPEAT", "FOR", "DECLARE", "<<"), second.Is(":"):
		t.Compound = true
	}
}

func (t *Traits) readKill(r tokens, first bool) {
	t.Kill = KillOther
	target := r.next()
	if target.IsAny("HARD", "SOFT") {
		target = r.next()
	}
	if t.KillQuery = target.Is("QUERY"); t.KillQuery || target.Is("CONNECTION") {
		target = r.next()
	}
	self := target.Is("CONNECTION_ID") && r.next().Is("(") && r.next().Is(")")
	if !first || t.Compound || r.next().Kind != lex.End {
		return
	}
	id, err := strconv.ParseUint(target.Name(), 10, 64)
	switch {
	case self:
		t.Kill = KillSelf
	case target.Kind == lex.Param:
		t.Kill = KillParam
	case err == nil && (target.Kind == lex.Number || target.Kind == lex.String):
		t.Kill, t.KillID = KillByID, id
	}
}

// readDynamic reads what follows PREPARE or EXECUTE, either of which may also be a name.
func (t *Traits) readDynamic(prev, word lex.Token, r tokens) {
	name := r.next()
	switch {
	case word.Is("EXECUTE") && name.Is("IMMEDIATE") && r.peek().Kind != lex.End && !r.peek().Is("USING"):
		t.readSource(Immediate, r)
	case word.Is("PREPARE") && r.peek().Is("FROM"):
		r.next()
		t.readSource(Prepare, r)
	case t.Dynamic != Static:
		return
	case word.Is("PREPARE") && prev.IsAny("DEALLOCATE", "DROP"):
		t.Dynamic, t.ChangesSchema = Deallocate, false
	case word.Is("EXECUTE") && (prev.Kind == lex.End || t.Compound):
		t.Dynamic = Execute
	default:
		return
	}
	t.Name = name.Upper()
	t.Compound = t.Compound || prev.Kind != lex.End && t.Dynamic != Deallocate
}

func (t *Traits) readSource(kind Dynamic, r tokens) {
	source, after := r.next(), r.next()
	readable := (source.Kind == lex.String || source.Kind == lex.Variable) && (after.Kind == lex.End || kind == Immediate && after.Is("USING"))
	for ; source.Kind == lex.Variable && after.Kind != lex.End; after = r.next() {
		readable = readable && !after.IsAny("(", ":=") // the parameters are evaluated first, and could set the variable
	}
	// A second source in one piece is a name that looks like one, or hides behind one.
	if t.Source = (lex.Token{}); readable && t.Dynamic != Prepare && t.Dynamic != Immediate {
		t.Source = source
	}
	t.Dynamic = kind
}
