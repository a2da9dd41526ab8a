package grants

import (
	"context"
	"io"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/verify"
)

// Deployment is how the proxy is run, as far as [Verify] is told.
type Deployment = verify.Deployment

// Finding is one result of [Verify].
type Finding = verify.Finding

// The classes of [Finding]: a difference between the policy and the server's grants,
// a way around the rings that the grants leave open, and what needs no action.
const (
	Drift       = verify.Drift
	Bypass      = verify.Bypass
	Information = verify.Information
)

// Verify compares the server with the policy, and looks for ways around the
// rings. It changes nothing. The findings come in the order of their classes.
func Verify(ctx context.Context, p *Policy, server Server, deployment Deployment) ([]Finding, error) {
	return verify.Verify(ctx, p, server, deployment)
}

// WriteFindings writes findings for people, or as JSON for programs.
func WriteFindings(w io.Writer, findings []Finding, asJSON bool) error {
	return verify.WriteFindings(w, findings, asJSON)
}
