package grants

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// program is a view, routine or trigger.
type program struct {
	Object         // of a trigger: its table
	label   string // for people
	kind    string
	entry   Operation // what it takes to run it
	definer string    // user@host, or empty if it runs with its caller's rights
	words   map[string]bool
}

// survey is what the server holds in the policy's databases, and in those that their programs mention.
type survey struct {
	columns  map[Object][]string // of each table and view
	programs []program
}

func (v *verifier) table(database, name string) Object {
	if v.lowerCase {
		database, name = strings.ToLower(database), strings.ToLower(name)
	}
	return Object{Scope: OnTable, Database: database, Name: name}
}

// bypasses looks for what lets a ring reach data that its rules do not give.
func (v *verifier) bypasses(ctx context.Context) error {
	all := survey{columns: map[Object][]string{}}
	unread, err := v.column(ctx, "SELECT SCHEMA_NAME FROM information_schema.SCHEMATA ORDER BY 1")
	if err != nil {
		return err
	}
	for queue := slices.Clone(v.databases); len(queue) > 0; queue = queue[1:] {
		for _, check := range []func(context.Context, string, *survey) error{v.readColumns, v.readPrograms, v.foreignKeys} {
			if err := check(ctx, queue[0], &all); err != nil {
				return err
			}
		}
		unread = slices.DeleteFunc(unread, func(name string) bool {
			database, word := v.table(name, "").Database, strings.ToLower(name)
			mentioned := slices.ContainsFunc(all.programs, func(p program) bool { return p.words[word] })
			if mentioned && !slices.Contains(v.databases, database) {
				queue = append(queue, database)
			}
			return mentioned
		})
	}
	tables := slices.SortedFunc(maps.Keys(all.columns), compareObjects)
	for _, s := range v.policy.sections {
		for _, p := range all.programs {
			for i := range p.entry.indexes() {
				if v.definerProgram(s, p, 1<<i, tables, all) {
					break
				}
			}
		}
	}
	for _, table := range tables {
		anyColumn := Access{tableOperations, Object{Scope: OnAnyColumn, Database: table.Database, Name: table.Name}}
		listed := slices.ContainsFunc(v.policy.sections, func(s *section) bool { return s.least(anyColumn) >= 0 })
		if !listed && slices.Contains(v.databases, table.Database) {
			v.report(Information, "unlisted-table", table, "it is in no ring, so no subsession can use it", "add a rule if the application needs it")
		}
	}
	return nil
}

// readColumns also checks the generated columns, which show what they are computed from.
func (v *verifier) readColumns(ctx context.Context, database string, all *survey) error {
	rows, err := v.rows(ctx, `
		SELECT TABLE_SCHEMA, TABLE_NAME, COLUMN_NAME, GENERATION_EXPRESSION FROM information_schema.COLUMNS
		WHERE TABLE_SCHEMA = ? ORDER BY TABLE_NAME, ORDINAL_POSITION`, database)
	rows = slices.DeleteFunc(rows, func(row []string) bool { return v.table(row[0], row[1]).Database != database })
	for _, row := range rows {
		table := v.table(row[0], row[1])
		all.columns[table] = append(all.columns[table], row[2])
	}
	for _, row := range rows {
		if row[3] == "" {
			continue
		}
		generated, words := v.table(row[0], row[1]).column(row[2]), namesIn(row[3])
		for _, s := range v.policy.sections {
			ring := s.least(Access{Select, generated})
			for _, source := range all.columns[generated.parent()] {
				if words[strings.ToLower(source)] && s.least(Access{Select, generated.column(source)}) < ring {
					v.report(Bypass, "generated-column", generated, fmt.Sprintf("ring %d of %s reads it, and it is computed from %s, which that ring may not read", ring, s.user, source),
						"put the two columns in the same ring")
				}
			}
		}
	}
	return err
}

func (v *verifier) readPrograms(ctx context.Context, database string, all *survey) error {
	for _, query := range []string{
		`SELECT 'VIEW', TABLE_NAME, TABLE_NAME, IS_UPDATABLE, IF(SECURITY_TYPE = 'DEFINER', DEFINER, ''), VIEW_DEFINITION
		 FROM information_schema.VIEWS WHERE TABLE_SCHEMA = ? ORDER BY 2`,
		`SELECT ROUTINE_TYPE, ROUTINE_NAME, ROUTINE_NAME, 'EXECUTE', IF(SECURITY_TYPE = 'DEFINER', DEFINER, ''), ROUTINE_DEFINITION
		 FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = ? AND ROUTINE_TYPE IN ('PROCEDURE', 'FUNCTION') ORDER BY 2`,
		`SELECT 'TRIGGER', TRIGGER_NAME, EVENT_OBJECT_TABLE, EVENT_MANIPULATION, DEFINER, ACTION_STATEMENT
		 FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = ? ORDER BY 2`,
	} {
		rows, err := v.rows(ctx, query, database)
		if err != nil {
			return err
		}
		for _, row := range rows {
			p := program{Object: v.table(database, row[2]), label: row[0] + " " + database + "." + row[1], entry: operationNamed(row[3]), definer: row[4]}
			if p.words = namesIn(row[5]); row[0] != "VIEW" {
				p.words = wordsIn(row[5])
			}
			p.words[strings.ToLower(database)] = true // that of its unqualified names
			switch p.kind, p.Scope = "definer-routine", OnProcedure; row[0] {
			case "VIEW":
				if p.kind, p.Scope, p.entry = "definer-view", OnAnyColumn, Select; row[3] == "YES" {
					p.entry |= Insert | Update | Delete
				}
			case "TRIGGER":
				p.kind, p.Scope = "definer-trigger", OnAnyColumn
				if p.words["new"] || p.words["old"] {
					p.words[strings.ToLower(p.Name)] = true
				}
			case "FUNCTION":
				p.Scope = OnFunction
			}
			all.programs = append(all.programs, p)
		}
	}
	return nil
}

// definerProgram reports a program that runs with more rights than a ring that can start it, and
// that mentions something which that ring lacks. Going by names, it errs towards reporting.
func (v *verifier) definerProgram(s *section, p program, entry Operation, tables []Object, all survey) (reported bool) {
	ring := s.least(Access{entry, p.Object})
	if ring < 0 || p.definer == "" || p.isRoutine() && s.reach[p.key()] != nil { // a listed routine is meant to
		return false
	}
	for other := ring; other <= maxRing; other++ {
		if p.definer == AccountName(s.user, other)+"@"+v.Host {
			return false
		}
	}

	words := reachedWords(p, all.programs)
	if p.kind == "definer-view" { // a write to it is a write to its tables
		words[strings.ToLower(entry.String())] = true
		for _, column := range all.columns[p.parent()] {
			words["="+strings.ToLower(column)] = s.least(Access{Update, p.column(column)}) >= ring
		}
	}
	var reached []string
	if words["prepare"] || words["execute"] {
		reached = append(reached, "whatever its dynamic SQL names")
	}
	for _, table := range tables {
		if words[strings.ToLower(table.Database)] && words[strings.ToLower(table.Name)] && (p.kind != "definer-view" || table != p.parent()) {
			reached = append(reached, lacking(s, ring, table, all.columns[table], words)...)
		}
	}
	if len(reached) == 0 {
		return false
	}
	remedy := fmt.Sprintf("if that is not meant, create it again with DEFINER=%v, or take it out of ring %d", account{s.user, ring, v.Host}, ring)
	if p.isRoutine() {
		remedy = fmt.Sprintf("list it in the ring file as a gate, or give ring %d EXECUTE on single routines and not on *", ring)
	}
	v.report(Bypass, p.kind, p.label, fmt.Sprintf("ring %d of %s can run it as %s, and so reach %s", ring, s.user, p.definer, strings.Join(reached, ", ")), remedy)
	return true
}

// reachedWords adds to a program's words those of the views and routines that it mentions.
func reachedWords(p program, programs []program) map[string]bool {
	words := maps.Clone(p.words)
	for size := 0; size < len(words); {
		size = len(words)
		for _, other := range programs {
			if other.kind != "definer-trigger" && words[strings.ToLower(other.Name)] {
				maps.Copy(words, other.words)
			}
		}
	}
	return words
}

// lacking lists what the words may do to a table that the ring may not.
func lacking(s *section, ring int, table Object, columns []string, words map[string]bool) (lacks []string) {
	anyColumn := Object{Scope: OnAnyColumn, Database: table.Database, Name: table.Name}
	if s.least(Access{tableOperations, anyColumn}) < ring {
		return []string{table.String()}
	}
	for _, column := range columns {
		if (words["*"] || words[strings.ToLower(column)]) && s.least(Access{Select, table.column(column)}) < ring {
			lacks = append(lacks, table.column(column).String())
		}
		update := Access{Update, table.column(column)}
		if words["update"] && words["="+strings.ToLower(column)] && s.least(update) < ring && s.least(Access{Update, anyColumn}) >= ring {
			lacks = append(lacks, update.String())
		}
	}
	for _, write := range []Operation{Insert, Update, Delete, Drop, Alter} {
		said := words[strings.ToLower(write.String())] || write == Drop && words["truncate"] || write == Delete && words["replace"] && words["into"]
		if said && s.least(Access{write, anyColumn}) < ring {
			lacks = append(lacks, Access{write, table}.String())
		}
	}
	return lacks
}

// foreignKeys checks the keys that act on a child table, which the servers do with no check of privileges.
func (v *verifier) foreignKeys(ctx context.Context, database string, _ *survey) error {
	rows, err := v.rows(ctx, `
		SELECT k.CONSTRAINT_NAME, k.TABLE_SCHEMA, k.TABLE_NAME, k.COLUMN_NAME, k.REFERENCED_TABLE_NAME, k.REFERENCED_COLUMN_NAME, r.DELETE_RULE, r.UPDATE_RULE
		FROM information_schema.KEY_COLUMN_USAGE k JOIN information_schema.REFERENTIAL_CONSTRAINTS r
		  ON r.CONSTRAINT_SCHEMA = k.CONSTRAINT_SCHEMA AND r.CONSTRAINT_NAME = k.CONSTRAINT_NAME AND r.TABLE_NAME = k.TABLE_NAME
		WHERE k.REFERENCED_TABLE_SCHEMA = ? ORDER BY 2, 3, 1, k.ORDINAL_POSITION`, database)
	for _, row := range rows {
		child, parent := v.table(row[1], row[2]).column(row[3]), v.table(database, row[4]).column(row[5])
		onDelete := Access{Update, child}
		if row[6] == "CASCADE" {
			onDelete = Access{Delete, child.parent()}
		}
		for _, action := range []struct {
			rule          string
			cause, effect Access
		}{{row[6], Access{Delete, parent.parent()}, onDelete}, {row[7], Access{Update, parent}, Access{Update, child}}} {
			for _, s := range v.policy.sections {
				ring := s.least(action.cause)
				finding := Finding{Bypass, "foreign-key", "FOREIGN KEY " + row[0] + " of " + child.parent().String(),
					fmt.Sprintf("ring %d of %s has %v, which by %s does %v", ring, s.user, action.cause, action.rule, action.effect),
					"make the key RESTRICT, or put the two rights in the same ring"}
				if action.rule != "RESTRICT" && action.rule != "NO ACTION" && s.least(action.effect) < ring && !slices.Contains(v.findings, finding) {
					v.findings = append(v.findings, finding)
				}
			}
		}
	}
	return err
}
