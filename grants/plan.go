package grants

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// step is one statement that brings the server nearer to the policy.
type step struct {
	sql    string
	secret string // a password within sql
}

// String is the statement as it may be shown.
func (s step) String() string {
	if s.secret == "" {
		return s.sql
	}
	return strings.ReplaceAll(s.sql, s.secret, "<derived from SCUTA_SECRET>")
}

// plan holds the steps in three phases. All revoking comes before any granting,
// so wherever a run stops, each account holds a part of what it had or a part of
// what it will have. An account is opened only once its rights are right.
type plan struct{ revoke, grant, open []step }

func (p plan) steps() []step { return slices.Concat(p.revoke, p.grant, p.open) }

// touchesColumns reports whether a step grants or revokes on columns.
func (p plan) touchesColumns() bool {
	return slices.ContainsFunc(p.steps(), func(s step) bool { return strings.Contains(s.sql, " (`") })
}

// accountState is a ring account as the server has it.
type accountState struct {
	holdings
	exists, locked bool
	// changesPassword says that MySQL would let it change its password without knowing it.
	changesPassword bool
}

// eachAccount visits every account from USER_0 to USER_63, whether or not it exists.
func (a *admin) eachAccount(ctx context.Context, p *Policy, host string, visit func(*section, account, accountState)) error {
	names, err := a.column(ctx, "SELECT User FROM mysql.user WHERE Host = ?", host)
	if err != nil {
		return fmt.Errorf("cannot list the accounts: %w", err)
	}
	for _, s := range p.sections {
		for ring := range maxRing + 1 {
			acc, state := account{s.user, ring, host}, accountState{}
			if slices.Contains(names, acc.name()) {
				if state, err = a.readAccount(ctx, acc.String()); err != nil {
					return fmt.Errorf("account %v: %w", acc, err)
				}
			}
			visit(s, acc, state)
		}
	}
	return nil
}

func (a *admin) plan(ctx context.Context, p *Policy, accounts Accounts) (out plan, err error) {
	err = a.eachAccount(ctx, p, accounts.Host, func(s *section, acc account, state accountState) {
		wanted, password := acc.ring <= s.last, AccountPassword(accounts.Secret, s.user, acc.ring)
		switch {
		case wanted && !state.exists:
			out.grant = append(out.grant, step{acc.create(password), password})
		case !wanted && state.exists && !state.locked:
			// Locked and not dropped, since it may be the definer of a view or routine.
			out.revoke = append(out.revoke, step{sql: "ALTER USER " + acc.String() + " ACCOUNT LOCK"})
		}
		want := a.rightsOf(s, acc.ring)
		if a.needsClearing(state.holdings, want) {
			out.revoke = append(out.revoke, step{sql: "REVOKE ALL PRIVILEGES, GRANT OPTION FROM " + acc.String()})
			if state.rights = nil; a.mariaDB { // there, the roles go too
				state.roles = nil
			}
		}
		out.matchRights(a.dialect, acc, state.holdings, want)
		if wanted && !a.isOpen(ctx, acc, state, password) {
			out.open = append(out.open, step{acc.open(password), password})
		}
	})
	return out, err
}

// needsClearing reports whether an account holds what cannot be revoked piece by piece.
// MariaDB lets only a role's own administrators revoke it by name. MySQL quietly
// keeps a dynamic privilege that is revoked after its GRANT OPTION.
func (a *admin) needsClearing(h holdings, want rights) bool {
	for target := range h.rights {
		// When MariaDB reloads its grants it garbles a routine's name beyond ASCII, which then cannot be revoked.
		if a.mariaDB && want[target] == nil && target[0] != '`' && utf8.RuneCountInString(target) != len(target) {
			return true
		}
	}
	global := h.rights["*.*"]
	return a.mariaDB && len(h.roles) > 0 || global != nil && global.whole[grantOption]
}

func (a *admin) readAccount(ctx context.Context, account string) (accountState, error) {
	state := accountState{exists: true}
	rows, err := a.column(ctx, "SHOW GRANTS FOR "+account)
	if err != nil {
		return state, err
	}
	if state.holdings, err = a.parseGrants(rows, isAccount); err != nil {
		return state, err
	}
	if !a.mariaDB { // every account holds these, and they cannot be revoked
		mandatory, err := a.column(ctx, "SELECT @@mandatory_roles")
		if err != nil {
			return state, err
		}
		state.roles = withoutRoles(state.roles, mandatory[0])
	}
	definition, err := a.column(ctx, "SHOW CREATE USER "+account)
	if err != nil {
		return state, err
	}
	state.locked = strings.Contains(definition[0], " ACCOUNT LOCK")
	state.changesPassword = !a.mariaDB && (!strings.Contains(definition[0], " PASSWORD REQUIRE CURRENT") ||
		strings.Contains(definition[0], " REQUIRE CURRENT DEFAULT") || strings.Contains(definition[0], " REQUIRE CURRENT OPTIONAL"))
	return state, nil
}

// withoutRoles drops the roles that a comma-separated list names.
func withoutRoles(roles []string, list string) []string {
	plain := strings.NewReplacer("`", "", "'", "", " ", "")
	listed := strings.Split(plain.Replace(list), ",")
	return slices.DeleteFunc(roles, func(role string) bool {
		role = plain.Replace(role)
		return slices.Contains(listed, role) || slices.Contains(listed, strings.TrimSuffix(role, "@%"))
	})
}

// isOpen reports whether the account is ready for the proxy. The only portable
// way to compare a password is to log in with it. Where the account's host does
// not admit this machine that fails, and the password is set again to no harm.
func (a *admin) isOpen(ctx context.Context, acc account, state accountState, password string) bool {
	if !state.exists || state.locked || state.changesPassword {
		return false
	}
	who, err := a.login(ctx, acc.name(), password)
	return err == nil && who == acc.name()+"@"+acc.host
}

func (p *plan) matchRights(d dialect, acc account, state holdings, want rights) {
	revoke := func(what string) {
		p.revoke = append(p.revoke, step{sql: "REVOKE " + what + " FROM " + acc.String()})
	}
	for _, role := range state.roles {
		revoke(role)
	}
	for _, other := range state.proxies {
		revoke("PROXY ON " + other)
	}
	for _, clause := range d.revocations(state.rights, want) {
		revoke(clause)
	}
	grant := want.minus(state.rights)
	for target, p := range state.rights.minus(want) {
		for name := range p.whole { // revoking a privilege on a table also revokes it on the columns
			if want[target] != nil && want[target].columns[name] != nil {
				grant.on(target).columns[name] = want[target].columns[name]
			}
		}
	}
	for _, clause := range d.clauses(grant) {
		p.grant = append(p.grant, step{sql: "GRANT " + clause + " TO " + acc.String()})
	}
}

// revocations returns the clauses that take from held what want lacks.
func (d dialect) revocations(held, want rights) []string {
	options, extra := rights{}, rights{}
	for target, p := range held.minus(want) {
		for name := range p.whole {
			if name == grantOption { // cannot share a statement with ALL PRIVILEGES
				options.on(target).whole[name] = true
				continue
			}
			extra.on(target).whole[name] = true
		}
		for name, columns := range p.columns {
			// Columns under a privilege that is wanted on the whole table give nothing more.
			if want[target] == nil || !want[target].whole[name] {
				extra.on(target).columns[name] = columns
			}
		}
	}
	return append(d.clauses(options), d.clauses(extra)...)
}
