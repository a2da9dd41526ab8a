package server

import (
	"fmt"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/audit"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/relay"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

// comBulkExecute is MariaDB's COM_STMT_BULK_EXECUTE.
const comBulkExecute = 0xfa

// dispatch carries out one command. Any that is not listed here never reaches the upstream.
func (s *session) dispatch(command wire.Message) error {
	r := wire.NewReader(command.Payload())
	code, body := r.Byte(), r.Rest()
	switch code {
	case mysql.COM_QUERY:
		return s.statement(command, relay.Results, s.check.Check(body), body, nil)
	case mysql.COM_STMT_PREPARE:
		return s.prepare(command, body)
	case mysql.COM_STMT_EXECUTE, comBulkExecute, mysql.COM_STMT_FETCH, mysql.COM_STMT_SEND_LONG_DATA, mysql.COM_STMT_RESET, mysql.COM_STMT_CLOSE:
		return s.usePrepared(command, code, body)
	case mysql.COM_INIT_DB:
		return s.statement(command, relay.Single, s.check.CheckUse(string(body)), nil, nil)
	case mysql.COM_FIELD_LIST:
		r = wire.NewReader(body)
		return s.statement(command, relay.Rows, s.check.CheckFieldList(r.LastTerminated()), nil, nil)
	case mysql.COM_PING, mysql.COM_STATISTICS:
		_, err := s.exchange(command, relay.Single)
		return err
	case mysql.COM_SET_OPTION:
		s.spend() // no reset undoes it
		_, err := s.exchange(command, relay.Single)
		return err
	case mysql.COM_RESET_CONNECTION:
		outcome, err := s.exchange(command, relay.Single)
		if err == nil && outcome.Error == 0 {
			s.check.Reset()
			s.prepared = preparedSet{}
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

// spend keeps the upstream connection from serving another client.
func (s *session) spend() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.spent = true
}

func (s *session) exchange(command wire.Message, form relay.Form) (relay.Outcome, error) {
	s.midCommand = true
	outcome, err := relay.Exchange(s.client, s.upstream.Conn, command, form, s.flags)
	if err != nil {
		return outcome, relayFailure(err)
	}
	s.midCommand = false
	if outcome.HasStatus {
		s.status = outcome.Status
	}
	return outcome, nil
}

// statement carries out a request according to its verdict. The text, or else the
// prepared statement, describes it should the server deny it.
func (s *session) statement(command wire.Message, form relay.Form, v *sqlcheck.Verdict, text []byte, p *sqlcheck.Statement) error {
	_, err := s.judged(command, form, v, text, p)
	return err
}

func (s *session) judged(command wire.Message, form relay.Form, v *sqlcheck.Verdict, text []byte, p *sqlcheck.Statement) (relay.Outcome, error) {
	ring, counted := v.Ring, allowed
	if d := v.Denial; d != nil {
		if counted = denied; !s.generation.Enforce && !d.Final {
			counted = wouldDeny
		}
		s.noteDenial(ring, counted, d)
		if counted == denied {
			return relay.Outcome{Error: d.Code}, s.reply(&wire.Error{Code: d.Code, Message: d.Message})
		}
	}
	if v.Kill != nil {
		return relay.Outcome{}, s.kill(*v.Kill, ring)
	}
	if v.AsksID {
		s.mu.Lock()
		s.toldID, s.upstream.IDTold = true, true
		s.mu.Unlock()
	}

	outcome, err := s.exchange(command, form)
	s.check.Finish(err == nil && outcome.Error == 0)
	switch {
	case counted != allowed:
	case isDenial(outcome.Error):
		// The server's message is not kept: some quote the statement's values.
		d := &sqlcheck.Denial{Code: outcome.Error, Message: fmt.Sprintf("the upstream denied it with error %d", outcome.Error)}
		d.Access, d.Shape = s.check.Explain(text, p)
		s.noteDenial(ring, denied, d)
	default:
		s.proxy.metrics.statements[ring][allowed]().Inc()
	}
	return outcome, err
}

// isDenial tells the server's errors for a privilege that is lacking.
func isDenial(code uint16) bool {
	switch code {
	case mysql.ER_DBACCESS_DENIED_ERROR, mysql.ER_ACCESS_DENIED_ERROR, mysql.ER_KILL_DENIED_ERROR, mysql.ER_TABLEACCESS_DENIED_ERROR,
		mysql.ER_COLUMNACCESS_DENIED_ERROR, mysql.ER_SPECIFIC_ACCESS_DENIED_ERROR, mysql.ER_VIEW_NO_EXPLAIN, mysql.ER_VIEW_INVALID,
		mysql.ER_PROCACCESS_DENIED_ERROR, mysql.ER_CANT_CREATE_USER_WITH_GRANT, errAccessDeniedNoSocket:
		return true
	}
	return false
}

func (s *session) noteDenial(ring int, counted verdict, d *sqlcheck.Denial) {
	s.proxy.metrics.statements[ring][counted]().Inc()
	event := audit.Denied
	if counted == wouldDeny {
		event = audit.WouldDeny
	}
	s.proxy.audit.Add(audit.Event{
		Event: event, Client: s.clientName(), User: s.name, Ring: &ring, Access: d.Access, Shape: d.Shape, Code: d.Code, Reason: d.Message,
	})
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
