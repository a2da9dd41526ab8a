package policy

import (
	"errors"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// RunApply is the remedy for most differences between a policy and a server.
const RunApply = "run scuta-dbproxy grants apply"

// Fault is a rule that does not fit the server.
type Fault struct {
	Place   string // file:line
	Kind    string // a stable name for programs
	Problem string
	Remedy  string
}

// JoinFaults returns an error with one line for each fault, or nil if there are none.
func JoinFaults(faults []Fault) error {
	errs := make([]error, len(faults))
	for i, f := range faults {
		errs[i] = errors.New(sqltext.Printable(f.Place + ": " + f.Problem + "; " + f.Remedy))
	}
	return errors.Join(errs...)
}
