package server

import (
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/relay"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

// dispatch carries out one command. Any that is not listed here never reaches the upstream.
func (s *session) dispatch(command wire.Message) error {
	r := wire.NewReader(command.Payload())
	code, body := r.Byte(), r.Rest()
	switch code {
	case mysql.COM_QUERY:
		return s.statement(command, relay.Results, s.check.Check(body))
	case mysql.COM_STMT_PREPARE:
		return s.prepare(command, body)
	case mysql.COM_STMT_EXECUTE, wire.ComBulkExecute, mysql.COM_STMT_FETCH, mysql.COM_STMT_SEND_LONG_DATA, mysql.COM_STMT_RESET, mysql.COM_STMT_CLOSE:
		return s.usePrepared(command, code, body)
	case mysql.COM_INIT_DB:
		s.upstream.NoteDatabase(string(body))
		return s.statement(command, relay.Single, s.check.CheckUse(string(body)))
	case mysql.COM_FIELD_LIST:
		r = wire.NewReader(body)
		return s.statement(command, relay.Rows, s.check.CheckFieldList(r.LastTerminated()))
	case mysql.COM_PING, mysql.COM_STATISTICS:
		_, err := s.exchange(command, relay.Single)
		return err
	case mysql.COM_SET_OPTION:
		s.markUnreusable() // no reset undoes it
		_, err := s.exchange(command, relay.Single)
		return err
	case mysql.COM_RESET_CONNECTION:
		outcome, err := s.exchange(command, relay.Single)
		if err == nil && outcome.Error == 0 {
			s.check.Reset()
			s.prepared = preparedSet{}
			s.resetNetTimeout(s.upstream)
		}
		return err
	case mysql.COM_PROCESS_KILL:
		r = wire.NewReader(body)
		return s.kill(sqlcheck.Kill{ID: r.Uint(4)}, s.ring)
	case mysql.COM_CHANGE_USER:
		return s.changeUser(body)
	case mysql.COM_QUIT:
		return errQuit
	default:
		return s.reply(wire.Errorf(mysql.ER_UNKNOWN_COM_ERROR, "Unknown command: scuta-dbproxy does not pass on command %d", code))
	}
}

// reply answers a command with an error. The session goes on.
func (s *session) reply(tell *wire.Error) error { return s.client.Write(tell.Encode()) }

// markUnreusable keeps the upstream connection from serving another client.
func (s *session) markUnreusable() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unreusable = true
}

func (s *session) exchange(command wire.Message, form relay.Form) (relay.Outcome, error) {
	s.midCommand = true
	outcome, err := relay.Exchange(s.client, s.upstream.Conn, command, form, s.flags)
	if err != nil {
		return outcome, relayFailure(err)
	}
	s.midCommand = false
	if outcome.HasStatus {
		s.status, s.statusUnknown = outcome.Status, false
	}
	if outcome.Error != 0 {
		s.statusUnknown = true
	}
	return outcome, nil
}

// changeUser is a whole new login: the ring is claimed afresh, and the old
// upstream connection is given up, whether or not it succeeds.
func (s *session) changeUser(body []byte) error {
	s.logOut()
	_ = s.raw.SetDeadline(time.Now().Add(s.generation.LoginTimeout))
	if len(body) > maxLoginPacket {
		return readFailure(wire.ErrTooLarge, maxLoginPacket)
	}
	login, err := wire.DecodeChangeUser(body, s.flags)
	if err != nil {
		return s.refuseLogin("", loginRefused, wire.Errorf(mysql.ER_HANDSHAKE_ERROR, "Bad handshake: %v", err))
	}
	if login.Collation == 0 {
		login.Collation = s.collation
	}
	return s.logIn(login, nil)
}
