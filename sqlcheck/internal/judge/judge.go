package judge

import (
	"cmp"
	"regexp"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/schema"
)

// Config is what a [Judge] enforces. Package sqlcheck describes its fields.
type Config struct {
	Policy   *policy.Policy
	User     string
	Schema   *schema.Known
	Shared   *policy.SharedAccount
	Lenient  bool
	Observes bool
}

// Judge judges the requests of one user on one server. It is safe for concurrent use.
type Judge struct {
	Config
	LastRing int

	section *policy.Section // nil without a policy
	// hasOwnRules says that tables may have owners.
	hasOwnRules bool

	// These hold one bit for each ring.
	hasAllAccountRights, hasColumnRules uint64

	cache cache
}

// New returns a judge with an empty cache.
func New(config Config) *Judge {
	j := &Judge{Config: config, LastRing: ring.Max}
	if config.Policy == nil {
		return j
	}
	if config.Schema.LowerCase {
		j.Policy = config.Policy.LowerCase()
	}
	j.section = cmp.Or(policy.SectionOf(j.Policy, j.User), policy.NewSection(j.User, nil))
	j.LastRing, j.hasOwnRules = j.section.Last, policy.HasOwnRules(j.Policy)
	for number := range j.LastRing + 1 {
		if j.Shared != nil && j.Policy.Covers(j.User, number, *j.Shared) {
			j.hasAllAccountRights |= 1 << number
		}
		if j.Policy.HasColumnRules(j.User, number) {
			j.hasColumnRules |= 1 << number
		}
	}
	return j
}

// Request is what a client has sent.
type Request struct {
	Text []byte
	// Prepares says that the text is to be prepared, and not run.
	Prepares bool
	// Executes, if set, is run in place of a text.
	Executes *Statement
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
	// Signals says that the request may raise any error itself, so an error number proves nothing.
	Signals bool
	// ChangesSchema says that the request may be DDL.
	ChangesSchema bool
	// Marked, if set, must be sent in place of the request's text. It is that
	// text, with the name of a table's owner put into the table's comment.
	Marked string
	// CopiesTable says that Session.MarkCopy must be called if the request succeeds.
	CopiesTable bool
	// NetTimeout is the longest that the request may set net_write_timeout or net_read_timeout to.
	NetTimeout time.Duration
}

// Kill is a KILL statement.
type Kill struct {
	Query bool // only the running statement
	ID    uint64
	// Param says that the id is the prepared statement's one parameter.
	Param bool
}

// Decide fills in the case's verdict, or its questions. It does not change the state.
func (j *Judge) Decide(state *State, c *Case) {
	j.pass(state, c)
	if c.readsDiagnostics && (c.Answers.UsedSession || c.asksSession()) {
		j.decideUndisturbed(state, c)
	}
	if c.Verdict.Denial != nil && isClientProbe(c.Request.Text) && !c.Request.Prepares {
		c.Verdict.Denial = nil
	}
}

// pass goes through the request once.
func (j *Judge) pass(state *State, c *Case) request {
	c.startPass(state)
	r := request{
		judge: j, state: state, Case: c, subject: ring.Subject{Ring: state.ring},
		preparing: c.Request.Prepares, session: state.reading,
	}
	if c.Request.Executes != nil {
		r.execute(c.Request.Executes, false)
	} else {
		r.statements(c.Request.Text)
	}
	if len(r.edits) > 0 {
		c.Verdict.Marked = applyEdits(c.Request.Text, r.edits)
	}
	if r.preparing {
		r.keepPrepared()
	}
	c.effects.after = r.session
	c.effects.after.stale |= r.unsure
	return r
}

// decideUndisturbed is for a request that asks how the last one went, as ROW_COUNT() does.
// A question on its connection would change the result, so it must pass without the answer.
func (j *Judge) decideUndisturbed(state *State, c *Case) {
	if !c.Answers.UsedSession && !c.Request.Prepares && j.passesInEverySQLMode(state, c) {
		return
	}
	r := j.pass(state, c)
	c.Questions = c.Questions[:0]
	r.refuseAlways(uncheckable("the proxy would have to query the session first, which would change what it reads of the last statement"))
}

// passesInEverySQLMode also reports true if it has to ask about the schema first.
func (j *Judge) passesInEverySQLMode(state *State, c *Case) bool {
	c.guessing = true
	defer func() { c.guessing = false }()
	guess := *state
	guess.reading.stale &^= lex.DependsOnSQLMode
	for bits := range 4 {
		guess.reading.mode.ANSIQuotes = bits&1 != 0
		guess.reading.mode.NoBackslashEscapes = bits&2 != 0
		j.pass(&guess, c)
		if len(c.Questions) > 0 {
			return !c.asksSession()
		}
		if !c.Verdict.onlyAllows() || c.effects.any {
			return false
		}
	}
	return true
}

// onlyAllows reports whether the verdict lets the request run as it is, and asks nothing else of the caller.
func (v *Verdict) onlyAllows() bool { return *v == Verdict{Ring: v.Ring} }

// clientProbes are two requests of MySQL's own clients that would be denied, and are harmless.
// The CLI sends the first at each login, to get a syntax error. mysqldump asks the second of
// every table and fails without an answer, which is only names and numbers of buckets.
var clientProbes = regexp.MustCompile(`^(?:select \$\$|SELECT COLUMN_NAME,\s+JSON_EXTRACT\(HISTOGRAM, '\$\."number-of-buckets-specified"'\)\s+` +
	`FROM information_schema\.COLUMN_STATISTICS\s+WHERE SCHEMA_NAME = '[^'\\]*' AND TABLE_NAME = '[^'\\]*';?)$`)

func isClientProbe(text []byte) bool { return len(text) < 1024 && clientProbes.Match(text) }
