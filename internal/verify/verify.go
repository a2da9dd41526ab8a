package verify

import (
	"context"
	"fmt"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/accounts"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
)

// Accounts is the name under which [Deployment] embeds the accounts' settings.
type Accounts = accounts.Settings

// Deployment is how the proxy is run, as far as [Verify] is told. Package grants
// publishes it by alias.
type Deployment struct {
	// Accounts may lack the secret; the ring accounts' passwords are then not tried.
	Accounts
	// SharedAccount is parse mode's account. With one, ring accounts need not exist.
	SharedAccount string
	// Password returns what the application logs in to the proxy with, or "" if that is not known.
	Password func(user string) string
}

type verifier struct {
	conn       *admin.Conn
	dialect    rights.Dialect
	deployment Deployment
	policy     *policy.Policy
	survey     *accounts.Survey
	databases  []string // that the policy names or matches
	patterns   []string // of databases
	findings   []Finding

	administrator rights.Holder // what conn's account holds

	callers []*caller
	closed  map[policy.Object]bool // the tables that were reported for having no owner
}

// Verify compares the server with the policy, and looks for ways around the
// rings. It changes nothing. The findings come in the order of their classes.
func Verify(ctx context.Context, p *policy.Policy, server admin.Server, deployment Deployment) ([]Finding, error) {
	host, err := accounts.CheckHost(deployment.Host)
	if err != nil {
		return nil, err
	}
	deployment.Host = host
	if deployment.Password == nil {
		deployment.Password = func(string) string { return "" }
	}
	conn, p, err := accounts.Connect(ctx, server, p)
	if err != nil {
		return nil, err
	}
	defer conn.Close()

	administrator, err := accounts.Administrator(ctx, conn)
	if err != nil {
		return nil, err
	}
	survey, err := accounts.TakeSurvey(ctx, conn, p, host)
	if err != nil {
		return nil, err
	}
	v := &verifier{
		conn: conn, dialect: accounts.DialectOf(conn), deployment: deployment,
		policy: p, survey: survey, databases: namedDatabases(p, survey), findings: []Finding{}, administrator: administrator,
		closed: map[policy.Object]bool{},
	}
	v.patterns = slices.DeleteFunc(policy.Databases(p), func(name string) bool { return !policy.IsPattern(name) })
	checks := []func(context.Context) error{
		v.checkObjects, v.checkRingAccounts,
		v.checkPublicRole, v.checkMandatoryRoles, v.checkAnonymousGrants,
		v.checkOtherAccounts, v.checkPatternsAreSeen, v.checkOwners, v.checkOwnerForgery, v.checkSchema,
	}
	for _, check := range checks {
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

// checkObjects reports rules that name what the server lacks.
func (v *verifier) checkObjects(context.Context) error {
	for _, f := range slices.Concat(v.survey.Missing, v.survey.Faults) {
		v.report(Drift, f.Kind, f.Place, f.Problem, f.Remedy)
	}
	for _, f := range v.survey.Early {
		v.report(Information, f.Kind, f.Place, f.Problem, f.Remedy)
	}
	return nil
}

// namedDatabases lists those that the policy names, and the existing ones that it matches.
func namedDatabases(p *policy.Policy, survey *accounts.Survey) []string {
	databases := append(slices.DeleteFunc(policy.Databases(p), policy.IsPattern), survey.Databases()...)
	slices.Sort(databases)
	return slices.Compact(databases)
}

// namesDatabase reports whether the policy names or matches a database, or all that a pattern stands for.
func (v *verifier) namesDatabase(database string) bool {
	return slices.Contains(v.databases, database) || slices.ContainsFunc(v.patterns, func(pattern string) bool { return policy.Match(pattern, database) })
}

func (v *verifier) table(database, name string) policy.Object {
	return accounts.Table(v.conn, database, name)
}
