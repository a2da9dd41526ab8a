package verify

import (
	"context"
	"maps"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// The kinds of program, which are also the kinds of their findings.
const (
	viewKind    = "definer-view"
	routineKind = "definer-routine"
	triggerKind = "definer-trigger"
)

// program is a view, routine or trigger.
type program struct {
	kind    string
	label   string           // for people
	object  policy.Object    // of a trigger: its table
	runBy   policy.Operation // any of these on the object runs it
	definer string           // user@host, or empty if it runs with its caller's rights
	words   wordSet
}

// programQueries each give: type, name, object, event (of a view: whether it is updatable), definer, body.
var programQueries = []string{
	`SELECT 'VIEW', TABLE_NAME, TABLE_NAME, IS_UPDATABLE, IF(SECURITY_TYPE = 'DEFINER', DEFINER, ''), VIEW_DEFINITION
		 FROM information_schema.VIEWS WHERE TABLE_SCHEMA = ? ORDER BY 2`,
	`SELECT ROUTINE_TYPE, ROUTINE_NAME, ROUTINE_NAME, 'EXECUTE', IF(SECURITY_TYPE = 'DEFINER', DEFINER, ''), ROUTINE_DEFINITION
		 FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = ? AND ROUTINE_TYPE IN ('PROCEDURE', 'FUNCTION') ORDER BY 2`,
	`SELECT 'TRIGGER', TRIGGER_NAME, EVENT_OBJECT_TABLE, EVENT_MANIPULATION, DEFINER, ACTION_STATEMENT
		 FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = ? ORDER BY 2`,
}

func (v *verifier) readPrograms(ctx context.Context, database string, all *schema) error {
	for _, query := range programQueries {
		rows, err := v.conn.Rows(ctx, query, database)
		if err != nil {
			return err
		}
		for _, row := range rows {
			p := v.newProgram(database, row)
			body := row[5]
			v.checkBodyIsSeen(p, body)
			v.checkDatabasesAreSeen(p, body, all.databases)
			all.programs = append(all.programs, p)
		}
	}
	return nil
}

func (v *verifier) newProgram(database string, row []string) program {
	sqlType, name, object, event, definer, body := row[0], row[1], row[2], row[3], row[4], row[5]
	p := program{
		label: sqlType + " " + database + "." + name, object: v.table(database, object),
		runBy: policy.OperationNamed(event), definer: definer,
	}
	switch sqlType {
	case "VIEW":
		p.kind = viewKind
		p.object.Scope = policy.OnAnyColumn
		p.words = namesIn(body)
		p.runBy = policy.Select
		if event == "YES" {
			p.runBy |= policy.Insert | policy.Update | policy.Delete
		}
	case "TRIGGER":
		p.kind = triggerKind
		p.object.Scope = policy.OnAnyColumn
		p.words = wordsIn(body)
		if p.words.has("new") || p.words.has("old") {
			p.words.add(object)
		}
	default:
		p.kind = routineKind
		p.object.Scope = policy.OnProcedure
		p.words = wordsIn(body)
		if sqlType == "FUNCTION" {
			p.object.Scope = policy.OnFunction
		}
	}
	p.words.add(database) // that of its unqualified names
	return p
}

// reachedWords returns a program's words with those of the views and routines that it mentions.
func (p program) reachedWords(programs []program) wordSet {
	words := maps.Clone(p.words)
	for size := 0; size < len(words); {
		size = len(words)
		for _, other := range programs {
			if other.kind != triggerKind && words.has(other.object.Name) {
				maps.Copy(words, other.words)
			}
		}
	}
	return words
}
