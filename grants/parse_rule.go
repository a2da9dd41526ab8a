package grants

import (
	"strconv"
	"strings"

	"github.com/xrash/smetrics"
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
		p.current = &section{}
	}
	fields := splitUnquoted(text, ':')
	if len(fields) != 4 {
		p.fail("a rule is Ring:Operations:Table:Columns, but this line has %d field(s)", len(fields))
		return
	}
	ring := p.parseRing(fields[0])
	words := p.parseOperations(fields[1])
	object, err := parseObject(fields[2], p.database)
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

	r := rule{Access: Access{words.named, object}, line: p.line, ring: ring, upTo: ring}
	switch {
	case object.Scope != OnTable && columns != nil:
		p.fail("only a table has columns; write * in the last field")
	case object.isRoutine():
		p.addRoutine(r, words)
	case words.gate >= 0:
		p.fail("GATE applies to a routine; write PROCEDURE name or FUNCTION name in the third field")
	case object.Scope == OnDatabase:
		p.add(r, words, All)
	case words.named&^tableOperations != 0:
		p.fail("%v cannot be given on a table; give it on the whole database (*)", words.named&^tableOperations)
	case columns == nil:
		p.add(r, words, tableOperations)
	default:
		p.addColumns(r, words, columns)
	}
}

// add keeps a rule, in which ALL stands for the given operations.
func (p *parser) add(r rule, words wording, all Operation) {
	if words.all {
		r.Operation |= all
	}
	p.current.rules = append(p.current.rules, r)
}

func (p *parser) addColumns(r rule, words wording, columns []string) {
	if wide := words.named &^ (columnOperations | Delete); wide != 0 {
		p.fail("%v cannot be given on columns; write * in the last field", wide)
		return
	}
	if words.named&Delete != 0 {
		p.warn("DELETE removes whole rows, so it is given on all of table %s and not only on the listed columns", r.Name)
		whole := r
		whole.Operation = Delete
		p.add(whole, wording{}, 0)
		r.Operation &^= Delete // the columns stay as rules, so that apply checks their names
	}
	for _, name := range columns {
		r.Object = r.column(name)
		p.add(r, words, columnOperations)
	}
}

func (p *parser) addRoutine(r rule, words wording) {
	definer := AccountName(p.current.user, r.ring)
	first, listed := p.routines[r.key()]
	switch {
	case words.all || words.named&^Execute != 0 || words.named == 0 && words.gate < 0:
		p.fail("a routine takes EXECUTE or GATE W")
	case words.gate >= 0 && words.gate < r.ring:
		p.fail("GATE %d is more privileged than the gate's own ring %d; W is the last ring that may enter", words.gate, r.ring)
	case listed && first.definer != definer:
		p.fail("%v can run as only one account, and line %d makes that %s; use GATE to open it to more rings", r.Object, first.line, first.definer)
	default:
		if !listed {
			p.routines[r.key()] = listing{definer, p.line}
		}
		r.upTo = max(r.ring, words.gate)
		r.Operation = Execute
		p.add(r, words, 0)
	}
}

func (p *parser) parseRing(text string) int {
	ring, err := strconv.ParseUint(text, 10, 8)
	if err != nil || ring > maxRing {
		p.fail("ring %s is not a number from 0 to %d", excerpt(text), maxRing)
	}
	return int(ring)
}

func (p *parser) parseOperations(text string) wording {
	words := wording{gate: -1}
	for _, item := range splitUnquoted(text, ',') {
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
		case operationNamed(name) == 0:
			p.fail("unknown operation %s; %s", excerpt(item), suggestOperation(name))
		default:
			words.named |= operationNamed(name)
		}
	}
	return words
}

func suggestOperation(name string) string {
	advice, nearest := "use ALL, "+All.String()+", USAGE or GATE W, with commas between them", 3
	if len(name) > 32 {
		return advice
	}
	for _, known := range append(All.names(), "ALL") {
		if distance := smetrics.WagnerFischer(name, known, 1, 1, 1); distance < nearest {
			advice, nearest = "did you mean "+known+"?", distance
		}
	}
	return advice
}
