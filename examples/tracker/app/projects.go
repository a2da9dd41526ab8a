package app

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/examples/tracker/extension"
)

// list answers with the two columns that a query finds for the user.
func (t *Tracker) list(query string) userHandler {
	return func(w http.ResponseWriter, r *http.Request, user string) error {
		rows, err := t.db.QueryContext(r.Context(), query, user)
		if err != nil {
			return err
		}
		defer rows.Close()
		var text strings.Builder
		for rows.Next() {
			var key, value string
			if err := rows.Scan(&key, &value); err != nil {
				return err
			}
			fmt.Fprintf(&text, "%s: %s\n", key, value)
		}
		if err := rows.Err(); err != nil {
			return err
		}
		_, err = io.WriteString(w, text.String())
		return err
	}
}

// search hands the request to an extension, which knows nothing of rings.
func (t *Tracker) search(w http.ResponseWriter, r *http.Request, user string) error {
	ctx, err := t.labels.EnterFor(r.Context(), extension.Search)
	if err != nil {
		return err
	}
	titles, err := extension.Search(ctx, t.db, user, r.FormValue("q"))
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(w, strings.Join(titles, "\n"))
	return err
}

func (t *Tracker) rename(w http.ResponseWriter, r *http.Request, user string) error {
	return t.change(r.Context(), w, "UPDATE projects SET title = ? WHERE id = ? AND owner = ?", r.FormValue("title"), r.PathValue("id"), user)
}

func (t *Tracker) remove(w http.ResponseWriter, r *http.Request, user string) error {
	return t.change(r.Context(), w, "DELETE FROM projects WHERE id = ? AND owner = ?", r.PathValue("id"), user)
}

func (t *Tracker) addEvent(w http.ResponseWriter, r *http.Request, user string) error {
	return t.change(r.Context(), w, "INSERT INTO events (owner, title) VALUES (?, ?)", user, r.FormValue("title"))
}

// reschedule sets any deadline, and makes it the promised one.
func (t *Tracker) reschedule(w http.ResponseWriter, r *http.Request, user string) error {
	day, err := time.Parse(time.DateOnly, r.FormValue("date"))
	if err != nil {
		return refusalError{http.StatusBadRequest, "write the date as YYYY-MM-DD"}
	}
	return t.setDeadline(r.Context(), w, user, r.PathValue("id"), day, day)
}

// postpone is a gate (0, 3). Like a system call, it checks what it is asked for,
// and then calls code that its caller cannot. It counts from the promised
// deadline, so calling it again gains nothing.
func (t *Tracker) postpone(w http.ResponseWriter, r *http.Request, user string) error {
	ctx, err := t.labels.Enter(r.Context())
	if err != nil {
		return err
	}
	days, err := strconv.Atoi(r.FormValue("days"))
	if err != nil || days < 1 || days > 7 {
		return refusalError{http.StatusBadRequest, "a deadline can be postponed by 1 to 7 days"}
	}
	var text string
	err = t.db.QueryRowContext(ctx, "SELECT promised FROM projects WHERE id = ? AND owner = ?", r.PathValue("id"), user).Scan(&text)
	if errors.Is(err, sql.ErrNoRows) {
		return errNoProject
	} else if err != nil {
		return err
	}
	promised, err := time.Parse(time.DateOnly, text)
	if err != nil {
		return err
	}
	return t.setDeadline(ctx, w, user, r.PathValue("id"), promised, promised.AddDate(0, 0, days))
}

// setDeadline is in ring 0.
func (t *Tracker) setDeadline(ctx context.Context, w io.Writer, user, id string, promised, deadline time.Time) error {
	ctx, err := t.labels.Enter(ctx)
	if err != nil {
		return err
	}
	return t.change(ctx, w, "UPDATE projects SET promised = ?, deadline = ? WHERE id = ? AND owner = ?",
		promised.Format(time.DateOnly), deadline.Format(time.DateOnly), id, user)
}

func (t *Tracker) change(ctx context.Context, w io.Writer, statement string, args ...any) error {
	result, err := t.db.ExecContext(ctx, statement, args...)
	if err != nil {
		return err
	}
	if found, err := result.RowsAffected(); err != nil {
		return err
	} else if found == 0 {
		return errNoProject
	}
	_, err = fmt.Fprintln(w, "done")
	return err
}
