package sqlcheck

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

// Denial is why a request must not run. It holds no literal of the request.
type Denial struct {
	Code    uint16 // the server's error number for such a case
	Message string
	Access  string // the access that the ring lacks, if that is the cause
	Shape   string // the start of the statement's shape
	// Final says that the denial holds even for a lenient checker, because running
	// the statement would harm the proxy's own working.
	Final bool
}

var errPanic = errors.New("the checker failed on it; please report the statement's shape")

// maxShownShape bounds what is kept of a shape for logs.
const maxShownShape = 2048

// redact spells a shape for people, with ? for each literal.
func redact(shape []byte) string {
	var out strings.Builder
	scanner := lex.NewScanner(shape, dialect.Server{}, lex.Mode{})
	var prev lex.Token
	for t := scanner.Next(); t.Kind != lex.End; prev, t = t, scanner.Next() {
		if out.Len()+len(t.Text) > maxShownShape {
			return out.String() + " ..."
		}
		if prev.Kind != lex.End && !t.IsAny(",", ")", ".") && !prev.IsAny("(", ".", "@@") {
			out.WriteByte(' ')
		}
		if t.Kind == lex.String || t.Kind == lex.Number {
			out.WriteByte('?')
		} else {
			out.Write(t.Text)
		}
	}
	return out.String()
}

func (c *Checker) who(ring int) string {
	return fmt.Sprintf("user '%s' in ring %d", c.config.User, ring)
}

// needDenial denies a statement for the need that the server would complain of: it
// checks all tables before any column.
func (c *Checker) needDenial(j *judgement, ring int) *Denial {
	lacking := slices.DeleteFunc(slices.Clone(j.Needs), func(need analysis.Need) bool { return c.reachOf(need).admits(ring) })
	need := lacking[max(0, slices.IndexFunc(lacking, func(need analysis.Need) bool { return need.Scope != grants.OnColumn && !need.OrColumns }))]
	return c.accessDenial(need.Access, ring)
}

func (c *Checker) accessDenial(a grants.Access, ring int) *Denial {
	d := &Denial{Access: a.String()}
	operation, _, _ := strings.Cut(a.Operation.String(), ",")
	switch who := c.who(ring); {
	case a.Database == "":
		d.Code, d.Message = mysql.ER_NO_DB_ERROR, "No database selected"
	case a.Scope == grants.OnDatabase || a.Scope == grants.OnAnyObject:
		d.Code, d.Message = mysql.ER_DBACCESS_DENIED_ERROR, fmt.Sprintf("Access denied for %s to database '%s'", who, a.Database)
	case a.Scope == grants.OnProcedure || a.Scope == grants.OnFunction:
		d.Code = mysql.ER_PROCACCESS_DENIED_ERROR
		d.Message = fmt.Sprintf("%s command denied to %s for routine '%s.%s'", strings.ToLower(operation), who, a.Database, a.Name)
	case a.Scope == grants.OnColumn:
		d.Code = mysql.ER_COLUMNACCESS_DENIED_ERROR
		d.Message = fmt.Sprintf("%s command denied to %s for column '%s' in table '%s'", operation, who, a.Column, a.Name)
	default:
		d.Code, d.Message = mysql.ER_TABLEACCESS_DENIED_ERROR, fmt.Sprintf("%s command denied to %s for table '%s'", operation, who, a.Name)
	}
	return d
}

func describeRefusal(r *analysis.Refusal) string {
	if r.Kind == analysis.Forbidden {
		return "no ring may " + r.Reason
	}
	return "the statement cannot be checked: " + r.Reason
}

func (c *Checker) refusalDenial(r *analysis.Refusal, ring int) *Denial {
	d := &Denial{Code: mysql.ER_SPECIFIC_ACCESS_DENIED_ERROR, Message: fmt.Sprintf("Access denied for %s; %s", c.who(ring), describeRefusal(r))}
	if r.Kind == analysis.Unparsed {
		d.Code = mysql.ER_PARSE_ERROR
	}
	return d
}
