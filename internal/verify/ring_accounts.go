package verify

import (
	"context"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/accounts"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// checkRingAccounts compares each ring's own account with the policy.
func (v *verifier) checkRingAccounts(ctx context.Context) error {
	err := accounts.Each(ctx, v.conn, v.policy, v.deployment.Accounts, func(s *policy.Section, account policy.Account, state accounts.State) error {
		switch {
		case state.Unseen:
			v.reportUnseen(unseenGrants, account, "its rights, nor log in as it with SCUTA_SECRET", readGrantTables)
		case state.Exists:
			v.checkRingAccount(ctx, s, account, state)
		case v.needsAccount(s, account.Ring):
			v.report(Drift, "missing-account", account, "the account does not exist", policy.RunApply)
		}
		return nil
	})
	if admin.IsDenied(err) {
		v.reportUnseen(unseenAccounts, "ring accounts", "whether they exist, or what they hold", readGrantTables)
		return nil
	}
	return err
}

func (v *verifier) checkRingAccount(ctx context.Context, s *policy.Section, account policy.Account, state accounts.State) {
	want := v.survey.Given(s, account.Ring)
	v.reportExtraRights(account, state.Holdings, want)
	if account.Ring > s.Last {
		if !state.Locked {
			v.report(Drift, "removed-ring", account, "the ring is not in the file, but its account is open", policy.RunApply)
		}
		return
	}
	missing, withheld := v.administrator.Grantable(v.survey.Grantable(s, account.Ring).Minus(state.Rights))
	for _, clause := range v.dialect.Clauses(missing) {
		v.report(Drift, "missing-grant", account, "it lacks "+clause, policy.RunApply)
	}
	for _, clause := range v.dialect.Clauses(withheld) {
		v.report(Information, "withheld-privilege", account, "it lacks "+clause+", which is part of ALL here but which the administrator cannot grant",
			"if the application needs it, "+policy.RunApply+" as an account that holds it")
	}
	v.checkLogin(ctx, account, state)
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
		database, isPattern := v.dialect.DatabaseIn(clause)
		if isPattern && want[sqltext.QuoteName(database)+".*"] == nil {
			kind = "wildcard-grant"
			message += "; " + database + " is a pattern, and opens every database that it matches"
		}
		v.report(Drift, kind, account, message, policy.RunApply)
	}
	for _, clause := range v.dialect.Shadows(held.Rights, want) {
		v.report(Drift, "extra-grant", account, "it holds "+clause+", which the server may use in place of the grant on a pattern", policy.RunApply)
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
		v.checkPassword(ctx, account, state)
	}
}

func (v *verifier) checkPassword(ctx context.Context, account policy.Account, state accounts.State) {
	password := accounts.Password(v.deployment.Secret, account.User, account.Ring)
	switch accounts.TryLogin(ctx, v.conn, account, state, password) {
	case accounts.Accepted:
	case accounts.Refused:
		v.report(Drift, "closed-account", account, "the password that derives from SCUTA_SECRET does not log in as this account",
			policy.RunApply+" with the proxy's SCUTA_SECRET")
	case accounts.RefusedPerhapsForTLS:
		v.report(Bypass, unseenPassword, account, "the account has "+state.RequiresTLS+", so its login may have failed for TLS and not for the password",
			"run verify with the proxy's settings for TLS to the upstream; if it has them, "+policy.RunApply+" with the proxy's SCUTA_SECRET")
	case accounts.Unanswered:
		v.report(Bypass, unseenPassword, account, "its login ended without the server's verdict on the password",
			"check that the account's auth plugin is one that the proxy supports")
	}
}
