package admin

import (
	"context"
	"strings"
)

// Facts are the ways in which servers differ in their accounts and grants. Code
// tests a fact, and never which server it has.
type Facts struct {
	// LowerCaseNames is lower_case_table_names: databases and tables are compared in lower case.
	LowerCaseNames bool
	// LiteralDatabases is partial_revokes: a database name in a grant is not a pattern.
	LiteralDatabases bool

	// HasDeleteHistory says that ALL on a table or a database includes DELETE HISTORY.
	HasDeleteHistory bool
	// HasShowCreateRoutine says that ALL on a database includes SHOW CREATE ROUTINE.
	HasShowCreateRoutine bool
	// HasPublicRole says that every account holds what is granted to PUBLIC.
	HasPublicRole bool
	// HasMandatoryRoles says that every account holds the roles in @@mandatory_roles.
	HasMandatoryRoles bool
	// HasPasswordRequireCurrent says that an account can be made to give its password to change it.
	HasPasswordRequireCurrent bool

	// RevokeRoleNeedsItsAdmin says that only a role's own administrators may revoke it by name.
	RevokeRoleNeedsItsAdmin bool
	// RevokeAllTakesRoles says that REVOKE ALL PRIVILEGES, GRANT OPTION also revokes roles.
	RevokeAllTakesRoles bool
	// KeepsRevokedColumns says that a column stays in memory, until FLUSH PRIVILEGES, after
	// an account has lost its last privilege on it. A later GRANT then lists the column
	// twice, and a later REVOKE clears only one of the two.
	KeepsRevokedColumns bool
	// GarblesRoutineNames says that reloading the grants garbles a routine's name
	// beyond ASCII, after which the grant cannot be revoked by that name.
	GarblesRoutineNames bool
}

// readFacts is the one place that sets facts.
func (c *Conn) readFacts(ctx context.Context) (Facts, error) {
	// Only MariaDB runs this comment. The version string would not do, since it can be set.
	probe, err := c.Column(ctx, "SELECT 0 /*M! + 1 */")
	if err != nil {
		return Facts{}, err
	}
	mariaDB := probe[0] == "1"

	variables, err := c.Rows(ctx, "SHOW VARIABLES WHERE Variable_name IN ('lower_case_table_names', 'partial_revokes')")
	if err != nil {
		return Facts{}, err
	}
	value := map[string]string{}
	for _, row := range variables {
		value[row[0]] = row[1]
	}

	privileges, err := c.Column(ctx, "SHOW PRIVILEGES")
	if err != nil {
		return Facts{}, err
	}
	known := map[string]bool{}
	for _, name := range privileges {
		known[strings.ToUpper(name)] = true
	}

	return Facts{
		LowerCaseNames:            value["lower_case_table_names"] == "1" || value["lower_case_table_names"] == "2",
		LiteralDatabases:          value["partial_revokes"] == "ON",
		HasDeleteHistory:          known["DELETE HISTORY"],
		HasShowCreateRoutine:      known["SHOW CREATE ROUTINE"],
		HasPublicRole:             mariaDB,
		HasMandatoryRoles:         !mariaDB,
		HasPasswordRequireCurrent: !mariaDB,
		RevokeRoleNeedsItsAdmin:   mariaDB,
		RevokeAllTakesRoles:       mariaDB,
		KeepsRevokedColumns:       mariaDB,
		GarblesRoutineNames:       mariaDB,
	}, nil
}
