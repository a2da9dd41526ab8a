package verify

import (
	"context"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/accounts"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
)

// checkRingAccounts compares each ring's own account with the policy.
func (v *verifier) checkRingAccounts(ctx context.Context) error {
	return accounts.Each(ctx, v.conn, v.policy, v.deployment.Host, func(s *policy.Section, account policy.Account, state accounts.State) {
		if !state.Exists {
			if v.needsAccount(s, account.Ring) {
				v.report(Drift, "missing-account", account, "the account does not exist", policy.RunApply)
			}
			return
		}
		want := v.dialect.OfRing(s, account.Ring)
		v.reportExtraRights(account, state.Holdings, want)
		if account.Ring > s.Last {
			if !state.Locked {
				v.report(Drift, "removed-ring", account, "the ring is not in the file, but its account is open", policy.RunApply)
			}
			return
		}
		for _, clause := range v.dialect.Clauses(want.Minus(state.Rights)) {
			v.report(Drift, "missing-grant", account, "it lacks "+clause, policy.RunApply)
		}
		v.checkLogin(ctx, account, state)
	})
}

// needsAccount reports whether a ring must have an account. Parse mode needs only those that routines run as.
func (v *verifier) needsAccount(s *policy.Section, ring int) bool {
	if v.deployment.SharedAccount == "" && ring <= s.Last {
		return true
	}
	return slices.ContainsFunc(s.Rules, func(r policy.Rule) bool { return policy.IsRoutine(r.Object) && r.Ring == ring })
}

func (v *verifier) reportExtraRights(account policy.Account, held rights.Holdings, want rights.Set) {
	for _, clause := range v.dialect.Revocations(held.Rights, want) {
		kind := "extra-grant"
		message := "it holds " + clause + ", which the ring file does not give"
		if database, isPattern := v.dialect.DatabaseIn(clause); isPattern {
			kind = "wildcard-grant"
			message += "; " + database + " is a pattern, and opens every database that it matches"
		}
		v.report(Drift, kind, account, message, policy.RunApply)
	}
	for _, role := range held.Roles {
		v.report(Drift, "role", account, "it has the rights of role "+role, policy.RunApply)
	}
	for _, other := range held.Proxies {
		v.report(Drift, "proxy", account, "it may act as "+other, policy.RunApply+" as an account that may grant PROXY, such as root@localhost")
	}
}

func (v *verifier) checkLogin(ctx context.Context, account policy.Account, state accounts.State) {
	switch {
	case v.deployment.SharedAccount != "": // parse mode never logs in as a ring
	case state.Locked:
		v.report(Drift, "closed-account", account, "the account is locked", policy.RunApply)
	case state.ChangesPassword:
		v.report(Drift, "closed-account", account, "the account may change its own password without knowing it", policy.RunApply)
	case v.deployment.Secret != "" && account.Host == "%":
		password := accounts.Password(v.deployment.Secret, account.User, account.Ring)
		if !accounts.IsOpen(ctx, v.conn, account, state, password) {
			v.report(Drift, "closed-account", account, "the password that derives from SCUTA_SECRET does not log in as this account",
				policy.RunApply+" with the proxy's SCUTA_SECRET")
		}
	}
}
