package accounts

import (
	"context"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// step is one statement that brings the server nearer to the policy.
type step struct {
	sql    string
	secret string // a password within sql
}

// String is the statement as it may be shown: on one printable line, and without its password.
func (s step) String() string {
	text := s.sql
	if s.secret != "" {
		text = strings.ReplaceAll(text, s.secret, "<derived from SCUTA_SECRET>")
	}
	return sqltext.Printable(text)
}

// plan holds the steps in three phases. All revoking comes before any granting,
// so wherever a run stops, each account holds a part of what it had or a part of
// what it will have. An account is opened only once its rights are right.
type plan struct{ revoke, grant, open []step }

func (p *plan) steps() []step { return slices.Concat(p.revoke, p.grant, p.open) }

// touchesColumns reports whether a step grants or revokes on columns.
func (p *plan) touchesColumns() bool {
	return slices.ContainsFunc(p.steps(), func(s step) bool { return strings.Contains(s.sql, " (`") })
}

// makePlan compares every ring account on the server with the policy.
func makePlan(ctx context.Context, conn *admin.Conn, p *policy.Policy, settings Settings) (*plan, error) {
	out := &plan{}
	d := DialectOf(conn)
	err := Each(ctx, conn, p, settings.Host, func(s *policy.Section, account policy.Account, state State) {
		wanted := account.Ring <= s.Last
		password := Password(settings.Secret, account.User, account.Ring)
		switch {
		case wanted && !state.Exists:
			out.grant = append(out.grant, step{createStatement(account, password), password})
		case !wanted && state.Exists && !state.Locked:
			// Locked and not dropped, since it may be the definer of a view or routine.
			out.revoke = append(out.revoke, step{sql: "ALTER USER " + account.String() + " ACCOUNT LOCK"})
		}
		out.matchRights(d, account, state.Holdings, d.OfRing(s, account.Ring))
		if wanted && !IsOpen(ctx, conn, account, state, password) {
			out.open = append(out.open, step{openStatement(account, password), password})
		}
	})
	return out, err
}

// matchRights adds the steps that take an account from what it holds to what it should.
func (p *plan) matchRights(d rights.Dialect, account policy.Account, held rights.Holdings, want rights.Set) {
	revoke := func(what string) {
		p.revoke = append(p.revoke, step{sql: "REVOKE " + what + " FROM " + account.String()})
	}
	if needsRevokeAll(d, held, want) {
		revoke("ALL PRIVILEGES, GRANT OPTION")
		held.Rights = nil
		if d.Has(dialect.RevokeAllTakesRoles) {
			held.Roles = nil
		}
	}
	for _, role := range held.Roles {
		revoke(role)
	}
	for _, other := range held.Proxies {
		revoke("PROXY ON " + other)
	}
	for _, clause := range d.Revocations(held.Rights, want) {
		revoke(clause)
	}
	for _, clause := range d.Additions(held.Rights, want) {
		p.grant = append(p.grant, step{sql: "GRANT " + clause + " TO " + account.String()})
	}
}

// needsRevokeAll reports whether an account holds what cannot be revoked piece by piece.
func needsRevokeAll(d rights.Dialect, held rights.Holdings, want rights.Set) bool {
	if d.Has(dialect.RevokeRoleNeedsItsAdmin) && len(held.Roles) > 0 {
		return true
	}
	for target := range held.Rights {
		isRoutine := target[0] != '`'
		beyondASCII := utf8.RuneCountInString(target) != len(target)
		if d.Has(dialect.GarblesRoutineNames) && want[target] == nil && isRoutine && beyondASCII {
			return true
		}
	}
	// MySQL quietly keeps a dynamic privilege that is revoked after its GRANT OPTION.
	global := held.Rights["*.*"]
	return global != nil && global.Whole[rights.GrantOption]
}
