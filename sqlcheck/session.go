package sqlcheck

import (
	"cmp"
	"regexp"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/traits"
)

// Settings are the session variables that decide how the server reads a statement.
type Settings struct {
	SQLMode, ClientCharset, ConnectionCharset string
}

// Verdict is the answer for one request. It is valid until the session's next call.
type Verdict struct {
	// Ring is the ring that the request runs at, after any downgrade.
	Ring int
	// Denial is nil if the request may run.
	Denial *Denial
	// Kill is set if the request is a KILL, which the caller must carry out itself.
	Kill *Kill
	// AsksID says that the request may reveal the upstream connection's id.
	AsksID bool
}

// Kill is a KILL statement.
type Kill struct {
	Query bool // only the running statement
	ID    uint64
	// Param says that the id is the prepared statement's one parameter.
	Param bool
}

// Statement is a prepared statement, kept so that each execution can be judged
// by the policy and the schema of its time.
type Statement struct {
	text     []byte
	ring     int
	mode     lex.Mode
	depends  lex.Flags
	database string
	// calls is the session's count of CALLs when it was prepared, since a
	// procedure can prepare another statement under the same name.
	calls int
}

// Size is the memory that the statement holds, in bytes.
func (p *Statement) Size() int { return len(p.text) + 128 }

// Session checks the requests of one connection, in order. After running an
// allowed request, call [Session.Finish].
type Session struct {
	checker *Checker
	conn    Querier
	ring    int
	// distrusts says that the account's GRANTs may give more than the policy does.
	distrusts bool

	mode       lex.Mode
	connection lex.Charset
	database   string
	// What may have changed to a value that only the server can tell.
	stale                          lex.Flags
	staleDatabase, staleConnection bool
	// last is the mode that the last request was read in.
	last lex.Mode

	named     map[string]*Statement // by PREPARE
	namedSize int
	calls     int
	temporary map[analysis.TableName]int // the ring that made each

	shaper  lex.Shaper
	effects effects
	verdict Verdict
}

// NewSession starts a session at a ring, with no database selected. conn is the
// session's own upstream connection.
func (c *Checker) NewSession(ring int, settings Settings, conn Querier) *Session {
	s := &Session{checker: c, conn: conn, ring: ring}
	s.adopt(settings)
	return s
}

func (s *Session) adopt(settings Settings) {
	// The server lists every mode that another stands for, so none need be known.
	s.mode, _ = lex.Mode{Charset: lex.CharsetNamed(settings.ClientCharset)}.WithSQLMode(settings.SQLMode)
	s.connection, s.stale, s.staleConnection = lex.CharsetNamed(settings.ConnectionCharset), 0, false
}

// learn asks the server for the session's state. The casts and the limit make the
// answer independent of character_set_results and sql_select_limit.
func (s *Session) learn() error {
	row, err := queryRow(s.conn, "SELECT CAST(@@sql_mode AS BINARY), CAST(@@character_set_client AS BINARY),"+
		" CAST(@@character_set_connection AS BINARY), CAST(DATABASE() AS BINARY) LIMIT 1", 4)
	if err == nil {
		s.adopt(Settings{row[0], row[1], row[2]})
		s.database, s.staleDatabase = s.checker.config.Schema.fold(row[3]), false
	}
	return err
}

// Rebind moves the session under a new policy. If that takes something from its
// ring, the session is checked in full from then on: the server does not apply a
// revoked database privilege to an open connection.
func (s *Session) Rebind(c *Checker) {
	if was, is := s.checker.config.Policy, c.config.Policy; was != nil && is != nil && c.config.Shared == nil {
		s.distrusts = s.distrusts || !is.Keeps(was, c.config.User, s.ring)
	}
	s.checker = c
}

// Reset follows a COM_RESET_CONNECTION.
func (s *Session) Reset() {
	s.stale = traits.Settings
	s.named, s.namedSize, s.temporary = nil, 0, nil
}

// clientProbes are two requests of MySQL's own clients that would be denied, and are harmless.
// The CLI sends the first at each login, to get a syntax error. mysqldump asks the second of
// every table and fails without an answer, which is only names and numbers of buckets.
var clientProbes = regexp.MustCompile(`^(?:select \$\$|SELECT COLUMN_NAME,\s+JSON_EXTRACT\(HISTOGRAM, '\$\."number-of-buckets-specified"'\)\s+` +
	`FROM information_schema\.COLUMN_STATISTICS\s+WHERE SCHEMA_NAME = '[^'\\]*' AND TABLE_NAME = '[^'\\]*';?)$`)

// Check judges the text of a query request. If one statement in it is denied, all are.
func (s *Session) Check(text []byte) *Verdict {
	v := s.run(text, nil, executing)
	if v.Denial != nil && len(text) < 1024 && clientProbes.Match(text) {
		v.Denial = nil
	}
	return v
}

// CheckUse judges selecting a database, at login or by COM_INIT_DB.
func (s *Session) CheckUse(database string) *Verdict {
	return s.Check([]byte("USE " + quoteName(database)))
}

// CheckFieldList judges COM_FIELD_LIST.
func (s *Session) CheckFieldList(table string) *Verdict {
	return s.Check([]byte("SELECT 1 FROM " + quoteName(table)))
}

// CheckPrepare judges COM_STMT_PREPARE, and returns the statement to keep.
func (s *Session) CheckPrepare(text []byte) (*Statement, *Verdict) {
	v := s.run(text, nil, preparing)
	v.Kill = nil
	return &Statement{text: append([]byte(nil), text...), ring: v.Ring, mode: s.mode, depends: s.effects.depends, database: s.database}, v
}

// CheckExecute judges an execution of a prepared statement.
func (s *Session) CheckExecute(p *Statement) *Verdict { return s.run(nil, p, executing) }

// Explain describes, for the audit log, a request that the server has denied. Pass
// the text of a query, or else a prepared statement.
func (s *Session) Explain(text []byte, p *Statement) (access, shape string) {
	v := s.run(text, p, explaining)
	if v.Denial != nil {
		access, shape = v.Denial.Access, v.Denial.Shape
	}
	return access, cmp.Or(shape, s.effects.firstShape)
}

// run judges a prepared statement, or else a text, and begins again if it turns out to depend on state that is stale.
func (s *Session) run(text []byte, p *Statement, why intent) *Verdict {
	for learnt := false; ; learnt = true {
		s.effects.reset()
		s.verdict = Verdict{Ring: s.ring}
		r := request{Session: s, intent: why, mode: s.mode, database: s.database}
		if why == explaining {
			r.mode = s.last // in another, a literal could pass for a name
		}
		s.last = r.mode
		switch {
		case why == preparing && (s.stale != 0 || s.staleDatabase):
			r.wantsState = true
		case p != nil:
			r.execute(p, false)
		default:
			r.statements(text)
		}
		if s.effects.mode, s.effects.known = r.mode, traits.Settings&^r.unsure&^s.stale; !r.wantsState || learnt {
			break
		}
		if err := s.learn(); err != nil {
			r.fail(err)
			break
		}
	}
	s.shaper.Release()
	if d := s.verdict.Denial; why == executing && (d == nil || s.checker.config.Lenient && !d.Final) {
		s.begin()
	}
	return &s.verdict
}
