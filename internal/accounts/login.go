package accounts

import (
	"context"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// Login is what came of trying an account's password.
type Login int

// The outcomes of [TryLogin].
const (
	// Accepted: the password is the account's.
	Accepted Login = iota
	// Refused: it is not, or the server took the login for another account.
	Refused
	// RefusedPerhapsForTLS: the server gives the same error for a wrong password
	// as for a connection that lacks the TLS which the account requires.
	RefusedPerhapsForTLS
	// Unanswered: the server gave no verdict, as with a plugin that the driver lacks.
	Unanswered
)

// TryLogin logs in as the account, which is the only portable way to compare a password.
// Where that cannot succeed from this machine, [Apply] sets the password again to no harm.
func TryLogin(ctx context.Context, conn *admin.Conn, account policy.Account, state State, password string) Login {
	who, err := conn.TryLogin(ctx, account.Name(), password)
	number := admin.ErrorNumber(err)
	switch {
	case err == nil && who == account.Name()+"@"+account.Host:
		return Accepted
	case err == nil:
		return Refused
	case number == admin.UserLimitReached || number == admin.TooManyConnections: // checked after the password
		return Accepted
	case number == 0:
		return Unanswered
	case state.RequiresTLS == "" || state.RequiresTLS == "REQUIRE SSL" && conn.IsEncrypted(ctx):
		return Refused
	default:
		return RefusedPerhapsForTLS
	}
}
