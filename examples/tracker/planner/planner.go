// Package planner is a second application, with rings of its own, that the
// tracker trusts. Its page is ring 1 content, and shows an advert in ring 2.
package planner

import (
	"crypto/rand"
	"embed"
	"html/template"
	"log"
	"net/http"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/subsession"
)

// user stands in for a login of the planner's own.
const user = "ann"

//go:embed *.html
var files embed.FS

var pages = template.Must(template.ParseFS(files, "*.html"))

// New returns the handler of a planner at origin that shares a key with the tracker.
func New(origin, tracker, sharedKey string) (http.Handler, error) {
	subsessions, err := subsession.New(subsession.Config{
		Keys:           []string{rand.Text()},
		LastRing:       3,
		SessionCookie:  "planner_session",
		SameOriginRing: new(1),
		Origin:         origin,
		User:           func(*http.Request) string { return user },
	})
	if err != nil {
		return nil, err
	}

	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		data := map[string]string{"Tracker": tracker}
		for name, ring := range map[string]int{"PageVoucher": 1, "AdvertVoucher": 2} {
			voucher, err := subsessions.Voucher(r, sharedKey, ring, time.Hour)
			if err != nil {
				http.Error(w, "open the planner from the address bar", http.StatusForbidden)
				return
			}
			data[name] = voucher
		}
		w.Header().Set("Cache-Control", "no-store")
		render(w, "page.html", data)
	})
	mux.HandleFunc("GET /advert", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Security-Policy", "sandbox allow-scripts allow-same-site-none-cookies")
		render(w, "advert.html", map[string]string{"Tracker": tracker})
	})
	return subsessions.Middleware(mux), nil
}

func render(w http.ResponseWriter, page string, data map[string]string) {
	if err := pages.ExecuteTemplate(w, page, data); err != nil {
		log.Printf("%s: %v", page, err)
	}
}
