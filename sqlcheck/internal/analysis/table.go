package analysis

import (
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

const informationSchema = "information_schema"

// The system tables that every ring may read. They describe the schema and the
// server, and hold neither rows nor other sessions' statements. Those of
// information_schema that are missing here include PROCESSLIST, COLUMN_STATISTICS,
// OPTIMIZER_TRACE and the INNODB tables.
var (
	openInformation = strings.Fields(`applicable_roles character_sets check_constraints collation_character_set_applicability
		collations column_privileges columns columns_extensions enabled_roles engines events geometry_columns global_status
		global_variables key_column_usage keywords parameters partitions plugins referential_constraints routines
		schema_privileges schemata schemata_extensions session_status session_variables spatial_ref_sys sql_functions
		st_geometry_columns st_spatial_reference_systems st_units_of_measure statistics system_variables table_constraints
		table_constraints_extensions table_privileges tables tables_extensions triggers user_privileges
		view_routine_usage view_table_usage views`)
	openPerformance = strings.Fields(`global_status global_variables session_status session_variables`)
)

// isOpen reports whether every account may read the table, and refuses the
// tables of information_schema that would show one ring what belongs to another.
func (a *analyser) isOpen(name TableName) bool {
	lower := strings.ToLower(name.Name)
	switch {
	case name.Database == "performance_schema":
		return !a.Server.MariaDB && slices.Contains(openPerformance, name.Name)
	case name.Database != informationSchema:
		return false
	case lower == "files" || lower == "libraries": // dump tools ask, and cope with the server's refusal
		a.result.Restricted = "read information_schema." + lower
	case !slices.Contains(openInformation, lower):
		a.refuse(Door, "read information_schema.%s", name.Name)
	}
	return true
}

// storedRelation returns the relation for a table or view.
func (a *analyser) storedRelation(name TableName, alias string) *relation {
	r := &relation{alias: alias, name: name, open: true}
	if a.Temporary[name] || a.isOpen(name) {
		return r
	}
	r.checked, r.table = true, a.lookUpTable(name)
	a.stored = append(a.stored, r)
	if r.table == nil {
		return r
	}
	r.open = false
	for _, c := range r.table.Columns {
		r.columns = append(r.columns, output{name: c.Name, invisible: c.Invisible})
	}
	if view := r.table.View; view != nil {
		if a.explaining {
			a.need(grants.ShowView, name.Object(grants.OnTable))
		}
		// EXPLAIN needs the right to read what even a definer's view reads.
		if view.Invoker || a.explaining {
			a.throughView(r, view)
		}
	}
	return r
}

// throughView needs what a view's own query does, since it runs with its user's rights.
func (a *analyser) throughView(r *relation, view *View) {
	a.need(grants.Select|grants.Insert|grants.Update|grants.Delete, r.name.Object(grants.OnAnyColumn))
	if view.Definition == "" {
		a.refuse(Opaque, "the query of view %s cannot be seen", r.name.Name)
	}
	scanner := lex.NewScanner([]byte(view.Definition), a.Server, lex.Mode{})
	var shaper lex.Shaper
	definition := shaper.Next(&scanner)
	if scanner.Err != nil || definition.More || definition.TooDeep || definition.TooLarge {
		a.refuse(Opaque, "the query of view %s cannot be read", r.name.Name)
	}

	// The view's names belong to its own database, and never to temporary tables.
	saved := a.Context
	a.Database, a.Temporary = r.name.Database, nil
	// MySQL checks only the columns that are used of a view that it merges.
	lazy := view.Merged && !a.Server.MariaDB && !a.explaining
	h := a.query(a.parse(a.tree(definition.Shape)), nil, purpose{lazy: lazy})
	a.Context = saved

	for i, column := range h.columns {
		if len(h.columns) == len(r.columns) {
			r.columns[i].read = column.read
		} else if column.read != nil {
			column.read()
		}
	}
}

// writable refuses to write where the rights of the table itself are not enough.
func (a *analyser) writable(r *relation) {
	if r.table != nil && r.table.View != nil && r.table.View.Invoker {
		a.refuse(Opaque, "it writes through view %s, which is SQL SECURITY INVOKER", r.name.Name)
	}
	if !r.checked && r.name.Database != "" && !a.Temporary[r.name] {
		a.refuse(Door, "change %s.%s", r.name.Database, r.name.Name)
	}
}

// needTable needs each operation on a table that a statement names outside any query.
func (a *analyser) needTable(name TableName, scope grants.Scope, operations ...grants.Operation) {
	if !a.Temporary[name] {
		a.needEach(name.Object(scope), operations...)
	}
}
