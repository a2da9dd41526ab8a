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
		view_routine_usage view_table_usage views administrable_role_authorizations role_column_grants role_routine_grants
		role_table_grants key_caches resource_groups`)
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
	case lower == "profiling": // the session's earlier statements
		a.result.SessionWide = true
	case !slices.Contains(openInformation, lower):
		a.refuse(Forbidden, "read information_schema.%s", name.Name)
	}
	return true
}

// storedRelation returns the relation for a table or view.
func (a *analyser) storedRelation(name TableName, alias string) *relation {
	r := &relation{alias: alias, name: name, open: true, openedFor: a.orUpdate}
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
		if view.Invoker {
			a.throughView(r, view)
		} else if a.explaining { // it needs some right to read the tables behind even a definer's view
			was := a.tablesOnly
			a.tablesOnly = true
			a.throughView(&relation{name: name}, view)
			a.tablesOnly = was
		}
	}
	return r
}

// throughView needs what a view's own query does, since it runs with its user's rights.
func (a *analyser) throughView(r *relation, view *View) {
	if view.Definition == "" {
		a.refuse(Uncheckable, "the query of view %s cannot be seen", r.name.Name)
	}
	scanner := lex.NewScanner([]byte(view.Definition), a.Server, lex.Mode{})
	var shaper lex.Shaper
	definition := shaper.Next(&scanner)
	if scanner.Err != nil || definition.More || definition.TooDeep || definition.TooLarge {
		a.refuse(Uncheckable, "the query of view %s cannot be read", r.name.Name)
	}

	// The view's names belong to its own database, and never to temporary tables.
	saved, orUpdate := a.Context, a.orUpdate
	a.Database, a.Temporary, a.orUpdate = r.name.Database, nil, 0
	defer a.usedBy(byView)()
	defer a.mergeInSubqueries()()
	h := a.query(a.parse(a.tree(definition.Shape)), nil, purpose{view: true, lazy: view.Merged && a.isLazy()})
	a.Context, a.orUpdate = saved, orUpdate

	for i, column := range h.columns {
		if len(h.columns) == len(r.columns) {
			r.columns[i].through = column.through
		} else {
			column.use(grants.Select)
		}
	}
	r.first = h.first
	if len(h.columns) == len(r.columns) && h.scope != nil && len(h.scope.relations) == 1 {
		r.base = h.scope.relations[0]
	}
}

// needPeriod needs the columns by which MariaDB picks the rows of system-versioned tables.
func (a *analyser) needPeriod(relations []*relation) {
	for _, r := range relations {
		if r.table != nil && r.table.RowEnd != "" {
			a.needColumn(r, r.table.RowEnd, grants.Select)
			if a.historical {
				a.needColumn(r, r.table.RowStart, grants.Select)
			}
		}
	}
}

// writable refuses to write where the rights of the table itself are not enough.
func (a *analyser) writable(r *relation) {
	if r.isView() && r.table.View.Invoker {
		if r.base == nil {
			a.refuse(Uncheckable, "it writes through view %s, which is SQL SECURITY INVOKER and has several tables", r.name.Name)
		}
		a.writable(r.base)
	}
	if !r.checked && r.name.Database != "" && !a.Temporary[r.name] {
		a.refuse(Forbidden, "change %s.%s", r.name.Database, r.name.Name)
	}
}

// needTable needs each operation on a table that a statement names outside any query.
func (a *analyser) needTable(name TableName, scope grants.Scope, operations ...grants.Operation) {
	if !a.Temporary[name] {
		a.needEach(name.Object(scope), operations...)
	}
}
