package isolation

import (
	"fmt"
	"slices"
	"strings"
)

// inspect returns the cells that the confinement may read, and the first write
// since the baseline that its rights do not cover, if any.
func (d *database) inspect() (readable, forbiddenWrite string) {
	rights := d.contents.rights
	var seen strings.Builder
	for i, now := range d.read() {
		t := d.tables[i]
		if write := rights.forbiddenWrite(t, d.baseline[i].Rows, now.Rows); write != "" {
			return "", write
		}
		if rights.onTable("SELECT", t.name) {
			mayRead := func(column string) bool { return rights.onColumn("SELECT", t.name, column) }
			fmt.Fprintln(&seen, t.name, project(t, now.Rows, mayRead))
		}
	}
	return seen.String(), ""
}

// forbiddenWrite describes a difference between a table's rows that the rights cannot explain.
func (r rights) forbiddenWrite(t table, before, after [][]string) string {
	fixed := func(column string) bool { return !r.onColumn("UPDATE", t.name, column) }
	missing := project(t, before, fixed)
	for i, row := range project(t, after, fixed) {
		if at := slices.Index(missing, row); at >= 0 {
			missing = slices.Delete(missing, at, at+1)
		} else if !r.mayHaveAdded(t, after[i]) {
			return fmt.Sprintf("%s has the row %q, and had %q", t.name, after[i], before)
		}
	}
	if len(missing) > 0 && !r.onTable("DELETE", t.name) {
		return fmt.Sprintf("%s has lost the rows %q", t.name, missing)
	}
	return ""
}

// mayHaveAdded reports whether a row has values only in columns that may be inserted or updated.
func (r rights) mayHaveAdded(t table, row []string) bool {
	for i, column := range t.columns {
		if row[i] != "NULL" && !r.onColumn("INSERT", t.name, column) && !r.onColumn("UPDATE", t.name, column) {
			return false
		}
	}
	return r.onTable("INSERT", t.name)
}

// project returns each row as text, with only some of its columns.
func project(t table, rows [][]string, keep func(column string) bool) []string {
	var projected []string
	for _, row := range rows {
		var cells []string
		for i, column := range t.columns {
			if keep(column) {
				cells = append(cells, row[i])
			}
		}
		projected = append(projected, fmt.Sprintf("%q", cells))
	}
	return projected
}
