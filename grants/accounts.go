package grants

import (
	"context"
	"io"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/accounts"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// Server is a MySQL or MariaDB server that an administrator has access to.
type Server = admin.Server

// Session is a connection that returns rows as text, with NULL as "".
type Session = admin.Session

// Accounts says how the ring accounts are named and opened.
type Accounts = accounts.Settings

// AccountName is the name of the server account that holds a ring's rights.
func AccountName(user string, ring int) string {
	return policy.AccountName(user, ring)
}

// AccountPassword derives the password of a ring's account from the secret. The derivation never changes.
func AccountPassword(secret, user string, ring int) string {
	return accounts.Password(secret, user, ring)
}

// Compile writes SQL that creates the ring accounts and gives them their rights,
// on MySQL 8 or later and on MariaDB. The same policy always gives the same SQL.
// Without a secret, the SQL holds no password and new accounts stay locked.
func Compile(w io.Writer, p *Policy, settings Accounts) error {
	return accounts.Compile(w, p, settings)
}

// Apply makes the server's ring accounts match the policy, and writes each
// statement to out, without passwords, before it runs it. With dryRun it only
// writes them. It returns their number.
//
// Nothing changes unless every object that the policy names exists, but for
// whole databases and for tables that their rings may create. Only the
// accounts USER_0 to USER_63 of the policy's users, at the given host, are touched.
// After an interruption, running Apply again finishes the work.
func Apply(ctx context.Context, out io.Writer, p *Policy, server Server, settings Accounts, dryRun bool) (int, error) {
	return accounts.Apply(ctx, out, p, server, settings, accounts.Options{DryRun: dryRun})
}
