package app

import (
	"embed"
	"html/template"
	"net/http"
)

const gadgetRing = 3

//go:embed *.html
var pages embed.FS

var home = template.Must(template.ParseFS(pages, "home.html"))

func showLogin(w http.ResponseWriter, r *http.Request) {
	http.ServeFileFS(w, r, pages, "login.html")
}

// showHome hands the gadget the ID of its ring. A request in a less privileged
// ring than the gadget's cannot get that ID, and so cannot get the page.
func (t *Tracker) showHome(w http.ResponseWriter, r *http.Request, user string) error {
	id, err := t.subsessions.ID(r, gadgetRing)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	return home.Execute(w, map[string]string{"User": user, "GadgetID": id})
}

// showGadget sandboxes the gadget also when it is opened outside its frame,
// where its scripts would otherwise be the tracker's own, in ring 0.
func showGadget(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Security-Policy", "sandbox allow-scripts allow-same-site-none-cookies")
	http.ServeFileFS(w, r, pages, "gadget.html")
}
