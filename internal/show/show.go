package show

import (
	"io"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// Format is a way to print the matrix of [Show]. Package grants publishes it by alias.
type Format uint8

// The formats.
const (
	Text Format = iota
	ColouredText
	Markdown
	JSON
)

// Show writes who may do what: for each user, the objects that the rules name
// against the rings. A cell holds all that the ring has, from whichever rule.
func Show(w io.Writer, p *policy.Policy, format Format) error {
	var matrices []matrix
	for _, s := range policy.Sections(p) {
		matrices = append(matrices, matrixOf(s, policy.DefaultDatabase(p)))
	}
	if format == JSON {
		return sqltext.WriteJSON(w, struct {
			Version int      `json:"version"`
			Users   []matrix `json:"users"`
		}{1, matrices}, "  ")
	}
	blocks := make([]string, len(matrices))
	for i, m := range matrices {
		if format == Markdown {
			blocks[i] = m.table().markdown()
		} else {
			blocks[i] = m.table().text(format == ColouredText)
		}
	}
	_, err := io.WriteString(w, strings.Join(blocks, "\n"))
	return err
}
