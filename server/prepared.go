package server

import (
	"bytes"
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
	parameters int
	binding    *binding // that allowed its last execution
	longData   bool     // has been sent since then
	// unsentTypes are those of the parameters of an execution that never reached the
	// server. The client takes them as known, and may leave them out of the next.
	unsentTypes []byte
}

func (p *prepared) size() int { return p.Size() + 2*p.parameters }

func (s *session) prepare(command wire.Message, text []byte) error {
	set := &s.prepared
	set.last = 0
	if limit := 2 * s.generation.MaxPacket; set.size+len(text) > limit {
		return s.reply(wire.Errorf(mysql.ER_MAX_PREPARED_STMT_COUNT_REACHED,
			"Can't keep more than %d bytes of prepared statements in a session; close some", limit))
	}
	statement, v := s.check.CheckPrepare(text)
	outcome, err := s.carryOut(command, relay.Prepared, v)
	if err != nil || outcome.Error != 0 {
		return err
	}
	if set.byID == nil {
		set.byID = map[uint32]*prepared{}
	}
	p := &prepared{Statement: statement, parameters: int(outcome.Parameters)}
	set.byID[outcome.Statement], set.last = p, outcome.Statement
	set.size += p.size()
	return nil
}

// usePrepared carries out a command whose body starts with a statement's id.
func (s *session) usePrepared(command wire.Message, code byte, body []byte) error {
	r := wire.NewReader(body)
	id := r.Uint32()
	if id == lastPrepared && s.upstream.TakesLastPrepared {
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
	return s.useKnownPrepared(command, code, id, p)
}

func (s *session) useKnownPrepared(command wire.Message, code byte, id uint32, p *prepared) error {
	form := relay.None
	switch code {
	case mysql.COM_STMT_EXECUTE:
		form = relay.Results
		if wire.ExecuteWantsCursor(command.Payload()[1:]) {
			form = relay.Cursor
		}
		return s.execute(command, form, id, p)
	case wire.ComBulkExecute:
		return s.execute(command, relay.Results, id, p)
	case mysql.COM_STMT_FETCH:
		form = relay.Rows
		if p.binding != nil && p.binding != s.binding { // the cursor is older than the policy
			return s.statement(command, form, s.check.CheckExecute(p.Statement))
		}
	case mysql.COM_STMT_RESET:
		form, p.longData = relay.Single, false
	case mysql.COM_STMT_SEND_LONG_DATA:
		p.longData = true
	case mysql.COM_STMT_CLOSE:
		delete(s.prepared.byID, id)
		s.prepared.size -= p.size()
	}
	_, err := s.exchange(command, form)
	return err
}

func (s *session) execute(command wire.Message, form relay.Form, id uint32, p *prepared) error {
	v := s.check.CheckExecute(p.Statement)
	if p.unsentTypes != nil {
		command = wire.WithParameterTypes(command, p.unsentTypes)
		p.unsentTypes = nil
	}
	if s.stops(v) || v.Kill != nil {
		p.unsentTypes = bytes.Clone(wire.ParameterTypes(command, p.parameters))
	}
	if v.Kill != nil && v.Kill.Param {
		var err error
		v.Kill.ID, err = wire.DecodeLoneInteger(command)
		if err != nil {
			return s.reply(wire.Errorf(mysql.ER_WRONG_ARGUMENTS, "Incorrect arguments to KILL: its parameter must be a whole number"))
		}
	}
	if !s.stops(v) {
		p.binding = s.binding
	} else if p.longData {
		// The server would otherwise add the values to those of the next execution.
		reset := binary.LittleEndian.AppendUint32(wire.NewMessage(mysql.COM_STMT_RESET), id)
		if _, err := s.upstream.Command(reset); err != nil {
			return lostUpstream(err)
		}
	}
	p.longData = false
	return s.statement(command, form, v)
}
