package traits

import (
	"strconv"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// Kill is a kind of KILL statement.
type Kill uint8

// The kinds of KILL.
const (
	NoKill    Kill = iota
	KillByID       // of a number
	KillParam      // of a prepared statement's one parameter
	KillSelf       // of CONNECTION_ID()
	KillOther
)

func (t *Traits) readKill(r tokens, first bool) {
	t.Kill = KillOther
	target := r.next()
	if target.IsAny("HARD", "SOFT") {
		target = r.next()
	}
	t.KillQuery = target.Is("QUERY")
	if t.KillQuery || target.Is("CONNECTION") {
		target = r.next()
	}
	self := target.Is("CONNECTION_ID") && r.next().Is("(") && r.next().Is(")")
	if !first || t.Compound || r.next().Kind != lex.End {
		return
	}
	id, err := strconv.ParseUint(target.Name(), 10, 64)
	switch {
	case self:
		t.Kill = KillSelf
	case target.Kind == lex.Param:
		t.Kill = KillParam
	case err == nil && (target.Kind == lex.Number || target.Kind == lex.String):
		t.Kill, t.KillID = KillByID, id
	}
}
