package traits

import (
	"bytes"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// TableDDL says where a CREATE TABLE or an ALTER TABLE gives, or could give, its table a comment.
// Places are offsets into the request.
type TableDDL struct {
	// Creates and Alters are for a table that is not temporary, by a statement that stands alone.
	Creates, Alters bool
	// Copies says that it is CREATE TABLE ... LIKE, which takes no comment but copies its model's.
	Copies bool
	// IfNotExists are the places of those three words.
	IfNotExists []Place
	// Options is where a CREATE TABLE could take one more option.
	Options int
	// Comments are the strings of its COMMENT options.
	Comments []Place
}

// Place is a token, and where it starts.
type Place struct {
	lex.Token
	At int
}

func (r *tokens) nextPlace() Place {
	t := r.next()
	return Place{t, r.scanner.Offset() - len(t.Text)}
}

func (r *tokens) accept(word string) bool {
	found := r.peek().Is(word)
	if found {
		r.next()
	}
	return found
}

// skipGroup reads up to and including the parenthesis that closes one that is open.
func (r *tokens) skipGroup() {
	for depth := 1; depth > 0 && !r.ended; {
		switch t := r.next(); {
		case t.Is("("):
			depth++
		case t.Is(")"):
			depth--
		}
	}
}

// ReadTableDDL reads the statement that the scanner is at. For any other kind, the result is empty.
func ReadTableDDL(scanner lex.Scanner) TableDDL {
	r := tokens{scanner: scanner}
	verb := r.next()
	for r.peek().IsAny("OR", "REPLACE", "ONLINE", "IGNORE") {
		r.next()
	}
	if !verb.IsAny("CREATE", "ALTER") || !r.accept("TABLE") {
		return TableDDL{}
	}
	d := TableDDL{Creates: verb.Is("CREATE"), Alters: verb.Is("ALTER")}
	for len(d.IfNotExists) < 3 && r.peek().IsAny("IF", "NOT", "EXISTS") {
		d.IfNotExists = append(d.IfNotExists, r.nextPlace())
	}
	r.next()
	if r.accept(".") {
		r.next()
	}
	if d.Creates {
		d.readCreate(r)
	} else {
		d.readAlter(r)
	}
	return d
}

func startsQuery(t lex.Token) bool { return t.IsAny("SELECT", "WITH", "TABLE", "VALUES", "(") }

func (d *TableDDL) readCreate(r tokens) {
	d.Copies = r.peek().Is("LIKE") || r.peek().Is("(") && r.at(1).Is("LIKE")
	if r.peek().Is("(") && !startsQuery(r.at(1)) {
		r.next()
		r.skipGroup()
	}
	d.Options = r.scanner.Offset()
	for !r.ended {
		switch word := r.next(); {
		case word.Is("WITH") && r.peek().Is("SYSTEM"):
		case startsQuery(word), word.Is("PARTITION"):
			return
		case word.Is("COMMENT"):
			d.readComment(&r)
		}
	}
}

func (d *TableDDL) readAlter(r tokens) {
	// In a part that starts with one of these words, a COMMENT is that of a column or an index.
	startsDefinition := func(t lex.Token) bool { return t.IsAny("ADD", "CHANGE", "MODIFY", "ALTER") }
	inDefinition := false
	for !r.ended {
		switch word := r.next(); {
		case word.Is("("):
			r.skipGroup()
		case word.Is(","):
			inDefinition = false
		case startsDefinition(word):
			inDefinition = true
		case word.Is("COMMENT") && !inDefinition:
			d.readComment(&r)
		}
	}
}

func (d *TableDDL) readComment(r *tokens) {
	r.accept("=")
	if r.peek().Kind == lex.String {
		d.Comments = append(d.Comments, r.nextPlace())
	}
}

// HasCommentStarting reports whether any COMMENT of the statement, of whatever, starts with a text.
func HasCommentStarting(scanner lex.Scanner, text string) bool {
	r := tokens{scanner: scanner}
	for !r.ended {
		if !r.next().Is("COMMENT") {
			continue
		}
		r.accept("=")
		// The session's sql_mode may be unknown. A text without a backslash is found in either mode if escapes are followed.
		value := r.peek()
		if value.Kind == lex.String && bytes.HasPrefix(value.Value(lex.Mode{}), []byte(text)) {
			return true
		}
	}
	return false
}
