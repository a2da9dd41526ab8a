package verify

import (
	"context"
	"fmt"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// checkForeignKeys checks the keys that act on a child table, which the servers do with no check of privileges.
func (v *verifier) checkForeignKeys(ctx context.Context, database string) error {
	rows, err := v.conn.Rows(ctx, `
		SELECT k.CONSTRAINT_NAME, k.TABLE_SCHEMA, k.TABLE_NAME, k.COLUMN_NAME, k.REFERENCED_TABLE_NAME, k.REFERENCED_COLUMN_NAME, r.DELETE_RULE, r.UPDATE_RULE
		FROM information_schema.KEY_COLUMN_USAGE k JOIN information_schema.REFERENTIAL_CONSTRAINTS r
		  ON r.CONSTRAINT_SCHEMA = k.CONSTRAINT_SCHEMA AND r.CONSTRAINT_NAME = k.CONSTRAINT_NAME AND r.TABLE_NAME = k.TABLE_NAME
		WHERE k.REFERENCED_TABLE_SCHEMA = ? ORDER BY 2, 3, 1, k.ORDINAL_POSITION`, database)
	for _, row := range rows {
		child := policy.ColumnOf(v.table(row[1], row[2]), row[3])
		parent := policy.ColumnOf(v.table(database, row[4]), row[5])
		onDelete, onUpdate := row[6], row[7]
		key := "FOREIGN KEY " + row[0] + " of " + policy.Parent(child).String()

		updateChild := access(policy.Update, child)
		effectOfDelete := updateChild
		if onDelete == "CASCADE" {
			effectOfDelete = access(policy.Delete, policy.Parent(child))
		}
		v.checkKeyAction(key, onDelete, access(policy.Delete, policy.Parent(parent)), effectOfDelete)
		v.checkKeyAction(key, onUpdate, access(policy.Update, parent), updateChild)
	}
	return err
}

// checkKeyAction reports each ring or compartment that may do the cause but not its effect.
func (v *verifier) checkKeyAction(key, action string, cause, effect policy.Access) {
	if action == "RESTRICT" || action == "NO ACTION" {
		return
	}
	for _, c := range v.callers {
		ring := c.leastOfItsOwn(cause.Operation, cause.Object)
		if ring < 0 || c.least(effect.Operation, effect.Object) >= ring {
			continue
		}
		finding := Finding{
			Class: Bypass, Kind: "foreign-key", Subject: key,
			Message: fmt.Sprintf("%s has %v, which by %s does %v", c.at(ring), cause, action, effect),
			Remedy:  "make the key RESTRICT, or put the two rights in the same ring",
		}
		if !slices.Contains(v.findings, finding) { // a key has a row for each of its columns
			v.findings = append(v.findings, finding)
		}
	}
}

func access(operation policy.Operation, o policy.Object) policy.Access {
	return policy.Access{Operation: operation, Object: o}
}
