package grants

import (
	"context"
	"errors"
	"fmt"
	"strings"
)

var errNoDatabase = errors.New("the ring file has names without a database; give --database")

func isUnqualified(r rule) bool { return r.Database == "" }

// fault is a rule that does not fit the server.
type fault struct {
	file                  string
	line                  int
	kind, problem, remedy string
}

func joinFaults(faults []fault) error {
	errs := make([]error, len(faults))
	for i, f := range faults {
		errs[i] = fmt.Errorf("%s:%d: %s; %s", f.file, f.line, f.problem, f.remedy)
	}
	return errors.Join(errs...)
}

// objectFaults lists each database, table, column and routine that the policy names
// and the server lacks, and each routine that would not run at its ring.
func (a *admin) objectFaults(ctx context.Context, p *Policy, host string) (faults []fault, err error) {
	existing, read := map[Object]bool{}, map[string]bool{}
	for _, s := range p.sections {
		reported := map[Object]int{}
		for _, r := range s.rules {
			if !read[r.Database] {
				read[r.Database] = true
				if err := a.listObjects(ctx, r.Database, existing); err != nil {
					return nil, err
				}
			}
			if missing, found := firstMissing(r, existing); found && reported[missing] != r.line {
				reported[missing] = r.line
				problem, remedy := describeMissing(missing)
				faults = append(faults, fault{p.file, r.line, "missing-object", problem, remedy})
			}
		}
		routines, err := p.routineFaults(s, host, func(o Object) (*Routine, error) { return a.routine(ctx, o) })
		if err != nil {
			return nil, err
		}
		faults = append(faults, routines...)
	}
	return faults, nil
}

// firstMissing returns the outermost part of the rule's object that does not exist.
func firstMissing(r rule, existing map[Object]bool) (missing Object, found bool) {
	if r.isRoutine() {
		return missing, false
	}
	for o := r.Object; ; o = o.parent() {
		if !existing[o.key()] {
			missing, found = o, true
		}
		if o.Scope == OnDatabase {
			return missing, found
		}
	}
}

func describeMissing(o Object) (problem, remedy string) {
	const mend = "create it, or correct the rule"
	switch o.Scope {
	case OnDatabase:
		return fmt.Sprintf("database %s does not exist", o.Database), mend
	case OnTable:
		return fmt.Sprintf("table %v does not exist", o), mend
	default:
		return fmt.Sprintf("table %v has no column %s", o.parent(), o.Column), mend
	}
}

// listObjects adds the keys of a database and of its tables and columns to the set.
func (a *admin) listObjects(ctx context.Context, database string, existing map[Object]bool) error {
	rows, err := a.rows(ctx, `
		SELECT SCHEMA_NAME, '', '' FROM information_schema.SCHEMATA WHERE SCHEMA_NAME = ?`, database)
	if err != nil {
		return err
	}
	columns, err := a.rows(ctx, `
		SELECT TABLE_SCHEMA, TABLE_NAME, COLUMN_NAME FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = ?`, database)
	for _, row := range append(rows, columns...) {
		if a.lowerCase {
			row[0], row[1] = strings.ToLower(row[0]), strings.ToLower(row[1])
		}
		column := Object{Scope: OnColumn, Database: row[0], Name: row[1], Column: row[2]}
		existing[column.key()], existing[column.parent()], existing[column.parent().parent()] = true, true, true
	}
	return err
}

func (a *admin) routine(ctx context.Context, o Object) (*Routine, error) {
	rows, err := a.rows(ctx, `
		SELECT DEFINER, SECURITY_TYPE FROM information_schema.ROUTINES
		WHERE ROUTINE_SCHEMA = ? AND ROUTINE_NAME = ? AND ROUTINE_TYPE = ?`, o.Database, o.Name, o.routineKind())
	if len(rows) == 0 {
		return nil, err
	}
	return &Routine{Definer: rows[0][0], Invoker: rows[0][1] == "INVOKER"}, err
}
