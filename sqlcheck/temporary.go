package sqlcheck

import (
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// maxTemporary bounds the temporary tables that a session is known to have.
const maxTemporary = 1024

// mentioned lists every table name in a judgement.
func mentioned(j *judgement) map[analysis.TableName]bool {
	names := map[analysis.TableName]bool{}
	for name := range j.Tables {
		names[name] = true
	}
	for _, need := range j.Needs {
		names[analysis.TableName{Database: need.Database, Name: need.Name}] = true
	}
	for _, name := range j.Drops {
		names[name] = true
	}
	return names
}

// owner returns the ring that made, or tried to make, a temporary table of this name.
func (r *request) owner(name analysis.TableName) (ring int, found bool) {
	if ring, found = r.temporary[name]; !found {
		ring, found = r.effects.creates[name]
	}
	return ring, found
}

// withTemporary judges again a statement that may name the session's temporary
// tables. The servers check no privilege on those, but one can hide a real table,
// and can be gone without the proxy having seen it go. So a name counts as
// temporary only if no real table has it, or the server confirms it; in doubt,
// the statement must pass both ways.
func (r *request) withTemporary(plain *judgement, shape []byte, judged bool) (*judgement, error) {
	schema := r.checker.config.Schema
	fresh := schema.since(schema.now())
	temporary, doubt := map[analysis.TableName]bool{}, false
	for name := range mentioned(plain) {
		owner, found := r.owner(name)
		if !found {
			continue
		}
		if owner < r.level() {
			r.refuse(analysis.Forbidden, false, "use temporary table %s, which belongs to the more privileged ring %d", name.Name, owner)
		}
		hidden, err := fresh.Table(name)
		if err != nil {
			return nil, err
		}
		switch {
		case hidden == nil:
			doubt = doubt || r.schemaChanged || r.called
		case r.index > 0 || r.inner || !judged, r.mode.Charset != lex.UTF8 && slices.ContainsFunc([]byte(quoteTable(name)), isHigh):
			doubt = true
		case !r.isTemporary(name):
			continue
		}
		temporary[name] = true
	}

	j := plain
	if len(temporary) > 0 {
		var err error
		if j, err = r.checker.analyse(r.setting(), shape, temporary); err != nil {
			return nil, err
		}
		if doubt && judged {
			r.weigh(plain)
		}
	}
	for _, name := range j.Creates {
		if j.Tables[name] != nil && r.level() > r.ring {
			r.refuse(analysis.Forbidden, false, "hide table %s from the more privileged rings of its session", name.Name)
		}
		if _, known := r.owner(name); !known && len(r.temporary)+len(r.effects.creates) >= maxTemporary {
			r.refuse(analysis.Forbidden, true, "have more than %d temporary tables in a session", maxTemporary)
		}
	}
	return j, nil
}

// isTemporary asks the server which table a name stands for in this session.
func (r *request) isTemporary(name analysis.TableName) bool {
	row, err := queryRow(r.conn, "SHOW CREATE TABLE "+quoteTable(name), 2)
	// Only a plain answer clears the name: under some settings it may be unreadable.
	return err == nil && strings.HasPrefix(row[1], "CREATE TEMPORARY ")
}
