// Package sessionlist is the list of connections that a proxy serves at /sessions and the
// sessions command prints. Its JSON is a promise. It has no place for SQL or a secret.
package sessionlist

import (
	"cmp"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// List holds a proxy's connections, the oldest first.
type List struct {
	Sessions []Session `json:"sessions"`
}

// Session is one client's connection. Until it has logged in, it has no user, ring or thread.
type Session struct {
	ID         uint32  `json:"id"`
	Address    string  `json:"address"`
	User       string  `json:"user"`
	Ring       *int    `json:"ring"`
	State      string  `json:"state"`
	AgeSeconds int64   `json:"age_seconds"`
	ThreadID   *uint32 `json:"thread_id"`
}

// WriteTable writes the list for a terminal.
func (l List) WriteTable(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "ID\tADDRESS\tUSER\tRING\tSTATE\tAGE\tTHREAD") // Flush reports a failure
	for _, s := range l.Sessions {
		_, _ = fmt.Fprintf(table, "%d\t%s\t%s\t%s\t%s\t%v\t%s\n", s.ID, sqltext.Printable(s.Address), cmp.Or(sqltext.Printable(s.User), "-"),
			orDash(s.Ring), sqltext.Printable(s.State), time.Duration(s.AgeSeconds)*time.Second, orDash(s.ThreadID))
	}
	return table.Flush()
}

func orDash[T any](value *T) string {
	if value == nil {
		return "-"
	}
	return fmt.Sprint(*value)
}
