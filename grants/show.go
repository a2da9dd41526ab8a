package grants

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Format is a way to print the matrix of [Show].
type Format uint8

// The formats.
const (
	Text Format = iota
	ColouredText
	Markdown
	JSON
)

// matrixRow is one object, with what each ring may do to it.
type matrixRow struct {
	Scope    string     `json:"scope"`
	Database string     `json:"database,omitempty"` // unless it is the default one
	Object   string     `json:"object,omitempty"`
	Column   string     `json:"column,omitempty"`
	RunsAt   *int       `json:"runs_at,omitempty"`
	Rings    [][]string `json:"rings"`

	label string
	held  []Operation
	all   Operation // what ALL would be
}

type matrix struct {
	User     string      `json:"user"`
	LastRing int         `json:"last_ring"`
	Rows     []matrixRow `json:"rows"`
}

// Show writes who may do what: for each user, the objects that the rules name
// against the rings. A cell holds all that the ring has, from whichever rule.
func Show(w io.Writer, p *Policy, format Format) error {
	matrices := make([]matrix, len(p.sections))
	for i, s := range p.sections {
		matrices[i] = p.matrixOf(s)
	}
	if format == JSON {
		return writeJSON(w, struct {
			Version int      `json:"version"`
			Users   []matrix `json:"users"`
		}{1, matrices})
	}
	blocks := make([]string, len(matrices))
	for i, m := range matrices {
		blocks[i] = m.draw(format)
	}
	_, err := io.WriteString(w, strings.Join(blocks, "\n"))
	return err
}

func writeJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// compareObjects orders a database before its tables, a table before its columns, and routines last.
func compareObjects(a, b Object) int {
	kind := func(o Object) Scope {
		if o.Scope == OnColumn || o.Scope == OnAnyColumn {
			return OnTable
		}
		return o.Scope
	}
	a, b = a.key(), b.key()
	return cmp.Or(cmp.Compare(a.Database, b.Database), cmp.Compare(kind(a), kind(b)), cmp.Compare(a.Name, b.Name),
		cmp.Compare(a.Scope, b.Scope), cmp.Compare(a.Column, b.Column))
}

// allOn is what ALL means on an object.
func allOn(o Object) Operation {
	return map[Scope]Operation{OnDatabase: All, OnTable: tableOperations, OnColumn: columnOperations, OnProcedure: Execute, OnFunction: Execute}[o.Scope]
}

func (p *Policy) matrixOf(s *section) matrix {
	first := map[Object]rule{}
	for _, r := range slices.Backward(s.rules) {
		if r.Operation == 0 {
			continue
		}
		if first[r.key()] = r; r.Scope == OnColumn {
			first[r.parent()] = rule{Access: Access{Object: r.parent()}}
		}
	}

	m := matrix{User: s.user, LastRing: s.last, Rows: []matrixRow{}}
	for _, key := range slices.SortedFunc(maps.Keys(first), compareObjects) {
		r := first[key]
		row := matrixRow{Scope: scopeNames[r.Scope], Object: r.Name, Column: r.Column, all: allOn(r.Object), held: make([]Operation, s.last+1)}
		if r.Database != p.database {
			row.Database = r.Database
		}
		switch row.label = p.spell(r.Object); {
		case r.Scope == OnColumn:
			row.Scope, row.label = "column", row.label+"."+spellName(r.Column)
		case r.isRoutine():
			row.RunsAt, row.label = &r.ring, fmt.Sprintf("%s (runs at %d)", row.label, r.ring)
		}
		for i := range row.all.indexes() {
			for ring := range s.least(Access{1 << i, r.Object}) + 1 {
				row.held[ring] |= 1 << i
			}
		}
		for _, held := range row.held {
			row.Rings = append(row.Rings, append([]string{}, held.names()...))
		}
		m.Rows = append(m.Rows, row)
	}
	return m
}

// spell writes the Table field of a rule on the object.
func (p *Policy) spell(o Object) string {
	name := "*"
	if o.Scope != OnDatabase {
		name = spellName(o.Name)
	}
	if o.Database != p.database {
		name = spellName(o.Database) + "." + name
	}
	if o.isRoutine() {
		return o.routineKind() + " " + name
	}
	return name
}

func spellName(name string) string {
	if isPlainName(name) {
		return name
	}
	return quoteName(name)
}

// The colours of no right, of reading only, and of anything more.
const dim, green, yellow, reset = "\x1b[2m", "\x1b[32m", "\x1b[33m", "\x1b[0m"

func (r matrixRow) cell(ring int) (text, colour string) {
	switch held := r.held[ring]; {
	case held == 0:
		return "-", dim
	case held == Select:
		return held.String(), green
	case held == r.all && held != Execute:
		return "ALL", yellow
	default:
		return held.String(), yellow
	}
}

func (m matrix) draw(format Format) string {
	table, colours := [][]string{{"[" + m.User + "]"}}, [][]string{make([]string, m.LastRing+2)}
	for ring := range m.LastRing + 1 {
		table[0] = append(table[0], fmt.Sprintf("ring %d", ring))
	}
	for _, row := range m.Rows {
		cells, rowColours := []string{row.label}, []string{""}
		for ring := range row.held {
			text, colour := row.cell(ring)
			cells, rowColours = append(cells, text), append(rowColours, colour)
		}
		table, colours = append(table, cells), append(colours, rowColours)
	}

	widths := make([]int, len(table[0]))
	for _, cells := range table {
		if format == Markdown {
			cells[0] = markdownEscaper.Replace(cells[0])
		}
		for i, cell := range cells {
			widths[i] = max(widths[i], displayWidth(cell))
		}
	}
	var out strings.Builder
	for y, cells := range table {
		for x, cell := range cells {
			if format == ColouredText && colours[y][x] != "" {
				cells[x] = colours[y][x] + cell + reset
			}
			cells[x] += strings.Repeat(" ", widths[x]-displayWidth(cell))
		}
		if format != Markdown {
			out.WriteString(strings.TrimRight(strings.Join(cells, "  "), " ") + "\n")
			continue
		}
		if out.WriteString("| " + strings.Join(cells, " | ") + " |\n"); y == 0 {
			for _, w := range widths {
				out.WriteString("|" + strings.Repeat("-", w+2))
			}
			out.WriteString("|\n")
		}
	}
	return out.String()
}

var markdownEscaper = strings.NewReplacer(`\`, `\\`, "|", `\|`, "*", `\*`, "`", "\\`", "<", `\<`, "[", `\[`)

// displayWidth counts the columns that a text takes on a terminal.
func displayWidth(text string) (columns int) {
	for _, r := range text {
		if unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf) {
			continue
		}
		if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
			columns++
		}
		columns++
	}
	return columns
}
