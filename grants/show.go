package grants

import (
	"io"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/show"
)

// Format is a way to print the matrix of [Show].
type Format = show.Format

// The formats.
const (
	Text         = show.Text
	ColouredText = show.ColouredText
	Markdown     = show.Markdown
	JSON         = show.JSON
)

// Show writes who may do what: for each user, the objects that the rules name
// against the rings. A cell holds all that the ring has, from whichever rule.
func Show(w io.Writer, p *Policy, format Format) error {
	return show.Show(w, p, format)
}
