package grants

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
)

// Apply makes the server's ring accounts match the policy, and writes each
// statement to out, without passwords, before it runs it. With dryRun it only
// writes them. It returns their number.
//
// Nothing changes unless every object that the policy names exists. Only the
// accounts USER_0 to USER_63 of the policy's users, at the given host, are touched.
// After an interruption, running Apply again finishes the work.
func Apply(ctx context.Context, out io.Writer, p *Policy, server Server, accounts Accounts, dryRun bool) (int, error) {
	var err error
	if accounts.Host, err = accountHost(accounts.Host); err != nil {
		return 0, err
	}
	if accounts.Secret == "" {
		return 0, errors.New("no secret to derive the ring accounts' passwords from")
	}
	if p.hasRule(isUnqualified) {
		return 0, errNoDatabase
	}
	a, err := server.open(ctx)
	if err != nil {
		return 0, err
	}
	defer a.close()

	if !dryRun {
		if err := a.lock(ctx); err != nil {
			return 0, err
		}
	}
	p = a.fit(p)
	if faults, err := a.objectFaults(ctx, p, accounts.Host); err != nil || len(faults) > 0 {
		return 0, cmp.Or(err, joinFaults(faults))
	}
	planned, err := a.plan(ctx, p, accounts)
	reloads := a.mariaDB && !dryRun && planned.touchesColumns()
	if err == nil && reloads {
		a.reloadGrants(ctx)
		planned, err = a.plan(ctx, p, accounts)
	}
	if err != nil {
		return 0, err
	}

	steps := planned.steps()
	for done, s := range steps {
		if _, err := fmt.Fprintf(out, "%v;\n", s); err != nil {
			return done, err
		}
		if dryRun {
			continue
		}
		if reloads && done > 0 && done == len(planned.revoke) {
			a.reloadGrants(ctx)
		}
		if _, err := a.conn.ExecContext(ctx, s.sql); err != nil {
			// A syntax error quotes the statement, password and all.
			cause := step{strings.TrimSpace(err.Error()), s.secret}
			return done, fmt.Errorf("%v: %v; mend the cause and run apply again", s, cause)
		}
	}
	return len(steps), nil
}

// reloadGrants makes MariaDB forget the columns on which an account has lost its last
// privilege. A later GRANT would list such a column twice in memory, and a later REVOKE
// clear only one of the two. An administrator without RELOAD does without.
func (a *admin) reloadGrants(ctx context.Context) {
	_, _ = a.conn.ExecContext(ctx, "FLUSH PRIVILEGES")
}

// lock keeps two runs from interleaving, which could leave a ring with the
// rights of both files. The server releases the lock with the session.
func (a *admin) lock(ctx context.Context) error {
	got, err := a.column(ctx, "SELECT GET_LOCK('scuta-dbproxy grants apply', 30)")
	if err == nil && got[0] != "1" {
		return errors.New("another grants apply has been running on this server for 30 seconds; try again when it ends")
	}
	return err
}
