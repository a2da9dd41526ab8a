// Package traits finds, in one pass over its tokens, what a statement does that
// GRANTs do not govern: changing a password, killing, running dynamic SQL, and
// changing the state that later statements are read in.
//
// It needs no grammar, so it works on any SQL that the server accepts. In doubt, it
// reports a trait.
package traits

import (
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// Traits are those of one statement, or of one piece between the semicolons of a compound one.
type Traits struct {
	// Compound says that the statement holds others, or may.
	Compound bool
	Password bool
	// Signals says that it may raise an error of its own choice.
	Signals bool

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
	// SetsNames says that the connection's character set ends up the same as the client's.
	SetsNames bool

	ChangesDatabase bool
	Database        string // the new one, if it is known
	ChangesSchema   bool
	// Temporary says that it mentions TEMPORARY, and OnlyTemporary that it changes no other table.
	Temporary, OnlyTemporary bool
	Calls                    bool

	// NetTimeout is the longest that it sets net_write_timeout or net_read_timeout to.
	NetTimeout time.Duration

	// The variable and the string of a statement that is only SET @variable = 'string'.
	Variable, Value lex.Token
}

// Read returns the traits of the statement that the scanner is at. within says
// that an earlier piece of the request began a compound statement.
func Read(scanner lex.Scanner, within bool) Traits {
	r := reader{rest: tokens{scanner: scanner}, found: Traits{Mode: scanner.Mode}}
	r.found.classify(r.rest)
	r.found.Compound = r.found.Compound || within
	r.isSet = r.rest.peek().Is("SET") && !r.rest.at(1).Is("STATEMENT")

	for {
		r.prev = r.word
		r.word = r.rest.next()
		if r.word.Kind == lex.End {
			break
		}
		r.readAccountChange()
		r.readAnywhere()
		if r.depth <= 0 {
			r.readAssignments()
		}
	}
	r.found.Changed |= r.found.Unknown
	return r.found
}

// reader goes through a statement once, and looks ahead by a few tokens only.
type reader struct {
	prev, word lex.Token
	rest       tokens
	found      Traits

	depth int  // of parentheses
	isSet bool // the statement is a plain SET
	// Where the word stands.
	inSet, inDML, inAlterTable, afterGlobal bool
}

func (r *reader) readAccountChange() {
	switch {
	case r.word.Is("TABLE") && r.prev.IsAny("ALTER", "ONLINE", "IGNORE"):
		r.inAlterTable = true
	case r.word.Is("USER") && r.prev.Is("ALTER") && !r.inAlterTable, // there, it is a column
		r.word.Is("IDENTIFIED") && r.rest.peek().IsAny("BY", "VIA", "WITH") && !r.prev.Is("ROWS"):
		r.found.Password = true
	}
}

// readAnywhere reads the words that count at any depth.
func (r *reader) readAnywhere() {
	word, isFirst := r.word, r.prev.Kind == lex.End
	switch {
	case word.Is("("):
		r.depth++
	case word.Is(")"):
		r.depth--
	case word.Is("KILL"):
		r.found.readKill(r.rest, isFirst)
	case word.Is("USE") && !isFirst && !r.rest.peek().IsAny("INDEX", "KEY"):
		r.found.ChangesDatabase = true
	case word.Is(":=") && r.found.Compound: // under sql_mode=ORACLE, an assignment needs no SET
		r.found.Unknown |= settingNamed(r.prev)
	case word.IsAny("PREPARE", "EXECUTE"):
		r.found.readDynamic(r.prev, word, r.rest)
	case word.IsAny("SIGNAL", "RESIGNAL"):
		r.found.Signals = true
	case word.Is("TEMPORARY"):
		r.found.Temporary = true
	case word.IsAny("GLOBAL", "PERSIST", "PERSIST_ONLY"):
		r.afterGlobal = true
	}
}

// readAssignments tells a SET of variables from the SET of an UPDATE, and reads the former.
func (r *reader) readAssignments() {
	switch word := r.word; {
	case word.Is("FOR") && r.inSet && startsDML(r.rest.peek()): // the end of SET STATEMENT's settings
		r.word = r.rest.next()
		r.inSet, r.inDML = false, true
	case word.IsAny("UPDATE", "INSERT", "REPLACE", "LOAD"):
		r.inDML = !r.rest.peek().Is("(") && !r.prev.IsAny("OR", "FOR", "BEFORE", "AFTER")
	case word.IsAny("THEN", "ELSE", "DO", "LOOP", "REPEAT", "BEGIN", "ATOMIC", "FOR", "ROW", ":"):
		r.inDML = false
	case !r.inDML && r.startsAssignment():
		r.inSet = true
		certain := r.isSet && !r.found.Compound && !r.afterGlobal && (r.prev.Kind == lex.End || word.Is(","))
		r.found.readAssignment(r.rest, certain)
	}
}

func (r *reader) startsAssignment() bool {
	if !r.word.Is("SET") {
		return r.inSet && r.word.Is(",")
	}
	next := r.rest.peek()
	isType := next.Is("(")
	isCharacterSet := r.prev.IsAny("CHARACTER", "CHAR") && !next.Is("PASSWORD")
	return !isType && !isCharacterSet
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
		t.classifySet(second, r)
	case first.Is("BEGIN"):
		t.Compound = second.Kind != lex.End && (!second.Is("WORK") || r.next().Kind != lex.End)
	case first.IsAny("CREATE", "ALTER", "DROP", "RENAME"):
		t.ChangesSchema = true
		t.OnlyTemporary = second.Is("TEMPORARY")
		t.Compound = !first.Is("DROP") && definesProgram(second, r)
	case first.IsAny("IF", "CASE", "LOOP", "WHILE", "REPEAT", "FOR", "DECLARE", "<<"), second.Is(":"):
		t.Compound = true
	}
}

func (t *Traits) classifySet(second lex.Token, r tokens) {
	t.Compound = second.Is("STATEMENT") && !startsDML(r.afterFor())
	equals, value := r.next(), r.next()
	if second.Kind == lex.Variable && equals.IsAny("=", ":=") && value.Kind == lex.String && r.next().Kind == lex.End {
		t.Variable, t.Value = second, value
	}
}

// definesProgram reports whether a CREATE or ALTER, from its second word on, has a body of statements.
func definesProgram(word lex.Token, r tokens) bool {
	for ; word.Kind != lex.End && !word.IsAny("TABLE", "INDEX", "VIEW", "DATABASE"); word = r.next() {
		if word.IsAny("PROCEDURE", "FUNCTION", "TRIGGER", "EVENT", "PACKAGE") {
			return true
		}
	}
	return false
}
