package testbed

import (
	"cmp"
	"slices"
	"strings"
)

// Table collects a benchmark's figures. Its rows and columns are in the order that they were first set.
type Table struct {
	rows, columns []string
	cells         map[[2]string]string
}

// Set fills a cell.
func (t *Table) Set(row, column, cell string) {
	if t.cells == nil {
		t.cells = map[[2]string]string{}
	}
	if !slices.Contains(t.rows, row) {
		t.rows = append(t.rows, row)
	}
	if !slices.Contains(t.columns, column) {
		t.columns = append(t.columns, column)
	}
	t.cells[[2]string{row, column}] = cell
}

// Markdown returns the table with a heading for its first column, or "" if it has no cells.
func (t *Table) Markdown(heading string) string {
	if len(t.cells) == 0 {
		return ""
	}
	text := "| " + heading + " | " + strings.Join(t.columns, " | ") + " |\n|---|" + strings.Repeat("--:|", len(t.columns)) + "\n"
	for _, row := range t.rows {
		text += "| " + row + " |"
		for _, column := range t.columns {
			text += " " + cmp.Or(t.cells[[2]string{row, column}], "–") + " |"
		}
		text += "\n"
	}
	return text
}
