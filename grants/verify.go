package grants

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
)

// The classes of [Finding].
const (
	// Drift is a difference between the policy and the server's grants.
	Drift = "drift"
	// Bypass is a way around the rings that the grants leave open.
	Bypass = "bypass"
	// Information needs no action.
	Information = "info"
)

// Finding is one result of [Verify].
type Finding struct {
	Class string `json:"class"`
	// Kind is a stable name for programs. docs/adoption.md lists them.
	Kind    string `json:"kind"`
	Subject string `json:"subject"`
	Message string `json:"message"`
	Remedy  string `json:"remedy"`
}

// Deployment is how the proxy is run, as far as [Verify] is told.
type Deployment struct {
	// Accounts may lack the secret; the ring accounts' passwords are then not tried.
	Accounts
	// SharedAccount is parse mode's account. With one, ring accounts need not exist.
	SharedAccount string
	// Password returns what the application logs in to the proxy with, or "" if that is not known.
	Password func(user string) string
}

const runApply = "run scuta-dbproxy grants apply"

type verifier struct {
	*admin
	Deployment
	policy    *Policy
	databases []string // that the policy names
	findings  []Finding
}

// Verify compares the server with the policy, and looks for ways around the
// rings. It changes nothing. The findings come in the order of their classes.
func Verify(ctx context.Context, p *Policy, server Server, deployment Deployment) ([]Finding, error) {
	var err error
	if deployment.Host, err = accountHost(deployment.Host); err != nil {
		return nil, err
	}
	if p.hasRule(isUnqualified) {
		return nil, errNoDatabase
	}
	if deployment.Password == nil {
		deployment.Password = func(string) string { return "" }
	}
	a, err := server.open(ctx)
	if err != nil {
		return nil, err
	}
	defer a.close()

	v := &verifier{admin: a, Deployment: deployment, policy: a.fit(p), findings: []Finding{}}
	databases := map[string]bool{}
	for _, s := range v.policy.sections {
		for _, r := range s.rules {
			databases[r.Database] = true
		}
	}
	v.databases = slices.Sorted(maps.Keys(databases))
	for _, check := range []func(context.Context) error{v.objects, v.ringAccounts, v.everyone, v.otherAccounts, v.bypasses} {
		if err := check(ctx); err != nil {
			return nil, err
		}
	}
	order := []string{Drift, Bypass, Information}
	slices.SortStableFunc(v.findings, func(a, b Finding) int { return slices.Index(order, a.Class) - slices.Index(order, b.Class) })
	return v.findings, nil
}

func (v *verifier) report(class, kind string, subject any, message, remedy string) {
	v.findings = append(v.findings, Finding{class, kind, fmt.Sprint(subject), message, remedy})
}

func (v *verifier) objects(ctx context.Context) error {
	faults, err := v.objectFaults(ctx, v.policy, v.Host)
	for _, f := range faults {
		v.report(Drift, f.kind, fmt.Sprintf("%s:%d", f.file, f.line), f.problem, f.remedy)
	}
	return err
}

// WriteFindings writes findings for people, or as JSON for programs.
func WriteFindings(w io.Writer, findings []Finding, asJSON bool) error {
	if asJSON {
		return writeJSON(w, struct {
			Version  int       `json:"version"`
			Findings []Finding `json:"findings"`
		}{1, findings})
	}
	var out strings.Builder
	count := map[string]int{}
	for _, f := range findings {
		count[f.Class]++
		fmt.Fprintf(&out, "%s: %s: %s\n    remedy: %s\n", f.Class, f.Subject, f.Message, f.Remedy)
	}
	summary := "The server's grants match the ring file."
	if count[Drift] > 0 {
		summary = fmt.Sprintf("The server differs from the ring file in %d way(s).", count[Drift])
	}
	_, err := fmt.Fprintf(w, "%s%s Ways around the rings: %d.\n", out.String(), summary, count[Bypass])
	return err
}
