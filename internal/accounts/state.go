package accounts

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// State is an account as the server has it.
type State struct {
	rights.Holdings
	Exists, Locked bool
	// ChangesPassword says that the account may change its password without
	// knowing it, on a server that could forbid that.
	ChangesPassword bool
}

// Each visits the account of every ring that a user could have, whether or not
// the ring is in the policy or the account exists.
func Each(ctx context.Context, conn *admin.Conn, p *policy.Policy, host string, visit func(*policy.Section, policy.Account, State)) error {
	names, err := conn.Column(ctx, "SELECT User FROM mysql.user WHERE Host = ?", host)
	if err != nil {
		return fmt.Errorf("cannot list the accounts: %w", err)
	}
	for _, s := range policy.Sections(p) {
		for number := range ring.Max + 1 {
			account := policy.Account{User: s.User, Ring: number, Host: host}
			var state State
			if slices.Contains(names, account.Name()) {
				state, err = ReadState(ctx, conn, account.String())
				if err != nil {
					return fmt.Errorf("account %v: %w", account, err)
				}
			}
			visit(s, account, state)
		}
	}
	return nil
}

// ReadState reads an account that exists, given as in SQL.
func ReadState(ctx context.Context, conn *admin.Conn, account string) (State, error) {
	rows, err := conn.Column(ctx, "SHOW GRANTS FOR "+account)
	if err != nil {
		return State{}, err
	}
	held, err := DialectOf(conn).ParseGrants(rows, rights.IsAccount)
	if err != nil {
		return State{}, err
	}
	if conn.Dialect.Has(dialect.MandatoryRoles) { // every account holds these, and they cannot be revoked
		mandatory, err := conn.Column(ctx, "SELECT @@mandatory_roles")
		if err != nil {
			return State{}, err
		}
		held.Roles = withoutRoles(held.Roles, mandatory[0])
	}
	definition, err := conn.Column(ctx, "SHOW CREATE USER "+account)
	if err != nil {
		return State{}, err
	}
	return State{
		Holdings:        held,
		Exists:          true,
		Locked:          strings.Contains(definition[0], " ACCOUNT LOCK"),
		ChangesPassword: conn.Dialect.Has(dialect.GuardsOwnPassword) && !requiresCurrentPassword(definition[0]),
	}, nil
}

func requiresCurrentPassword(definition string) bool {
	return strings.Contains(definition, " PASSWORD REQUIRE CURRENT") &&
		!strings.Contains(definition, " REQUIRE CURRENT DEFAULT") &&
		!strings.Contains(definition, " REQUIRE CURRENT OPTIONAL")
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

// IsOpen reports whether the account is ready for the proxy. The only portable
// way to compare a password is to log in with it. Where the account's host does
// not admit this machine that fails, and [Apply] sets the password again to no harm.
func IsOpen(ctx context.Context, conn *admin.Conn, account policy.Account, state State, password string) bool {
	if !state.Exists || state.Locked || state.ChangesPassword {
		return false
	}
	who, err := conn.TryLogin(ctx, account.Name(), password)
	return err == nil && who == account.Name()+"@"+account.Host
}
