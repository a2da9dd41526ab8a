package app

import (
	"context"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"database/sql"
	"encoding/hex"
	"errors"
	"net/http"
)

// userOf is a gate (0, 4): every ring may learn whose session a request is in,
// though only ring 0 may read sessions.
func (t *Tracker) userOf(r *http.Request) (string, error) {
	ctx, err := t.labels.Enter(r.Context())
	if err != nil {
		return "", err
	}
	cookie, err := r.Cookie(sessionCookie)
	if err != nil {
		return "", errNoUser
	}
	var user string
	hash := sha256.Sum256([]byte(cookie.Value))
	err = t.db.QueryRowContext(ctx, "SELECT user_name FROM sessions WHERE id_hash = ?", hash[:]).Scan(&user)
	if errors.Is(err, sql.ErrNoRows) {
		return "", errNoUser
	}
	return user, err
}

func (t *Tracker) logIn(w http.ResponseWriter, r *http.Request) {
	session, err := t.newSession(r.Context(), r.PostFormValue("name"), r.PostFormValue("password"))
	if err == nil {
		_, err = t.subsessions.Issue(w, session)
	}
	if err != nil {
		t.fail(w, r, err)
		return
	}
	// The cookie goes along with requests from frames and other sites. Alone it gives only the last ring.
	http.SetCookie(w, &http.Cookie{
		Name: sessionCookie, Value: session, Path: "/", HttpOnly: true, Secure: true, SameSite: http.SameSiteNoneMode,
	})
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

func (t *Tracker) newSession(ctx context.Context, name, password string) (string, error) {
	ctx, err := t.labels.Enter(ctx)
	if err != nil {
		return "", err
	}
	var salt, want string
	err = t.db.QueryRowContext(ctx, "SELECT name, salt, password_hash FROM users WHERE name = ?", name).Scan(&name, &salt, &want)
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return "", err
	}
	got, err := pbkdf2.Key(sha256.New, password, []byte(salt), 600_000, sha256.Size)
	if err != nil {
		return "", err
	}
	if subtle.ConstantTimeCompare([]byte(hex.EncodeToString(got)), []byte(want)) != 1 {
		return "", refusalError{http.StatusUnauthorized, "wrong name or password"}
	}
	session := rand.Text()
	hash := sha256.Sum256([]byte(session))
	_, err = t.db.ExecContext(ctx, "INSERT INTO sessions (id_hash, user_name) VALUES (?, ?)", hash[:], name)
	return session, err
}
