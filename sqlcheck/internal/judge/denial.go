package judge

import (
	"fmt"
	"slices"
	"strings"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// Denial is why a request must not run. It holds no literal of the request, and no control character.
type Denial struct {
	Code    uint16 // the server's error number for such a case
	Message string
	Access  string // the access that the ring lacks, if that is the cause
	Shape   string // the start of the statement's shape
	// Final says that the denial holds even for a lenient checker, because running
	// the statement would harm the proxy's own working.
	Final bool
	// Compartments are those of the request, joined by +.
	Compartments string
	// Rules are the lines of a ring file that would give what is lacking, with a line break between them.
	Rules string
}

// A statement is denied for an access that it lacks, or for a refusal, which no rule could lift.

// forbidden completes "no ring may".
func forbidden(format string, args ...any) *analysis.Refusal {
	return &analysis.Refusal{Kind: analysis.Forbidden, Reason: fmt.Sprintf(format, args...)}
}

// uncheckable completes "the statement cannot be checked:".
func uncheckable(format string, args ...any) *analysis.Refusal {
	return &analysis.Refusal{Kind: analysis.Uncheckable, Reason: fmt.Sprintf(format, args...)}
}

// unparsed is uncheckable for a mistake in the text.
func unparsed(format string, args ...any) *analysis.Refusal {
	return &analysis.Refusal{Kind: analysis.Unparsed, Reason: fmt.Sprintf(format, args...)}
}

func showShape(shape []byte) string { return sqltext.Printable(lex.Show(shape)) }

// deny keeps the request's first denial, or its first final one.
func (r *request) deny(d *Denial) {
	first := r.Verdict.Denial
	if first == nil || d.Final && !first.Final {
		d.Message, d.Access = sqltext.Printable(d.Message), sqltext.Printable(d.Access)
		d.Shape, d.Compartments = showShape(r.statement.Shape), string(r.subject.Compartments)
		r.Verdict.Denial = d
	}
	if d.Final || !r.judge.Lenient {
		r.stopped = true
	}
}

func (r *request) refuse(refusal *analysis.Refusal) {
	r.observeRefusal(refusal)
	r.deny(r.judge.refusalDenial(refusal, r.subject))
}

// refuseAlways refuses even if the judge is lenient.
func (r *request) refuseAlways(refusal *analysis.Refusal) {
	r.observeRefusal(refusal)
	d := r.judge.refusalDenial(refusal, r.subject)
	d.Final = true
	r.deny(d)
}

func (j *Judge) who(s ring.Subject) string {
	who := fmt.Sprintf("user '%s' in ring %d", j.User, s.Ring)
	if len(s.Compartments) > 0 && s.Ring > 0 {
		who += fmt.Sprintf("/%.140s", s.Compartments)
	}
	return who
}

// denialFor denies a statement for the needs that its subject lacks.
func (r *request) denialFor(n *needs) *Denial {
	lacking := r.judge.lacking(n, r.subject)
	if r.lacksOnlyAbsentTables(n, lacking) {
		// Code that installs itself asks for its tables first. Passing the statement on could reach one that another has just made.
		first := lacking[0]
		return &Denial{Code: mysql.ER_NO_SUCH_TABLE, Message: fmt.Sprintf("Table '%s.%s' doesn't exist", first.Database, first.Name)}
	}
	d := r.judge.accessDenial(lacking[0].Access, r.subject)
	d.Rules = r.judge.rulesFor(n, lacking, r.subject)
	if first, _, _ := strings.Cut(d.Rules, "\n"); first != "" && len(r.subject.Compartments) > 0 {
		d.Message += "; the rule that gives it is " + first
	}
	return d
}

func (r *request) lacksOnlyAbsentTables(n *needs, lacking []analysis.Need) bool {
	return r.judge.hasOwnRules && !slices.ContainsFunc(lacking, func(need analysis.Need) bool {
		table, sought := n.Tables[tableOf(need.Object)]
		return !sought || table != nil || need.Operation == policy.Create || n.owners[tableOf(need.Object)] != "" || r.claimant(tableOf(need.Object)) == ""
	})
}

func (j *Judge) accessDenial(a policy.Access, s ring.Subject) *Denial {
	d := &Denial{Access: a.String()}
	operation, _, _ := strings.Cut(a.Operation.String(), ",")
	who := j.who(s)
	switch {
	case a.Database == "":
		d.Code, d.Message = mysql.ER_NO_DB_ERROR, "No database selected"
	case a.Scope == policy.OnDatabase || a.Scope == policy.OnAnyObject:
		d.Code = mysql.ER_DBACCESS_DENIED_ERROR
		d.Message = fmt.Sprintf("Access denied for %s to database '%s'", who, a.Database)
	case a.Scope == policy.OnProcedure || a.Scope == policy.OnFunction:
		d.Code = mysql.ER_PROCACCESS_DENIED_ERROR
		d.Message = fmt.Sprintf("%s command denied to %s for routine '%s.%s'", strings.ToLower(operation), who, a.Database, a.Name)
	case a.Scope == policy.OnColumn:
		d.Code = mysql.ER_COLUMNACCESS_DENIED_ERROR
		d.Message = fmt.Sprintf("%s command denied to %s for column '%s' in table '%s'", operation, who, a.Column, a.Name)
	default:
		d.Code = mysql.ER_TABLEACCESS_DENIED_ERROR
		d.Message = fmt.Sprintf("%s command denied to %s for table '%s'", operation, who, a.Name)
	}
	return d
}

func describeRefusal(r *analysis.Refusal) string {
	if r.Kind == analysis.Forbidden {
		return "no ring may " + r.Reason
	}
	return "the statement cannot be checked: " + r.Reason
}

func (j *Judge) refusalDenial(r *analysis.Refusal, s ring.Subject) *Denial {
	d := &Denial{Code: mysql.ER_SPECIFIC_ACCESS_DENIED_ERROR, Message: fmt.Sprintf("Access denied for %s; %s", j.who(s), describeRefusal(r))}
	if r.Kind == analysis.Unparsed {
		d.Code = mysql.ER_PARSE_ERROR
	}
	return d
}

// GiveUp denies a request whose questions could not be answered. If only the schema is lacking, a lenient
// judge lets it run all the same, so it goes through the request once more for what it does to the session.
func (j *Judge) GiveUp(state *State, c *Case, cause error) {
	if j.Lenient {
		c.withoutSchema = true
		j.pass(state, c)
	}
	if c.Verdict.Denial != nil && c.Verdict.Denial.Final {
		return
	}
	c.Verdict.Denial = &Denial{
		Code:    mysql.ER_UNKNOWN_ERROR,
		Message: sqltext.Printable("scuta-dbproxy could not check the statement: " + cause.Error()),
		Final:   c.asksSession(),
	}
}
