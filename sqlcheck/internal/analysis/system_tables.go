package analysis

import (
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
)

const informationSchema = "information_schema"

// The system tables that every ring may read. They describe the schema and the
// server, and hold neither rows nor other sessions' statements. Those of
// information_schema that are missing here include PROCESSLIST, COLUMN_STATISTICS,
// OPTIMIZER_TRACE, USERS and the INNODB tables.
var (
	publicInformation = wordSet(`applicable_roles character_sets check_constraints collation_character_set_applicability
		collations column_privileges columns columns_extensions enabled_roles engines events geometry_columns global_status
		global_variables key_column_usage keywords parameters partitions plugins referential_constraints routines
		schema_privileges schemata schemata_extensions session_status session_variables spatial_ref_sys sql_functions
		st_geometry_columns st_spatial_reference_systems st_units_of_measure statistics system_variables table_constraints
		table_constraints_extensions table_privileges tables tables_extensions triggers user_privileges
		view_routine_usage view_table_usage views administrable_role_authorizations role_column_grants role_routine_grants
		role_table_grants key_caches resource_groups sequences periods key_period_usage optimizer_costs routine_libraries`)
	publicPerformance = wordSet(`global_status global_variables session_status session_variables`)
)

// isPublic reports whether every account may read the table, and refuses the
// tables of information_schema that would show one ring what belongs to another.
func (a *analyser) isPublic(name TableName) bool {
	if name.Database == "performance_schema" {
		return a.Server.Has(dialect.OpensVariableTables) && publicPerformance[name.Name]
	}
	if name.Database != informationSchema {
		return false
	}
	switch lower := strings.ToLower(name.Name); {
	case lower == "files" || lower == "libraries": // dump tools ask, and cope with the server's refusal
		a.result.Restricted = "read information_schema." + lower
	case lower == "profiling": // the session's earlier statements
		a.result.SessionWide = true
	case !publicInformation[lower]:
		a.refuse(Forbidden, "read information_schema.%s", name.Name)
	}
	return true
}
