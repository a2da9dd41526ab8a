package accounts

import (
	"context"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// step is one statement that brings the server nearer to the policy.
type step struct {
	sql    string
	secret string // a password within sql
	// revokesColumns and grantsColumns say what it does to privileges on columns.
	revokesColumns, grantsColumns bool
}

// String is the statement as it may be shown: on one printable line, and without its password.
func (s step) String() string {
	text := s.sql
	if s.secret != "" {
		text = strings.ReplaceAll(text, s.secret, "<derived from SCUTA_SECRET>")
	}
	return sqltext.Printable(text)
}

// plan holds the steps in phases. An account loses all that it must before it gains
// anything, so wherever a run stops, each holds a part of what it had or a part of
// what it will have. An account is opened only once its rights are right.
type plan struct {
	// reveal opens the accounts that can be read only by logging in to them. They keep
	// the rights that they had, and the rest of the plan is a guess until then.
	reveal              []step
	narrow, widen, open []step
}

func (p *plan) steps() []step { return slices.Concat(p.reveal, p.narrow, p.widen, p.open) }

// touchesColumns reports whether a step grants or revokes on columns.
func (p *plan) touchesColumns() bool {
	return slices.ContainsFunc(p.steps(), func(s step) bool { return s.revokesColumns || s.grantsColumns })
}

type planner struct {
	plan          plan
	conn          *admin.Conn
	survey        *Survey
	dialect       rights.Dialect
	administrator rights.Holder
	// revocableRoles are those that the administrator may revoke by name, where that is not all.
	revocableRoles []string
}

// makePlan compares every ring account on the server with the policy.
func makePlan(ctx context.Context, conn *admin.Conn, p *policy.Policy, survey *Survey, settings Settings) (*plan, error) {
	administrator, err := Administrator(ctx, conn)
	if err != nil {
		return nil, err
	}
	pl := &planner{conn: conn, survey: survey, dialect: DialectOf(conn), administrator: administrator}
	if conn.Dialect.Has(dialect.RevokeRoleNeedsItsAdmin) {
		pl.revocableRoles, err = conn.Column(ctx, "SELECT ROLE_NAME FROM information_schema.APPLICABLE_ROLES WHERE IS_GRANTABLE = 'YES'")
		if err != nil {
			return nil, err
		}
	}
	err = Each(ctx, conn, p, settings, func(s *policy.Section, account policy.Account, state State) error {
		var err error
		if account.Ring <= s.Last {
			err = pl.provide(ctx, account, state, Password(settings.Secret, account.User, account.Ring))
		} else if state.Exists && !state.Locked {
			// Locked and not dropped, since it may be the definer of a view or routine.
			pl.plan.narrow = append(pl.plan.narrow, step{sql: "ALTER USER " + account.String() + " ACCOUNT LOCK"})
		}
		pl.matchRights(account, state.Holdings, survey.Grantable(s, account.Ring))
		return err
	})
	return &pl.plan, err
}

// provide adds the steps after which the account exists, and opens with the password.
func (pl *planner) provide(ctx context.Context, account policy.Account, state State, password string) error {
	p := &pl.plan
	if !state.Exists { // it gets the server's default plugin
		create := "CREATE USER IF NOT EXISTS " + account.String() + identifiedBy(password) + " ACCOUNT LOCK"
		p.widen = append(p.widen, step{sql: create, secret: password})
		p.open = append(p.open, step{sql: openStatement(account, "")})
		return nil
	}
	mayBeReady := !state.Unseen && !state.Locked && !state.ChangesPassword
	if mayBeReady && TryLogin(ctx, pl.conn, account, state, password) == Accepted {
		return nil
	}
	identification, err := state.identification(password)
	open := step{sql: openStatement(account, identification), secret: password}
	if state.Unseen {
		p.reveal = append(p.reveal, open)
	} else {
		p.open = append(p.open, open)
	}
	return err
}

// matchRights adds the steps that take an account from what it holds to what it should.
func (pl *planner) matchRights(account policy.Account, held rights.Holdings, want rights.Set) {
	var changes []rights.Change
	startsAfresh := pl.needsRevokeAll(held, want)
	if startsAfresh {
		changes = append(changes, rights.Change{Revoke: true, Clause: "ALL PRIVILEGES, GRANT OPTION", OnColumns: true})
		held.Rights = nil
		if pl.dialect.Has(dialect.RevokeAllTakesRoles) {
			held.Roles = nil
		}
	}
	for _, role := range held.Roles {
		changes = append(changes, rights.Change{Revoke: true, Clause: role})
	}
	for _, other := range held.Proxies {
		changes = append(changes, rights.Change{Revoke: true, Clause: "PROXY ON " + other})
	}
	narrow, widen := pl.dialect.Changes(held.Rights, want, pl.administrator, pl.survey.absentTables)
	if startsAfresh { // so that it is without rights for no longer than it must be
		narrow, widen = widen, nil
	}
	pl.plan.narrow = append(pl.plan.narrow, stepsFor(account, append(changes, narrow...))...)
	pl.plan.widen = append(pl.plan.widen, stepsFor(account, widen)...)
}

func stepsFor(account policy.Account, changes []rights.Change) []step {
	var steps []step
	for _, c := range changes {
		if c.Revoke {
			steps = append(steps, step{sql: "REVOKE " + c.Clause + " FROM " + account.String(), revokesColumns: c.OnColumns})
		} else {
			steps = append(steps, step{sql: "GRANT " + c.Clause + " TO " + account.String(), grantsColumns: c.OnColumns})
		}
	}
	return steps
}

// needsRevokeAll reports whether an account holds what cannot be revoked piece by piece.
func (pl *planner) needsRevokeAll(held rights.Holdings, want rights.Set) bool {
	if pl.dialect.Has(dialect.RevokeRoleNeedsItsAdmin) && slices.ContainsFunc(held.Roles, pl.isOthersRole) {
		return true
	}
	surplus := pl.dialect.Surplus(held.Rights, want)
	for target := range surplus {
		isRoutine := target[0] != '`'
		beyondASCII := utf8.RuneCountInString(target) != len(target)
		if pl.dialect.Has(dialect.GarblesRoutineNames) && want[target] == nil && isRoutine && beyondASCII {
			return true
		}
	}
	// To revoke a privilege by name one must hold it. To revoke all takes only CREATE USER,
	// but is refused to an administrator with a partial revoke.
	_, lacked := pl.administrator.Split(surplus)
	return len(lacked) > 0 && !pl.administrator.IsPartlyRevoked()
}

func (pl *planner) isOthersRole(role string) bool {
	name, _ := sqltext.UnquoteName(role)
	return !slices.Contains(pl.revocableRoles, name)
}
