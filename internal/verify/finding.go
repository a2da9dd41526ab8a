package verify

import (
	"fmt"
	"io"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// The classes of [Finding].
const (
	// Drift is a difference between the policy and the server's grants.
	Drift = "drift"
	// Bypass is a way around the rings that the grants leave open, or something unseen that may hide one.
	Bypass = "bypass"
	// Information needs no action.
	Information = "info"
)

// Finding is one result of [Verify]. Package grants publishes it by alias.
type Finding struct {
	Class string `json:"class"`
	// Kind is a stable name for programs. docs/commands.md and docs/managed.md list them.
	Kind    string `json:"kind"`
	Subject string `json:"subject"`
	Message string `json:"message"`
	Remedy  string `json:"remedy"`
}

// WriteFindings writes findings for people, or as JSON for programs. For people, a
// finding is two printable lines whatever names it holds; JSON has the exact names.
func WriteFindings(w io.Writer, findings []Finding, asJSON bool) error {
	if asJSON {
		return sqltext.WriteJSON(w, struct {
			Version  int       `json:"version"`
			Findings []Finding `json:"findings"`
		}{1, findings}, "  ")
	}
	var out strings.Builder
	count := map[string]int{}
	for _, f := range findings {
		if strings.HasPrefix(f.Kind, unseen) {
			count[unseen]++
		} else {
			count[f.Class]++
		}
		fmt.Fprintln(&out, sqltext.Printable(f.Class+": "+f.Subject+": "+f.Message))
		fmt.Fprintln(&out, "    remedy:", sqltext.Printable(f.Remedy))
	}
	summary := "The server's grants match the ring file."
	if count[Drift] > 0 {
		summary = fmt.Sprintf("The server differs from the ring file in %d way(s).", count[Drift])
	}
	summary += fmt.Sprintf(" Ways around the rings: %d.", count[Bypass])
	if count[unseen] > 0 {
		summary = fmt.Sprintf("%d thing(s) could not be checked. As for the rest: %s", count[unseen], summary)
	}
	_, err := fmt.Fprintln(w, out.String()+summary)
	return err
}
