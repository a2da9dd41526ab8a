package server

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/audit"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/relay"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

// statement carries out a request according to its verdict.
func (s *session) statement(command wire.Message, form relay.Form, v *sqlcheck.Verdict) error {
	_, err := s.carryOut(command, form, v)
	return err
}

// stops reports whether a verdict keeps its request from the server.
func (s *session) stops(v *sqlcheck.Verdict) bool {
	return v.Denial != nil && (s.generation.Enforce || v.Denial.Final)
}

func (s *session) carryOut(command wire.Message, form relay.Form, v *sqlcheck.Verdict) (relay.Outcome, error) {
	if s.stops(v) {
		return relay.Outcome{Error: v.Denial.Code}, s.deny(v)
	}
	if v.Denial != nil && v.Denial.Code != mysql.ER_NO_SUCH_TABLE {
		s.noteDenial(v.Ring, wouldDeny, v.Denial)
	}
	if v.Kill != nil {
		return relay.Outcome{}, s.kill(*v.Kill, v.Ring)
	}
	if v.AsksID {
		s.mu.Lock()
		s.toldID, s.upstream.IDTold = true, true
		s.mu.Unlock()
	}
	if v.NetTimeout > 0 {
		s.netTimeout.Store(max(s.netTimeout.Load(), int64(v.NetTimeout)))
	}

	if v.Marked != "" {
		command = append(wire.NewMessage(command.Payload()[0]), v.Marked...)
	}
	exchange := s.exchange
	if v.CopiesTable {
		exchange = s.exchangeAndMarkCopy
	}
	outcome, err := exchange(command, form)
	if err != nil {
		s.check.Abandon(uint64(s.upstream.ID))
	}
	s.check.Finish(err == nil && outcome.Error == 0)
	if v.ChangesSchema {
		s.proxy.current.Load().expireSchemas()
	}
	if v.Denial == nil && !s.noteDenialByServer(v, outcome.Error) {
		s.proxy.metrics.statements[v.Ring][allowed]().Inc()
	}
	return outcome, err
}

// exchangeAndMarkCopy holds back the answer to a CREATE TABLE ... LIKE, which is one packet, until the table has its owner.
func (s *session) exchangeAndMarkCopy(command wire.Message, form relay.Form) (relay.Outcome, error) {
	var answer bytes.Buffer
	stream, sequence := s.client.Stream, s.client.Sequence
	s.client.Stream = &answer
	outcome, err := s.exchange(command, form)
	s.client.Stream = stream
	if err != nil {
		return outcome, err
	}
	if outcome.Error == 0 {
		if err := s.check.MarkCopy(); err != nil {
			s.client.Sequence = sequence
			return outcome, s.reply(wire.Errorf(mysql.ER_UNKNOWN_ERROR,
				"scuta-dbproxy created the table, but could not name its owner; grants verify says how to mend that: %v", err))
		}
	}
	_, err = stream.Write(answer.Bytes())
	return outcome, err
}

// deny answers a request with its denial. If it could not be checked because the
// server is gone, the client finds its connection lost, as it would have without the proxy.
func (s *session) deny(v *sqlcheck.Verdict) error {
	d := v.Denial
	if s.interruption() != "" || d.Code == mysql.ER_UNKNOWN_ERROR && (s.upstream.Lost() || s.source.catalog.Unreachable()) {
		s.markUnreusable()
		return lostUpstream(errors.New(d.Message))
	}
	if d.Code == mysql.ER_NO_SUCH_TABLE { // the server's own answer, given in its place
		s.proxy.metrics.statements[v.Ring][allowed]().Inc()
	} else {
		s.noteDenial(v.Ring, denied, d)
	}
	return s.reply(&wire.Error{Code: d.Code, Message: d.Message})
}

// noteDenialByServer audits an error if it is a denial, and reports whether it is.
func (s *session) noteDenialByServer(v *sqlcheck.Verdict, code uint16) bool {
	if !isDenial(code) {
		return false
	}
	// The server's message is not kept: some quote the statement's values.
	d := s.check.Describe()
	d.Code, d.Message = code, fmt.Sprintf("the upstream denied it with error %d", code)
	if v.Signals && d.Access == "" {
		return false
	}
	s.noteDenial(v.Ring, denied, &d)
	return true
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
		Compartments: splitBy(d.Compartments, "+"), Rules: splitBy(d.Rules, "\n"),
	})
}

func splitBy(list, separator string) []string {
	if list == "" {
		return nil
	}
	return strings.Split(list, separator)
}
