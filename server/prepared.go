package server

import (
	"encoding/binary"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/relay"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

// lastPrepared is the id by which MariaDB's clients execute a statement before they know its own.
const lastPrepared = 0xffffffff

// preparedSet holds a session's prepared statements, by the upstream's ids. An id
// that is not here is never passed on.
type preparedSet struct {
	byID map[uint32]*prepared
	last uint32 // 0 after a prepare that failed
	size int
}

type prepared struct {
	*sqlcheck.Statement
	checker   *sqlcheck.Checker // that allowed its last execution
	longData  bool              // has been sent since then
	paramType byte
}

func (s *session) prepare(command wire.Message, text []byte) error {
	set := &s.prepared
	set.last = 0
	if limit := 2 * s.generation.MaxPacket; set.size+len(text) > limit {
		return s.reply(wire.Errorf(mysql.ER_MAX_PREPARED_STMT_COUNT_REACHED,
			"Can't keep more than %d bytes of prepared statements in a session; close some", limit))
	}
	statement, v := s.check.CheckPrepare(text)
	outcome, err := s.judged(command, relay.Prepared, v, nil, statement)
	if err == nil && outcome.Error == 0 {
		if set.byID == nil {
			set.byID = map[uint32]*prepared{}
		}
		set.byID[outcome.Statement], set.last = &prepared{Statement: statement}, outcome.Statement
		set.size += statement.Size()
	}
	return err
}

// usePrepared carries out a command whose body starts with a statement's id.
func (s *session) usePrepared(command wire.Message, code byte, body []byte) error {
	r := wire.NewReader(body)
	id := r.Uint32()
	if id == lastPrepared && s.upstream.MariaDB {
		id = s.prepared.last
		binary.LittleEndian.PutUint32(body, id)
	}
	p := s.prepared.byID[id]
	answered := code != mysql.COM_STMT_CLOSE && code != mysql.COM_STMT_SEND_LONG_DATA
	switch {
	case p == nil && !answered:
		return nil
	case r.Err() != nil:
		return s.reply(wire.Errorf(mysql.ER_MALFORMED_PACKET, "Malformed communication packet."))
	case p == nil:
		return s.reply(wire.Errorf(mysql.ER_UNKNOWN_STMT_HANDLER, "Unknown prepared statement handler (%d)", id))
	}

	form := relay.None
	switch code {
	case mysql.COM_STMT_EXECUTE, comBulkExecute:
		return s.execute(command, id, p, code == mysql.COM_STMT_EXECUTE && wire.ExecuteWantsCursor(body), body)
	case mysql.COM_STMT_FETCH:
		if form = relay.Rows; p.checker != nil && p.checker != s.checker { // the cursor is older than the policy
			return s.statement(command, form, s.check.CheckExecute(p.Statement), nil, p.Statement)
		}
	case mysql.COM_STMT_RESET:
		form, p.longData = relay.Single, false
	case mysql.COM_STMT_SEND_LONG_DATA:
		p.longData = true
	case mysql.COM_STMT_CLOSE:
		delete(s.prepared.byID, id)
		s.prepared.size -= p.Size()
	}
	_, err := s.exchange(command, form)
	return err
}

func (s *session) execute(command wire.Message, id uint32, p *prepared, cursor bool, body []byte) error {
	v := s.check.CheckExecute(p.Statement)
	if v.Kill != nil && v.Kill.Param {
		var err error
		if v.Kill.ID, err = wire.DecodeLoneInteger(body, &p.paramType); err != nil {
			return s.reply(wire.Errorf(mysql.ER_WRONG_ARGUMENTS, "Incorrect arguments to KILL: its parameter must be a whole number"))
		}
	}
	if v.Denial == nil {
		p.checker = s.checker
	} else if p.longData && s.generation.Enforce {
		// The server would otherwise add the values to those of the next execution.
		if _, err := s.upstream.Command(binary.LittleEndian.AppendUint32(wire.NewMessage(mysql.COM_STMT_RESET), id)); err != nil {
			return fatal(upstreamSide, lostUpstream(err))
		}
	}
	p.longData = false
	form := relay.Results
	if cursor {
		form = relay.Cursor
	}
	return s.statement(command, form, v, nil, p.Statement)
}
