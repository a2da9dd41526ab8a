package show

import (
	"fmt"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// The colours of no right, of reading only, and of anything more.
const dim, green, yellow, reset = "\x1b[2m", "\x1b[32m", "\x1b[33m", "\x1b[0m"

// table is a matrix as rows of cells. The first row is the heading, and the first column names the objects.
type table [][]cell

type cell struct{ text, colour string }

func (m matrix) table() table {
	heading := []cell{{text: "[" + m.User + "]"}}
	for ring := range m.LastRing + 1 {
		heading = append(heading, cell{text: fmt.Sprintf("ring %d", ring)})
	}
	t := table{heading}
	for _, row := range m.Rows {
		cells := []cell{{text: sqltext.Printable(row.label)}}
		for _, held := range row.held {
			cells = append(cells, cellOf(held, row.all))
		}
		t = append(t, cells)
	}
	return t
}

func cellOf(held, all policy.Operation) cell {
	switch {
	case held == 0:
		return cell{"-", dim}
	case held == policy.Select:
		return cell{held.String(), green}
	case held == all && held != policy.Execute:
		return cell{"ALL", yellow}
	default:
		return cell{held.String(), yellow}
	}
}

// text draws the table for a terminal.
func (t table) text(coloured bool) string {
	widths := t.widths()
	var out strings.Builder
	for _, row := range t {
		line := strings.Join(padded(row, widths, coloured), "  ")
		out.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	return out.String()
}

func (t table) widths() []int {
	widths := make([]int, len(t[0]))
	for _, row := range t {
		for i, c := range row {
			widths[i] = max(widths[i], displayWidth(c.text))
		}
	}
	return widths
}

// padded returns the cells of a row, each as wide as its column.
func padded(row []cell, widths []int, coloured bool) []string {
	texts := make([]string, len(row))
	for i, c := range row {
		texts[i] = c.text
		if coloured && c.colour != "" {
			texts[i] = c.colour + c.text + reset
		}
		texts[i] += strings.Repeat(" ", widths[i]-displayWidth(c.text))
	}
	return texts
}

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
