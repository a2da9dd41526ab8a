package traits

import "github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"

// tokens reads one statement. A copy is a look ahead.
type tokens struct {
	scanner lex.Scanner
	ended   bool
}

func (r *tokens) next() lex.Token {
	if r.ended {
		return lex.Token{}
	}
	t := r.scanner.Next()
	if t.Kind == lex.End || t.Is(";") {
		r.ended = true
		return lex.Token{}
	}
	return t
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
	depth := 0
	for {
		word := r.next()
		switch {
		case word.Kind == lex.End, depth == 0 && word.Is("FOR"):
			return r.next()
		case word.Is("("):
			depth++
		case word.Is(")"):
			depth--
		}
	}
}
