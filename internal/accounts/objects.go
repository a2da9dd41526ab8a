package accounts

import (
	"context"
	"fmt"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// ObjectFaults lists each database, table, column and routine that the policy names
// and the server lacks, and each routine that would not run at its ring.
func ObjectFaults(ctx context.Context, conn *admin.Conn, p *policy.Policy, host string) ([]policy.Fault, error) {
	existing := map[policy.Object]bool{}
	for _, database := range policy.Databases(p) {
		if err := listObjects(ctx, conn, database, existing); err != nil {
			return nil, err
		}
	}
	lookup := func(o policy.Object) (*policy.Routine, error) { return readRoutine(ctx, conn, o) }
	var faults []policy.Fault
	for _, s := range policy.Sections(p) {
		routines, err := policy.RoutineFaults(p, s, host, lookup)
		if err != nil {
			return nil, err
		}
		faults = append(faults, missingObjects(p, s, existing)...)
		faults = append(faults, routines...)
	}
	return faults, nil
}

func missingObjects(p *policy.Policy, s *policy.Section, existing map[policy.Object]bool) []policy.Fault {
	var faults []policy.Fault
	reportedAt := map[policy.Object]int{} // a line with several columns lacks its table only once
	for _, r := range s.Rules {
		missing, found := firstMissing(r.Object, existing)
		if !found || reportedAt[missing] == r.Line {
			continue
		}
		reportedAt[missing] = r.Line
		faults = append(faults, policy.Fault{
			Place: p.Place(r.Line), Kind: "missing-object",
			Problem: describeMissing(missing), Remedy: "create it, or correct the rule",
		})
	}
	return faults
}

// firstMissing returns the outermost part of a database, table or column that does not exist.
func firstMissing(o policy.Object, existing map[policy.Object]bool) (missing policy.Object, found bool) {
	if policy.IsRoutine(o) {
		return missing, false
	}
	for ; ; o = policy.Parent(o) {
		if !existing[policy.Key(o)] {
			missing, found = o, true
		}
		if o.Scope == policy.OnDatabase {
			return missing, found
		}
	}
}

func describeMissing(o policy.Object) string {
	switch o.Scope {
	case policy.OnDatabase:
		return fmt.Sprintf("database %s does not exist", o.Database)
	case policy.OnTable:
		return fmt.Sprintf("table %v does not exist", o)
	default:
		return fmt.Sprintf("table %v has no column %s", policy.Parent(o), o.Column)
	}
}

// listObjects adds the keys of a database and of its tables and columns to the set.
func listObjects(ctx context.Context, conn *admin.Conn, database string, existing map[policy.Object]bool) error {
	rows, err := conn.Rows(ctx, `
		SELECT SCHEMA_NAME, '', '' FROM information_schema.SCHEMATA WHERE SCHEMA_NAME = ?`, database)
	if err != nil {
		return err
	}
	columns, err := conn.Rows(ctx, `
		SELECT TABLE_SCHEMA, TABLE_NAME, COLUMN_NAME FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = ?`, database)
	if err != nil {
		return err
	}
	for _, row := range append(rows, columns...) {
		table := Table(conn, row[0], row[1])
		existing[policy.Parent(table)] = true
		existing[table] = true
		existing[policy.Key(policy.ColumnOf(table, row[2]))] = true
	}
	return nil
}

// Table returns a table that the server has listed, with its names as that server compares them.
func Table(conn *admin.Conn, database, name string) policy.Object {
	if conn.LowerCaseNames {
		database, name = strings.ToLower(database), strings.ToLower(name)
	}
	return policy.Object{Scope: policy.OnTable, Database: database, Name: name}
}

func readRoutine(ctx context.Context, conn *admin.Conn, o policy.Object) (*policy.Routine, error) {
	rows, err := conn.Rows(ctx, `
		SELECT DEFINER, SECURITY_TYPE FROM information_schema.ROUTINES
		WHERE ROUTINE_SCHEMA = ? AND ROUTINE_NAME = ? AND ROUTINE_TYPE = ?`, o.Database, o.Name, policy.RoutineKind(o))
	if len(rows) == 0 {
		return nil, err
	}
	return &policy.Routine{Definer: rows[0][0], Invoker: rows[0][1] == "INVOKER"}, err
}
