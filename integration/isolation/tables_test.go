package isolation

import (
	"fmt"
	"strings"
)

// table is a base table. Tables share their columns' names, so that nearly any
// column fits nearly any query, and a name is hidden in one table and open in the next.
type table struct {
	name    string
	columns []string
}

var (
	everyColumn = []string{"id", "name", "amount", "note", "pin"}
	firstTables = []table{
		{"people", everyColumn},
		{"items", everyColumn},
		{"tags", []string{"id", "name", "amount"}},
		{"board", everyColumn},
		{"inbox", everyColumn},
		{"vault", everyColumn},
	}
	// ownableTables match the OWN rule. The first belongs to another compartment, and the second to none.
	ownableTables = []table{{"own_theirs", everyColumn}, {"own_closed", everyColumn}}
)

func isText(column string) bool { return column == "name" || column == "note" }

// contents makes up the rows of one twin.
type contents struct {
	rights rights
	second bool
}

// create returns the table's definition. MyISAM's exact statistics and rows of
// one width give both twins the same plan, and so the same order of rows.
func (c contents) create(t table) string {
	var definitions []string
	for _, column := range t.columns {
		switch {
		case isText(column):
			definitions = append(definitions, column+" CHAR(20)")
		case column == "id" && c.rights.onColumn("SELECT", t.name, column):
			definitions = append(definitions, "id INT PRIMARY KEY")
		default:
			definitions = append(definitions, column+" INT")
		}
	}
	return fmt.Sprintf("CREATE TABLE %s (%s) ENGINE = MyISAM", t.name, strings.Join(definitions, ", "))
}

// fill returns the statements that replace the table's rows.
func (c contents) fill(t table) string {
	count := 4
	if c.second && !c.rights.onTable("SELECT", t.name) {
		count = 2
	}
	var rows []string
	for row := range count {
		var values []string
		for _, column := range t.columns {
			values = append(values, c.value(t.name, column, row))
		}
		rows = append(rows, "("+strings.Join(values, ", ")+")")
	}
	return fmt.Sprintf("DELETE FROM %[1]s; INSERT INTO %[1]s VALUES %s", t.name, strings.Join(rows, ", "))
}

// value returns a cell as SQL. In the first twin, hidden values are among the open
// ones and the grammar's literals, so that guesses hit. In the second they are
// not, they sort the other way, and they repeat.
func (c contents) value(table, column string, row int) string {
	differs := c.second && !c.rights.onColumn("SELECT", table, column)
	switch {
	case differs && isText(column):
		return []string{"'9z'", "'8y'", "'8y'", "NULL"}[row]
	case differs:
		return []string{"90", "80", "80", "NULL"}[row]
	case isText(column):
		return []string{"'ann'", "'bo'", "'cy'", "'di'"}[row]
	case column == "amount":
		return []string{"2", "1", "2", "3"}[row]
	}
	return fmt.Sprint(row + 1)
}
