package policy

import (
	"strconv"
	"strings"

	"github.com/xrash/smetrics"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// wording is the Operations field of a rule.
type wording struct {
	named Operation
	all   bool
	gate  int // W, or -1
}

// parseRule reads Ring:Operations:Table:Columns.
func (p *parser) parseRule(text string) {
	faults := len(p.faults)
	if p.current == nil {
		p.fail("a rule comes before any [USER] heading")
		p.current = &Section{}
	}
	fields := sqltext.SplitUnquoted(text, ':')
	if len(fields) != 4 {
		p.fail("a rule is Ring:Operations:Table:Columns, but this line has %d field(s)", len(fields))
		return
	}
	number, compartment := p.parseHolder(fields[0])
	words := p.parseOperations(fields[1])
	object, own, err := parseTableField(fields[2], p.database)
	if err != nil {
		p.fail("%v", err)
	}
	columns, err := parseColumns(fields[3])
	if err != nil {
		p.fail("%v", err)
	}
	if len(p.faults) > faults {
		return
	}

	r := Rule{Access: Access{words.named, object}, Line: p.line, Ring: number, UpTo: number, Compartment: compartment, Own: own}
	p.addLine(r, words, columns)
}

// addLine keeps the rules of a line whose fields are each valid, if the fields fit together.
func (p *parser) addLine(r Rule, words wording, columns []string) {
	switch {
	case r.Own && r.Compartment == "":
		p.fail("only a compartment can own tables; write %d/* or %d/NAME in the first field", r.Ring, r.Ring)
	case r.Own && columns != nil:
		p.fail("a compartment owns whole tables; write * in the last field")
	case r.Scope != OnTable && columns != nil:
		p.fail("only a table has columns; write * in the last field")
	case IsRoutine(r.Object):
		p.addRoutine(r, words)
	case words.gate >= 0:
		p.fail("GATE applies to a routine; write PROCEDURE name or FUNCTION name in the third field")
	case r.Scope == OnDatabase:
		p.add(r, words, All)
	case words.named&^TableOperations != 0:
		p.fail("%v cannot be given on a table; give it on the whole database (*)", words.named&^TableOperations)
	case columns == nil:
		p.add(r, words, TableOperations)
	default:
		p.addColumns(r, words, columns)
	}
}

// add keeps a rule, in which ALL stands for the given operations.
func (p *parser) add(r Rule, words wording, all Operation) {
	if words.all {
		r.Operation |= all
	}
	p.current.Written = append(p.current.Written, r)
}

func (p *parser) addColumns(r Rule, words wording, columns []string) {
	if wide := words.named &^ (ColumnOperations | Delete); wide != 0 {
		p.fail("%v cannot be given on columns; write * in the last field", wide)
		return
	}
	if words.named&Delete != 0 {
		p.warn("DELETE removes whole rows, so it is given on all of table %s and not only on the listed columns", fromMarks.Replace(r.Name))
		whole := r
		whole.Operation = Delete
		p.add(whole, wording{}, 0)
		r.Operation &^= Delete // the columns stay as rules, so that apply checks their names
	}
	for _, name := range columns {
		r.Object = ColumnOf(r.Object, name)
		p.add(r, words, ColumnOperations)
	}
}

func (p *parser) addRoutine(r Rule, words wording) {
	definer := AccountName(p.current.User, r.Ring)
	first, listed := p.routines[Key(r.Object)]
	switch {
	case words.all || words.named&^Execute != 0 || words.named == 0 && words.gate < 0:
		p.fail("a routine takes EXECUTE or GATE W")
	case words.gate >= 0 && words.gate < r.Ring:
		p.fail("GATE %d is more privileged than the gate's own ring %d; W is the last ring that may enter", words.gate, r.Ring)
	case listed && first.definer != definer:
		p.fail("%v can run as only one account, and line %d makes that %s; use GATE to open it to more rings", r.Object, first.line, first.definer)
	default:
		if !listed {
			p.routines[Key(r.Object)] = listing{definer, p.line}
		}
		r.UpTo = max(r.Ring, words.gate)
		r.Operation = Execute
		p.add(r, words, 0)
	}
}

// parseHolder reads the first field: R, R/name or R/*.
func (p *parser) parseHolder(text string) (number int, compartment string) {
	text, compartment, hasCompartment := strings.Cut(text, "/")
	compartment = strings.TrimSpace(compartment)
	if hasCompartment && compartment != EachCompartment && !ring.IsCompartmentName(compartment) {
		p.fail("%s is not a compartment; write * alone, or 1 to %d of A-Z, a-z, 0-9, _, . and -", Excerpt(compartment), ring.MaxCompartmentName)
	}
	return p.parseRing(strings.TrimSpace(text)), compartment
}

func (p *parser) parseRing(text string) int {
	number, err := strconv.ParseUint(text, 10, 8)
	if err != nil || number > ring.Max {
		p.fail("ring %s is not a number from 0 to %d", Excerpt(text), ring.Max)
	}
	return int(number)
}

func (p *parser) parseOperations(text string) wording {
	words := wording{gate: -1}
	for _, item := range sqltext.SplitUnquoted(text, ',') {
		name := strings.ToUpper(strings.Join(strings.Fields(item), " "))
		gate, isGate := strings.CutPrefix(name, "GATE ")
		switch {
		case name == "ALL" || name == "ALL PRIVILEGES":
			words.all = true
		case name == "USAGE": // no rights: only says that the ring exists
		case isGate && words.gate >= 0:
			p.fail("a rule has at most one GATE")
		case isGate:
			words.gate = p.parseRing(gate)
		case name == "GATE":
			p.fail("GATE needs the last ring that may enter, as in GATE 3")
		case name == "":
			p.fail("an operation is missing")
		case OperationNamed(name) == 0:
			p.fail("unknown operation %s; %s", Excerpt(item), suggestOperation(name))
		default:
			words.named |= OperationNamed(name)
		}
	}
	return words
}

func suggestOperation(name string) string {
	advice, nearest := "use ALL, "+All.String()+", USAGE or GATE W, with commas between them", 3
	if len(name) > 32 {
		return advice
	}
	for _, known := range append(Names(All), "ALL") {
		if distance := smetrics.WagnerFischer(name, known, 1, 1, 1); distance < nearest {
			advice, nearest = "did you mean "+known+"?", distance
		}
	}
	return advice
}
