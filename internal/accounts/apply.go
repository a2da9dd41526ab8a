package accounts

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// Options say how [Apply] runs.
type Options struct {
	// DryRun only writes the statements.
	DryRun bool
	// SkipMissing leaves out the rules that cannot be granted until their object exists.
	SkipMissing bool
	// Warn, if set, is told of each rule whose object does not exist, as "file:line: warning: cause".
	Warn func(warning string)
}

// Apply makes the server's ring accounts match the policy, and writes each
// statement to out, without passwords, before it runs it. It returns their number.
//
// Nothing changes unless every rule can be granted or may be skipped. Only the
// accounts USER_0 to USER_63 of the policy's users, at the given host, are touched.
// After an interruption, running Apply again finishes the work.
func Apply(ctx context.Context, out io.Writer, p *policy.Policy, server admin.Server, settings Settings, options Options) (int, error) {
	host, err := CheckHost(settings.Host)
	if err != nil {
		return 0, err
	}
	settings.Host = host
	if settings.Secret == "" {
		return 0, errors.New("no secret to derive the ring accounts' passwords from")
	}
	conn, p, err := Connect(ctx, server, p)
	if err != nil {
		return 0, err
	}
	defer conn.Close()

	if !options.DryRun {
		if err := lock(ctx, conn); err != nil {
			return 0, err
		}
	}
	survey, err := TakeSurvey(ctx, conn, p, host)
	if err != nil {
		return 0, err
	}
	if err := options.accept(survey); err != nil {
		return 0, err
	}
	planned, err := makePlan(ctx, conn, p, survey, settings)
	if err != nil {
		return 0, err
	}
	if options.DryRun {
		return writeSteps(out, planned.steps(), func(step) error { return nil })
	}
	return carryOut(ctx, conn, out, planned, func() (*plan, error) { return makePlan(ctx, conn, p, survey, settings) })
}

// accept fails for the rules that stop a run, or else warns of those whose objects are absent.
func (o Options) accept(survey *Survey) error {
	if len(survey.Missing) > 0 && !o.SkipMissing {
		return fmt.Errorf("%w\nnothing has changed; --skip-missing leaves out the rules on what does not exist",
			policy.JoinFaults(slices.Concat(survey.Missing, survey.Faults)))
	}
	if len(survey.Faults) > 0 || o.Warn == nil {
		return policy.JoinFaults(survey.Faults)
	}
	for _, f := range survey.Early {
		o.Warn(f.Place + ": warning: " + f.Problem + "; " + f.Remedy)
	}
	for _, f := range survey.Missing {
		o.Warn(f.Place + ": warning: " + f.Problem + "; skipped, so apply again once it exists")
	}
	return nil
}

// carryOut runs a plan. Where the server must first be brought to show its true state, it plans again.
func carryOut(ctx context.Context, conn *admin.Conn, out io.Writer, planned *plan, replan func() (*plan, error)) (int, error) {
	revealed, err := runSteps(ctx, conn, out, planned.reveal)
	if err != nil {
		return revealed, err
	}
	reloads := conn.Dialect.Has(dialect.KeepsRevokedColumns) && planned.touchesColumns()
	if reloads {
		reloadGrants(ctx, conn)
	}
	if reloads || revealed > 0 {
		planned, err = replan()
		if err != nil {
			return revealed, err
		}
	}
	if len(planned.reveal) > 0 {
		return revealed, errors.New("cannot read the ring accounts' rights: the administrator lacks SELECT on mysql.*, " +
			"and logging in as them fails from here; check their host and their TLS requirements")
	}
	done, err := runSteps(ctx, conn, out, planned.steps())
	return revealed + done, err
}

func runSteps(ctx context.Context, conn *admin.Conn, out io.Writer, steps []step) (int, error) {
	keepsColumns := false
	return writeSteps(out, steps, func(s step) error {
		if keepsColumns && s.grantsColumns {
			reloadGrants(ctx, conn)
			keepsColumns = false
		}
		if s.revokesColumns {
			keepsColumns = conn.Dialect.Has(dialect.KeepsRevokedColumns)
		}
		if err := conn.Exec(ctx, s.sql); err != nil {
			// A syntax error quotes the statement, password and all.
			cause := step{sql: strings.TrimSpace(err.Error()), secret: s.secret}
			return fmt.Errorf("%v: %v; mend the cause and run apply again", s, cause)
		}
		return nil
	})
}

// writeSteps writes each step and then calls run for it. It returns how many steps succeeded.
func writeSteps(out io.Writer, steps []step, run func(s step) error) (int, error) {
	for done, s := range steps {
		if _, err := fmt.Fprintf(out, "%v;\n", s); err != nil {
			return done, err
		}
		if err := run(s); err != nil {
			return done, err
		}
	}
	return len(steps), nil
}

// reloadGrants makes the server forget the columns on which an account has lost its
// last privilege; see [dialect.KeepsRevokedColumns]. An administrator without RELOAD does without.
func reloadGrants(ctx context.Context, conn *admin.Conn) {
	_ = conn.Exec(ctx, "FLUSH PRIVILEGES")
}

// lock keeps two runs from interleaving, which could leave a ring with the
// rights of both files. The server releases the lock with the session.
func lock(ctx context.Context, conn *admin.Conn) error {
	got, err := conn.Column(ctx, "SELECT GET_LOCK('scuta-dbproxy grants apply', 30)")
	if err == nil && got[0] != "1" {
		return errors.New("another grants apply has been running on this server for 30 seconds; try again when it ends")
	}
	return err
}
