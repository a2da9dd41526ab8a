package sqlcheck

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// noSession answers for a connection where there is none.
type noSession struct{}

func (noSession) Query(string) ([][]string, error) {
	return nil, errors.New("there is no session to ask")
}

// Report writes what a request needs, the line of the ring file that decides each
// access, and parse mode's verdict for a new session at the ring in the database.
// Of the configuration it uses the policy, the user and the schema.
func Report(w io.Writer, config Config, ring int, database, sql string) (allowed bool, err error) {
	var seen []Observation
	config.Shared, config.Lenient = &policy.SharedAccount{Databases: []string{config.Schema.known.Fold(database)}}, true
	config.Observe = func(o Observation) { seen = append(seen, o) }
	c := New(config)
	if ring > c.judge.LastRing {
		return false, fmt.Errorf("ring %d is beyond the last ring of %s, which is %d", ring, config.User, c.judge.LastRing)
	}
	database = config.Schema.known.Fold(database)
	s := c.NewSession(ring, Settings{}, noSession{})
	s.onlyReports = true
	s.state.Learn("", "utf8mb4", "utf8mb4", database)
	v := s.Check([]byte(sql))

	var out strings.Builder
	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	for _, o := range seen {
		accesses := slices.Concat(o.Accesses, o.Unknown, o.Owned)
		for i, a := range accesses {
			if !isImplied(a, accesses) && slices.Index(accesses, a) == i {
				_, _ = fmt.Fprintln(table, c.describe(a, o, database))
			}
		}
	}
	if err := table.Flush(); err != nil {
		return false, err
	}
	switch {
	case v.Denial != nil:
		fmt.Fprintf(&out, "denied in ring %d: error %d: %s\n", v.Ring, v.Denial.Code, v.Denial.Message)
	case v.Kill != nil:
		fmt.Fprintf(&out, "allowed in ring %d, against a session of %s in that ring or a less privileged one\n", v.Ring, config.User)
	default:
		fmt.Fprintf(&out, "allowed in ring %d\n", v.Ring)
	}
	_, err = io.WriteString(w, out.String())
	return v.Denial == nil, err
}

// isImplied reports whether it would say nothing new to list "any column" beside the others.
func isImplied(a policy.Access, all []policy.Access) bool {
	return a.Scope == policy.OnAnyColumn && slices.ContainsFunc(all, func(other policy.Access) bool {
		return other.Scope != a.Scope && other.Database == a.Database && other.Name == a.Name && other.Operation == a.Operation
	})
}

func (c *Checker) describe(a policy.Access, o Observation, database string) string {
	shown := a
	if a.Database == database && a.Scope != policy.OnAnyObject {
		shown.Database = ""
	}
	access := sqltext.Printable(shown.String())
	if slices.Contains(o.Owned, a) {
		return fmt.Sprintf("ok\t%s\tthe table is the compartment's own", access)
	}
	holders := policy.SectionOf(c.judge.Policy, c.config.User).Holders(a, "")
	least, line := holders.Least(ring.Compartments(strings.Join(o.Compartments, "+")))
	switch {
	case least < 0:
		return fmt.Sprintf("DENIED\t%s\tno line gives it", access)
	case least < o.Ring:
		return fmt.Sprintf("DENIED\t%s\t%s gives it only up to ring %d", access, c.judge.Policy.Place(line), least)
	default:
		return fmt.Sprintf("ok\t%s\t%s gives it up to ring %d", access, c.judge.Policy.Place(line), least)
	}
}
