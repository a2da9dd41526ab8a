package grants

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// ringAccounts compares each ring's own account with the policy.
func (v *verifier) ringAccounts(ctx context.Context) error {
	return v.eachAccount(ctx, v.policy, v.Host, func(s *section, acc account, state accountState) {
		wanted := acc.ring <= s.last
		if !state.exists {
			// Parse mode needs only the accounts that routines run as.
			isDefiner := slices.ContainsFunc(s.rules, func(r rule) bool { return r.isRoutine() && r.ring == acc.ring })
			if wanted && v.SharedAccount == "" || isDefiner {
				v.report(Drift, "missing-account", acc, "the account does not exist", runApply)
			}
			return
		}
		want := v.rightsOf(s, acc.ring)
		for _, clause := range v.revocations(state.rights, want) {
			kind, message := "extra-grant", "it holds "+clause+", which the ring file does not give"
			if database, isPattern := v.databaseIn(clause); isPattern {
				kind, message = "wildcard-grant", message+"; "+database+" is a pattern, and opens every database that it matches"
			}
			v.report(Drift, kind, acc, message, runApply)
		}
		for _, role := range state.roles {
			v.report(Drift, "role", acc, "it has the rights of role "+role, runApply)
		}
		for _, other := range state.proxies {
			v.report(Drift, "proxy", acc, "it may act as "+other, runApply+" as an account that may grant PROXY, such as root@localhost")
		}
		if !wanted {
			if !state.locked {
				v.report(Drift, "removed-ring", acc, "the ring is not in the file, but its account is open", runApply)
			}
			return
		}
		for _, clause := range v.clauses(want.minus(state.rights)) {
			v.report(Drift, "missing-grant", acc, "it lacks "+clause, runApply)
		}
		v.accountLogin(ctx, acc, state)
	})
}

func (v *verifier) accountLogin(ctx context.Context, acc account, state accountState) {
	switch {
	case v.SharedAccount != "":
	case state.locked:
		v.report(Drift, "closed-account", acc, "the account is locked", runApply)
	case state.changesPassword:
		v.report(Drift, "closed-account", acc, "the account may change its own password without knowing it", runApply)
	case v.Secret != "" && v.Host == "%" && !v.isOpen(ctx, acc, state, AccountPassword(v.Secret, acc.user, acc.ring)):
		v.report(Drift, "closed-account", acc, "the password that derives from SCUTA_SECRET does not log in as this account", runApply+" with the proxy's SCUTA_SECRET")
	}
}

// everyone reports what every account holds without its being granted to it.
func (v *verifier) everyone(ctx context.Context) error {
	if v.mariaDB {
		// Before 10.11 there is no PUBLIC, and the error means that it holds nothing.
		if rows, err := v.column(ctx, "SHOW GRANTS FOR PUBLIC"); err == nil {
			held, err := v.parseGrants(rows, func(grantee string) bool { return grantee == "PUBLIC" })
			if err != nil {
				return err
			}
			for _, role := range held.roles {
				v.report(Drift, "role", "PUBLIC", "every account, and so every ring, has the rights of role "+role, "run REVOKE "+role+" FROM PUBLIC")
			}
			v.reportShared("public-grant", "PUBLIC", held.rights, func(clause string) string { return "run REVOKE " + clause + " FROM PUBLIC" })
		}
	} else {
		roles, err := v.column(ctx, "SELECT @@mandatory_roles")
		if err != nil {
			return err
		}
		if roles[0] != "" {
			v.report(Drift, "role", "mandatory_roles", "every account, and so every ring, may take on "+roles[0], "grant those roles to the accounts that need them, and empty mandatory_roles")
		}
	}

	// A row of mysql.db with no user applies to every user.
	anonymous, err := v.rows(ctx, "SELECT Host, Db FROM mysql.db WHERE User = ''")
	for _, row := range anonymous {
		held := rights{}
		held.on(quoteName(row[1]) + ".*").whole["rights"] = true
		v.reportShared("wildcard-grant", "''@"+quoteName(row[0]), held, func(string) string {
			quote := strings.NewReplacer("'", "''").Replace
			return "run DELETE FROM mysql.db WHERE User = '' AND Host = '" + quote(row[0]) + "' AND Db = '" + quote(row[1]) + "'; FLUSH PRIVILEGES"
		})
	}
	return err
}

// reportShared reports rights that every ring has. Those on unrelated databases,
// such as the test databases of a new MariaDB, are only information.
func (v *verifier) reportShared(kind, grantee string, held rights, remedy func(clause string) string) {
	for _, target := range slices.Sorted(maps.Keys(held)) {
		class := Information
		if v.concerns(target) {
			class = Drift
		}
		clause := v.list(target, held[target]) + " ON " + target
		v.report(class, kind, grantee, "every account, and so every ring, holds "+clause, remedy(clause))
	}
}

// concerns reports whether a grant's target may lie in the policy's databases, or in the server's own.
func (v *verifier) concerns(target string) bool {
	database, isPattern := v.databaseIn(target)
	if database == "" {
		return true
	}
	pattern := regexp.QuoteMeta(database)
	if isPattern {
		pattern = wildcards.ReplaceAllStringFunc(database, func(piece string) string {
			return map[bool]string{true: ".*", false: regexp.QuoteMeta(strings.TrimPrefix(piece, `\`))}[piece == "%" || piece == "_"]
		})
	}
	matches := regexp.MustCompile("(?is)^" + pattern + "$").MatchString
	return matches("mysql") || slices.ContainsFunc(v.databases, matches)
}

var wildcards = regexp.MustCompile(`(?s)\\.|.`)

// otherAccounts looks for accounts that stand in for a ring's, or for the proxy.
func (v *verifier) otherAccounts(ctx context.Context) error {
	rows, err := v.rows(ctx, "SELECT User, Host FROM mysql.user WHERE Host <> '' ORDER BY User, Host")
	if err != nil {
		return err
	}
	ringNames, direct := map[string]bool{}, map[string]bool{}
	for _, s := range v.policy.sections {
		for ring := range s.last + 1 {
			ringNames[AccountName(s.user, ring)] = true
		}
		if password := v.Password(s.user); password != "" {
			if who, err := v.login(ctx, s.user, password); err == nil {
				direct[who] = true
				v.report(Bypass, "direct-login", who, "the application's own user and password log in to the server directly",
					"drop or lock that account; if parse mode runs on it, give it another password than SCUTA_PASSWORD")
			}
		}
	}

	sharedExists := v.SharedAccount == ""
	for _, row := range rows {
		name, account := row[0], quoteName(row[0])+"@"+quoteName(row[1])
		if ringNames[name] && row[1] != v.Host {
			v.report(Drift, "twin-account", account, "from its host, the server takes a ring's login for this account or adds its rights", "run DROP USER "+account+", or give --host")
		}
		if name != v.SharedAccount && (v.policy.byUser[name] == nil || direct[name+"@"+row[1]]) {
			continue
		}
		state, err := v.readAccount(ctx, account)
		if err != nil {
			return fmt.Errorf("account %s: %w", account, err)
		}
		switch {
		case name == v.SharedAccount:
			sharedExists = true
			v.sharedAccount(account, state)
		case !state.locked && len(state.rights)+len(state.roles) > 0:
			v.report(Bypass, "direct-login", account, "the application's own user has an open account with rights on the server", "run ALTER USER "+account+" ACCOUNT LOCK, or drop it")
		}
	}
	if !sharedExists {
		v.report(Drift, "missing-account", v.SharedAccount, "parse mode's account does not exist", "create it, with ALL on the application's databases")
	}
	return nil
}

func (v *verifier) sharedAccount(account string, state accountState) {
	shared := v.summary(state.holdings)
	var targets []string
	for _, database := range v.databases {
		target := v.target(Object{Database: database})
		if targets = append(targets, target); !shared.Global && !slices.Contains(shared.Databases, database) {
			v.report(Drift, "missing-grant", account, "parse mode's account has no rights in database "+database, "run GRANT ALL ON "+target+" TO "+account)
		}
	}
	if shared.Global || slices.ContainsFunc(shared.Databases, func(database string) bool { return !slices.Contains(v.databases, database) }) {
		v.report(Bypass, "shared-account", account, "parse mode's account has rights beyond the ring file's databases, so only the checker stands before them",
			"give it no more than ALL ON "+strings.Join(targets, " and ON "))
	}
}
