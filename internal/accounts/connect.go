package accounts

import (
	"context"
	"errors"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
)

// Connect logs in as the administrator, and returns the policy with its names as
// that server compares them. Every name in the policy must have a database.
func Connect(ctx context.Context, server admin.Server, p *policy.Policy) (*admin.Conn, *policy.Policy, error) {
	if policy.HasRule(p, isUnqualified) {
		return nil, nil, errors.New("the ring file has names without a database; give --database")
	}
	conn, err := admin.Open(ctx, server)
	if err != nil {
		return nil, nil, err
	}
	if conn.LowerCaseNames {
		p = p.LowerCase()
	}
	return conn, p, nil
}

// DialectOf returns the way in which the connection's server spells rights.
func DialectOf(conn *admin.Conn) rights.Dialect {
	return rights.Dialect{Server: conn.Dialect, LiteralDatabases: conn.LiteralDatabases}
}

// Administrator returns what the connection's own account holds, with its active roles.
func Administrator(ctx context.Context, conn *admin.Conn) (rights.Holder, error) {
	rows, err := conn.Column(ctx, "SHOW GRANTS")
	if err != nil {
		return rights.Holder{}, err
	}
	d := DialectOf(conn)
	held, err := d.ParseGrants(rows, func(string) bool { return true })
	return d.Holder(held), err
}

func isUnqualified(r policy.Rule) bool { return r.Database == "" }
