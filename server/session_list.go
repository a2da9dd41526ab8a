package server

import (
	"net/http"
	"slices"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sessionlist"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// stateNames are the phases as docs/commands.md lists them.
var stateNames = [...]string{
	loggingIn:         "logging_in",
	idle:              "idle",
	idleInTransaction: "in_transaction",
	idleAfterError:    "idle_after_error",
	woken:             "busy",
	busy:              "busy",
	ended:             "closing",
}

func (p *proxy) serveSessions(w http.ResponseWriter, _ *http.Request) {
	sessions := p.sessions.all()
	slices.SortFunc(sessions, func(a, b *session) int { return a.began.Compare(b.began) })
	list := sessionlist.List{Sessions: make([]sessionlist.Session, len(sessions))}
	for i, s := range sessions {
		list.Sessions[i] = s.describe()
	}
	w.Header().Set("Content-Type", "application/json")
	_ = sqltext.WriteJSON(w, list, "") // it fails only if the reader has gone
}

// describe names a user only once the login has succeeded, and never with its token.
func (s *session) describe() sessionlist.Session {
	s.mu.Lock()
	defer s.mu.Unlock()
	entry := sessionlist.Session{
		ID: s.id, Address: s.clientName(), State: stateNames[s.phase.Load()], AgeSeconds: int64(time.Since(s.began) / time.Second),
	}
	if s.upstream != nil {
		entry.User, entry.Ring, entry.ThreadID = s.name, new(s.ring), new(s.upstream.ID)
	}
	return entry
}
