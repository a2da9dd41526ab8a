// Package app is the tracker. Its handlers check no rings: what a request may
// read and write follows from rings.conf, and what it may call from labels.conf.
package app

import (
	"database/sql"
	"errors"
	"fmt"
	"log"
	"net/http"
	"strconv"

	"github.com/go-sql-driver/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/codering"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/subsession"
)

const sessionCookie = "tracker_session"

// Tracker holds what the handlers share.
type Tracker struct {
	db          *sql.DB
	labels      *codering.Labels
	subsessions *subsession.Manager
}

// New returns the tracker's handler. db must come from ringsql, and key signs subsession IDs.
func New(db *sql.DB, labels *codering.Labels, key string, planner subsession.TrustedOrigin) (http.Handler, error) {
	t := &Tracker{db: db, labels: labels}
	var err error
	t.subsessions, err = subsession.New(subsession.Config{
		Keys:            []string{key},
		LastRing:        labels.LastRing(),
		SessionCookie:   sessionCookie,
		SameOriginRing:  new(0),
		SandboxedFrames: true,
		Trusted:         []subsession.TrustedOrigin{planner},
		User: func(r *http.Request) string {
			user, _ := t.userOf(r) // with no user a voucher proves nothing, and the handler reports why
			return user
		},
	})
	if err != nil {
		return nil, err
	}

	mux := http.NewServeMux()
	mux.HandleFunc("GET /login", showLogin)
	mux.HandleFunc("POST /login", t.logIn)
	mux.HandleFunc("GET /gadget", showGadget)
	for pattern, handler := range map[string]userHandler{
		"GET /{$}":                     t.showHome,
		"GET /search":                  t.search,
		"/projects":                    t.list("SELECT id, title FROM projects WHERE owner = ? ORDER BY id"),
		"GET /deadlines":               t.list("SELECT title, deadline FROM projects WHERE owner = ? ORDER BY id"),
		"GET /budgets":                 t.list("SELECT title, budget FROM projects WHERE owner = ? ORDER BY id"),
		"POST /projects/{id}/title":    t.rename,
		"POST /projects/{id}/delete":   t.remove,
		"POST /projects/{id}/deadline": t.reschedule,
		"POST /projects/{id}/postpone": t.postpone,
		"POST /events":                 t.addEvent,
	} {
		mux.Handle(pattern, t.withUser(handler))
	}
	return t.subsessions.Middleware(mux), nil
}

type userHandler func(w http.ResponseWriter, r *http.Request, user string) error

// withUser authenticates: a ring says how far a request is trusted, not whose it is.
func (t *Tracker) withUser(handler userHandler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		user, err := t.userOf(r)
		if errors.Is(err, errNoUser) && r.URL.Path == "/" {
			http.Redirect(w, r, "/login", http.StatusSeeOther)
			return
		}
		if err == nil {
			err = handler(w, r, user)
		}
		if err != nil {
			t.fail(w, r, err)
		}
	})
}

// refusalError is an error that the user may read.
type refusalError struct {
	status  int
	message string
}

func (e refusalError) Error() string { return e.message }

var (
	errNoUser    = refusalError{http.StatusUnauthorized, "log in first"}
	errNoProject = refusalError{http.StatusNotFound, "no such project"}
)

// fail says which layer refused a request, since showing that is the example's purpose.
func (t *Tracker) fail(w http.ResponseWriter, r *http.Request, err error) {
	ring := "ring " + strconv.Itoa(codering.Effective(r.Context(), t.labels.LastRing()))
	refusal, refused := errors.AsType[refusalError](err)
	verdict, fromProxy := errors.AsType[*mysql.MySQLError](err)
	switch {
	case refused:
		http.Error(w, refusal.message, refusal.status)
	case errors.Is(err, codering.ErrDenied):
		http.Error(w, "denied by a code ring, in a request of "+ring, http.StatusForbidden)
	case fromProxy && (verdict.Number == 1142 || verdict.Number == 1143):
		http.Error(w, "denied by the proxy, in a request of "+ring, http.StatusForbidden)
	case fromProxy:
		log.Printf("%s: database error %d", r.Pattern, verdict.Number) // its text may quote SQL
		http.Error(w, fmt.Sprintf("database error %d", verdict.Number), http.StatusInternalServerError)
	default:
		log.Printf("%s: %v", r.Pattern, err)
		http.Error(w, "internal error", http.StatusInternalServerError)
	}
}
