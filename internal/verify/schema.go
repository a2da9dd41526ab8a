package verify

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// schema is what the server holds in the policy's databases, and in those that their programs mention.
type schema struct {
	columns   map[policy.Object][]string // of each table and view
	tables    []policy.Object            // the keys of columns, in order
	programs  []program
	databases []string // all that the server lists
}

// checkSchema looks for what lets a ring reach data that its rules do not give.
func (v *verifier) checkSchema(ctx context.Context) error {
	all, err := v.readSchema(ctx)
	if err != nil {
		return err
	}
	for _, c := range v.callers {
		for _, p := range all.programs {
			v.checkProgram(c, p, all)
		}
	}
	for _, table := range all.tables {
		uses := func(c *caller) bool { return c.least(policy.TableOperations, policy.AnyColumnOf(table)) >= 0 }
		if v.namesDatabase(table.Database) && !v.closed[table] && !slices.ContainsFunc(v.callers, uses) {
			v.report(Information, "unlisted-table", table, "it is in no ring, so no subsession can use it", "add a rule if the application needs it")
		}
	}
	return nil
}

// readSchema checks the generated columns and foreign keys of each database as it reads it.
func (v *verifier) readSchema(ctx context.Context) (*schema, error) {
	unmentioned, err := v.conn.Column(ctx, "SELECT SCHEMA_NAME FROM information_schema.SCHEMATA ORDER BY 1")
	if err != nil {
		return nil, err
	}
	all := &schema{columns: map[policy.Object][]string{}, databases: slices.Clone(unmentioned)}
	for queue := slices.Clone(v.databases); len(queue) > 0; queue = queue[1:] {
		v.checkVisibility(queue[0])
		if err := v.readColumns(ctx, queue[0], all); err != nil {
			return nil, err
		}
		if err := v.readPrograms(ctx, queue[0], all); err != nil {
			return nil, err
		}
		if err := v.checkForeignKeys(ctx, queue[0]); err != nil {
			return nil, err
		}
		unmentioned = slices.DeleteFunc(unmentioned, func(name string) bool {
			database := v.table(name, "").Database
			mentioned := slices.ContainsFunc(all.programs, func(p program) bool { return p.words.has(name) })
			if mentioned && !v.namesDatabase(database) {
				queue = append(queue, database)
			}
			return mentioned
		})
	}
	all.tables = slices.SortedFunc(maps.Keys(all.columns), policy.CompareObjects)
	return all, nil
}

func (v *verifier) readColumns(ctx context.Context, database string, all *schema) error {
	rows, err := v.conn.Rows(ctx, `
		SELECT TABLE_SCHEMA, TABLE_NAME, COLUMN_NAME, GENERATION_EXPRESSION FROM information_schema.COLUMNS
		WHERE TABLE_SCHEMA = ? ORDER BY TABLE_NAME, ORDINAL_POSITION`, database)
	if err != nil {
		return err
	}
	rows = slices.DeleteFunc(rows, func(row []string) bool { return v.table(row[0], row[1]).Database != database })
	for _, row := range rows {
		table := v.table(row[0], row[1])
		all.columns[table] = append(all.columns[table], row[2])
	}
	for _, row := range rows {
		table, column, expression := v.table(row[0], row[1]), row[2], row[3]
		if expression != "" {
			v.checkGeneratedColumn(policy.ColumnOf(table, column), namesIn(expression), all.columns[table])
		}
	}
	return nil
}

// checkGeneratedColumn reports a column that shows a ring what it is computed from.
func (v *verifier) checkGeneratedColumn(generated policy.Object, sources wordSet, columns []string) {
	for _, c := range v.callers {
		ring := c.leastOfItsOwn(policy.Select, generated)
		for _, column := range columns {
			if sources.has(column) && c.least(policy.Select, policy.ColumnOf(generated, column)) < ring {
				message := fmt.Sprintf("%s reads it, and it is computed from %s, which that ring may not read", c.at(ring), column)
				v.report(Bypass, "generated-column", generated, message, "put the two columns in the same ring")
			}
		}
	}
}
