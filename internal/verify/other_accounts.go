package verify

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/accounts"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// checkOtherAccounts looks for accounts that stand in for a ring's, or for the proxy.
func (v *verifier) checkOtherAccounts(ctx context.Context) error {
	rows, err := v.conn.Rows(ctx, "SELECT User, Host FROM mysql.user WHERE Host <> '' ORDER BY User, Host")
	if admin.IsDenied(err) {
		v.tryDirectLogins(ctx)
		v.reportUnseen(unseenAccounts, "mysql.user", "the other accounts: twins of the rings', the application's own, and parse mode's", readGrantTables)
		return nil
	}
	if err != nil {
		return err
	}
	return v.checkListedAccounts(ctx, rows)
}

// checkListedAccounts checks rows of user and host.
func (v *verifier) checkListedAccounts(ctx context.Context, rows [][]string) error {
	ringNames := v.ringAccountNames()
	reported := v.tryDirectLogins(ctx)
	shared := v.deployment.SharedAccount
	for _, row := range rows {
		name, host := row[0], row[1]
		account := sqltext.QuoteName(name) + "@" + sqltext.QuoteName(host)
		if ringNames[name] && host != v.deployment.Host {
			v.report(Drift, "twin-account", account, "from its host, the server takes a ring's login for this account or adds its rights",
				"run DROP USER "+account+", or give --host")
		}
		var err error
		switch {
		case name == shared:
			err = v.checkSharedAccount(ctx, account)
		case policy.SectionOf(v.policy, name) != nil && !reported[name+"@"+host]:
			err = v.checkApplicationAccount(ctx, account)
		}
		if admin.IsDenied(err) {
			v.reportUnseen(unseenGrants, account, "its rights", readGrantTables)
		} else if err != nil {
			return fmt.Errorf("account %s: %w", account, err)
		}
	}
	if shared != "" && !slices.ContainsFunc(rows, func(row []string) bool { return row[0] == shared }) {
		v.report(Drift, "missing-account", shared, "parse mode's account does not exist", "create it, with ALL on the application's databases")
	}
	return nil
}

func (v *verifier) ringAccountNames() map[string]bool {
	names := map[string]bool{}
	for _, s := range policy.Sections(v.policy) {
		for ring := range s.Last + 1 {
			names[policy.AccountName(s.User, ring)] = true
		}
	}
	return names
}

// tryDirectLogins reports the accounts that the application's own passwords open, and returns them as user@host.
func (v *verifier) tryDirectLogins(ctx context.Context) map[string]bool {
	opened := map[string]bool{}
	for _, user := range v.policy.Users() {
		password := v.deployment.Password(user)
		if password == "" {
			continue
		}
		who, err := v.conn.TryLogin(ctx, user, password)
		if err != nil {
			continue
		}
		opened[who] = true
		v.report(Bypass, "direct-login", who, "the application's own user and password log in to the server directly",
			"drop or lock that account; if parse mode runs on it, give it another password than SCUTA_PASSWORD")
	}
	return opened
}

// checkApplicationAccount checks an account that has the name of a user of the ring file.
func (v *verifier) checkApplicationAccount(ctx context.Context, account string) error {
	state, err := accounts.ReadState(ctx, v.conn, account)
	if err == nil && !state.Locked && len(state.Rights)+len(state.Roles) > 0 {
		v.report(Bypass, "direct-login", account, "the application's own user has an open account with rights on the server",
			"run ALTER USER "+account+" ACCOUNT LOCK, or drop it")
	}
	return err
}

// databasesToGrant lists the policy's patterns that a GRANT can express, and its databases beyond those.
func (v *verifier) databasesToGrant() []string {
	wildcards := slices.DeleteFunc(slices.Clone(v.patterns), func(pattern string) bool {
		return !v.dialect.Expresses(policy.Object{Scope: policy.OnDatabase, Database: pattern})
	})
	others := slices.DeleteFunc(slices.Clone(v.databases), func(database string) bool {
		return slices.ContainsFunc(wildcards, func(pattern string) bool { return policy.Match(pattern, database) })
	})
	return append(others, wildcards...)
}

func spellPattern(database string) string {
	if policy.IsPattern(database) {
		return policy.SpellName(database)
	}
	return database
}

// checkSharedAccount checks that parse mode's account has rights in the policy's databases, and nowhere else.
func (v *verifier) checkSharedAccount(ctx context.Context, account string) error {
	state, err := accounts.ReadState(ctx, v.conn, account)
	if err != nil {
		return err
	}
	query := func(statement string) ([]string, error) { return v.conn.Column(ctx, statement) }
	shared := v.dialect.Summary(v.dialect.ExpandRoles(state.Holdings, account, query))
	var targets []string
	for _, database := range v.databasesToGrant() {
		target := v.dialect.DatabaseTarget(database)
		targets = append(targets, target)
		if !shared.Global && !slices.ContainsFunc(shared.Databases, func(held string) bool { return policy.Match(held, database) }) {
			v.report(Drift, "missing-grant", account, "parse mode's account has no rights in database "+spellPattern(database), "run GRANT ALL ON "+target+" TO "+account)
		}
	}
	if shared.Global || slices.ContainsFunc(shared.Databases, func(database string) bool { return !v.namesDatabase(database) }) {
		v.report(Bypass, "shared-account", account, "parse mode's account has rights beyond the ring file's databases, so only the checker stands before them",
			"give it no more than ALL ON "+strings.Join(targets, " and ON "))
	}
	return nil
}
