package sqlcheck

import (
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/judge"
)

// Config says what a [Checker] enforces.
type Config struct {
	// Policy may be nil, and then gives every access to every ring.
	Policy *policy.Policy
	User   string
	// Schema must be that of the server that runs the statements.
	Schema *Schema
	// Shared describes the account that all rings run on, in parse mode. If it is
	// nil, each session runs on its ring's own account, and the checker judges
	// only what that account's GRANTs cannot.
	Shared *policy.SharedAccount
	// Lenient says that denied statements run all the same, unless the denial is final.
	Lenient bool
	// Observe, if set, is told what statements need: at least once for each shape and ring.
	Observe func(Observation)
	// Connect opens a connection to the schema's server that no client uses, in utf8mb4 and with
	// an empty sql_mode. A policy with OWN rules needs it for DDL, unless the schema is a dump.
	Connect func() (conn Querier, closeConn func(), err error)
}

type (
	// Verdict is the answer for one request: the Ring that it runs at, and a Denial
	// unless it may run. It is valid until the session's next call.
	Verdict = judge.Verdict
	// Denial is why a request must not run: the server's error Code for such a case, a
	// Message, the Access that is lacking and the statement's Shape. It holds no literal.
	Denial = judge.Denial
	// Kill is a KILL statement, which the caller must carry out itself.
	Kill = judge.Kill
	// Statement is a prepared statement, kept so that each execution can be judged.
	Statement = judge.Statement
	// Observation is what one statement needs at one ring.
	Observation = judge.Observation
)

// Checker judges the statements of one user on one server. It is safe for concurrent use.
type Checker struct {
	config Config
	judge  *judge.Judge
}

// New returns a checker with an empty cache.
func New(config Config) *Checker {
	return &Checker{config, judge.New(judge.Config{
		Policy: config.Policy, User: config.User, Schema: config.Schema.known,
		Shared: config.Shared, Lenient: config.Lenient, Observes: config.Observe != nil,
	})}
}
