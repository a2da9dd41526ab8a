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
	// RequiresTLS is the start of the account's REQUIRE clause, or empty if it needs no TLS.
	RequiresTLS string
	// Unseen says that the account exists, and that its rights could not be read.
	Unseen bool

	plugins []plugin
}

// Each visits the account of every ring that a user could have, whether or not the ring
// is in the policy or the account exists. It stops at the first error. [admin.IsDenied]
// tells the error of an administrator who cannot list the accounts.
func Each(ctx context.Context, conn *admin.Conn, p *policy.Policy, settings Settings, visit func(*policy.Section, policy.Account, State) error) error {
	names, err := namesAt(ctx, conn, settings.Host)
	if err != nil {
		return fmt.Errorf("cannot list the accounts, which takes SELECT on mysql.*: %w", err)
	}
	for _, s := range policy.Sections(p) {
		for number := range ring.Max + 1 {
			account := policy.Account{User: s.User, Ring: number, Host: settings.Host}
			var state State
			if slices.Contains(names, account.Name()) {
				state, err = ReadState(ctx, conn, account.String())
			}
			if admin.IsDenied(err) {
				state, err = readOwnState(ctx, conn, account, settings.Secret), nil
			}
			if err == nil {
				err = visit(s, account, state)
			}
			if err != nil {
				return fmt.Errorf("account %v: %w", account, err)
			}
		}
	}
	return nil
}

// namesAt lists the users that have an account at a host.
func namesAt(ctx context.Context, conn *admin.Conn, host string) ([]string, error) {
	names, denial := conn.Column(ctx, "SELECT User FROM mysql.user WHERE Host = ?", host)
	if !admin.IsDenied(denial) || !conn.Dialect.Has(dialect.UserAttributes) {
		return names, denial
	}
	administrator, err := Administrator(ctx, conn)
	if err != nil {
		return nil, err
	}
	if !administrator.Holds("CREATE USER", rights.Everywhere) {
		return nil, denial
	}
	return conn.Column(ctx, "SELECT USER FROM information_schema.USER_ATTRIBUTES WHERE HOST = ?", host)
}

// readOwnState logs in as an account that the administrator may not read, since any account may read itself.
func readOwnState(ctx context.Context, conn *admin.Conn, account policy.Account, secret string) State {
	unseen := State{Exists: true, Unseen: true}
	if secret == "" {
		return unseen
	}
	own, err := conn.OpenAs(ctx, account.Name(), Password(secret, account.User, account.Ring))
	if err != nil {
		unseen.Locked = admin.ErrorNumber(err) == admin.AccountLocked
		return unseen
	}
	defer own.Close()
	state, err := ReadState(ctx, own, account.String())
	if err != nil {
		return unseen
	}
	return state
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
	state := State{Holdings: held, Exists: true}
	state.readDefinition(definition[0], conn.Dialect.Has(dialect.GuardsOwnPassword))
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
