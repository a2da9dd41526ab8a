package verdicts

import (
	"fmt"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	maxNesting = 2000
	maxShape   = 1 << 20
)

func nested(depth int, open, inner, closing string) string {
	return "SELECT " + strings.Repeat(open, depth) + inner + strings.Repeat(closing, depth) + " FROM projects"
}

// wide is a statement of about the size, none of which can be folded away.
func wide(size int) string {
	var text strings.Builder
	text.WriteString("SELECT id FROM projects WHERE COALESCE(id")
	for text.Len() < size {
		text.WriteString(", projects.owner_id")
	}
	return text.String() + ")"
}

// The limits are the checker's own, so one server does.
func TestLimitsOnNestingAndShape(t *testing.T) {
	s := testbed.Shared(t, testbed.MySQL)
	loadTracker(t, s)
	all := routes(t, s, trackerRings)
	allow(t, all[0].proxy.Conn(t, 2), wide(maxShape*5/4)) // here, nothing is parsed
	for _, r := range all[1:] {
		t.Run(r.name, func(t *testing.T) {
			if r.downgraded {
				checkLimits(t, r.proxy.Conn(t, 0), downgrade(2, ""))
			} else {
				checkLimits(t, r.proxy.Conn(t, 2), "")
			}
		})
	}
}

func checkLimits(t *testing.T, conn testbed.Querier, prefix string) {
	allow(t, conn, prefix+nested(maxNesting/2, "(", "id", ")")) // the servers have limits too
	deny(t, conn, prefix+nested(maxNesting, "(", "budget", ")"))
	allow(t, conn, prefix+wide(maxShape/8))
	for _, c := range []struct{ statement, names string }{
		{nested(maxNesting+1, "(", "id", ")"), fmt.Sprint(maxNesting)},
		{nested(maxNesting+1, "ABS(", "id", ")"), fmt.Sprint(maxNesting)},
		{nested(1_000_000, "(", "id", ")"), ""},
		{wide(maxShape * 5 / 4), "1024"},
	} {
		if _, err := run(conn, prefix+c.statement); !isRefusal(err) || !strings.Contains(err.Error(), c.names) {
			t.Errorf("%.80s... (%d bytes): %v, want a refusal that names the limit", c.statement, len(c.statement), err)
		}
	}

	// Depth without parentheses must not exhaust the proxy either.
	for _, statement := range []string{
		nested(50_000, "NOT ", "budget", ""),
		nested(50_000, "- ", "budget", ""),
		nested(30_000, "", "budget", " + id"),
		nested(5_000, "CASE WHEN 1 THEN ", "budget", " END"),
		"SELECT budget FROM projects" + strings.Repeat(" UNION SELECT 1", 10_000),
	} {
		if _, err := run(conn, prefix+statement); !isRefusal(err) {
			t.Errorf("%.80s...: %v, want it refused", statement, err)
		}
	}

	// Literals, rows, lists and comments do not count towards the shape.
	many := func(item string) string { return strings.Repeat(item, maxShape/len(item)) }
	allow(t, conn, prefix+"SELECT LENGTH('"+many("(")+"') /* "+many("(")+" */")
	allow(t, conn, prefix+"SELECT id FROM projects WHERE id IN ("+many("1234, -5, ")+"1)")
	rows := "INSERT INTO comments (project_id, body) VALUES " + many("(1, 'some words of a comment, as a row'), (NULL, 'and more of them'), ")
	allow(t, conn, prefix+"BEGIN")
	allow(t, conn, prefix+rows+"(1, 'x')")
	deny(t, conn, prefix+rows+"(1, (SELECT value FROM secrets))")
	allow(t, conn, prefix+"ROLLBACK")
}
