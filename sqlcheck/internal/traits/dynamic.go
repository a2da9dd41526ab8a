package traits

import "github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"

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

// readSource reads where the text of PREPARE or EXECUTE IMMEDIATE comes from.
func (t *Traits) readSource(kind Dynamic, r tokens) {
	// A second source in one piece is a name that looks like one, or hides behind one.
	isSecond := t.Dynamic == Prepare || t.Dynamic == Immediate
	t.Dynamic, t.Source = kind, lex.Token{}
	if isSecond {
		return
	}
	source, after := r.next(), r.next()
	if after.Kind != lex.End && (kind != Immediate || !after.Is("USING")) {
		return
	}
	if source.Kind == lex.String || source.Kind == lex.Variable && !maySetVariable(r) {
		t.Source = source
	}
}

// maySetVariable reports whether the parameters of EXECUTE IMMEDIATE, which are
// evaluated before its text is read, could assign to a variable.
func maySetVariable(r tokens) bool {
	for word := r.next(); word.Kind != lex.End; word = r.next() {
		if word.IsAny("(", ":=") {
			return true
		}
	}
	return false
}
