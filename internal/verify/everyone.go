package verify

import (
	"cmp"
	"context"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/accounts"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/admin"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// The checks in this file report what every account holds without its being granted to it.

func (v *verifier) checkPublicRole(ctx context.Context) error {
	if !v.dialect.Has(dialect.PublicRole) {
		return nil
	}
	rows, err := v.conn.Column(ctx, "SHOW GRANTS FOR PUBLIC")
	if admin.IsDenied(err) {
		v.reportUnseen(unseenGrants, "PUBLIC", "what every account holds through it", readGrantTables)
		return nil
	}
	if err != nil && admin.ErrorNumber(err) != admin.NoSuchGrant {
		return err
	}
	held, err := v.dialect.ParseGrants(rows, rights.IsPublic)
	if err != nil {
		return err
	}
	for _, role := range held.Roles {
		v.report(Drift, "role", "PUBLIC", "every account, and so every ring, has the rights of role "+role, "run REVOKE "+role+" FROM PUBLIC")
	}
	for _, target := range slices.Sorted(maps.Keys(held.Rights)) {
		clause := v.dialect.Clause(target, held.Rights[target])
		v.report(v.classOf(target), "public-grant", "PUBLIC", "every account, and so every ring, holds "+clause, "run REVOKE "+clause+" FROM PUBLIC")
	}
	return nil
}

func (v *verifier) checkMandatoryRoles(ctx context.Context) error {
	if !v.dialect.Has(dialect.MandatoryRoles) {
		return nil
	}
	roles, err := v.conn.Column(ctx, "SELECT @@mandatory_roles")
	if err == nil && roles[0] != "" {
		v.report(Drift, "role", "mandatory_roles", "every account, and so every ring, may take on "+roles[0],
			"grant those roles to the accounts that need them, and empty mandatory_roles")
	}
	return err
}

// checkAnonymousGrants reports the rows of mysql.db with no user, which apply to every user.
func (v *verifier) checkAnonymousGrants(ctx context.Context) error {
	rows, err := v.conn.Rows(ctx, "SELECT Host, Db FROM mysql.db WHERE User = ''")
	if admin.IsDenied(err) {
		v.reportUnseen(unseenGrants, "mysql.db", "the grants that apply to every user", readGrantTables)
		return nil
	}
	for _, row := range rows {
		host, database := row[0], row[1]
		target := sqltext.QuoteName(database) + ".*"
		v.report(v.classOf(target), "wildcard-grant", "''@"+sqltext.QuoteName(host), "every account, and so every ring, holds rights ON "+target,
			"run DELETE FROM mysql.db WHERE User = '' AND Host = "+sqltext.QuoteString(host)+" AND Db = "+sqltext.QuoteString(database)+"; FLUSH PRIVILEGES")
	}
	return err
}

// classOf classes a right that every ring has. It is drift if its target may lie in the policy's
// databases or in the server's own. Elsewhere, as in the test databases of a new MariaDB, it is information.
func (v *verifier) classOf(target string) string {
	database, isPattern := v.dialect.DatabaseIn(target)
	expression := regexp.QuoteMeta(database)
	if isPattern {
		expression = patternPiece.ReplaceAllStringFunc(database, pieceAsRegexp)
	}
	matches := regexp.MustCompile("(?is)^" + expression + "$").MatchString
	if database == "" || matches("mysql") || slices.ContainsFunc(v.databases, matches) {
		return Drift
	}
	database = cmp.Or(v.dialect.PatternIn(target), database)
	if slices.ContainsFunc(v.patterns, func(pattern string) bool { return accounts.Overlap(pattern, database) }) {
		return Drift
	}
	return Information
}

// patternPiece matches one character of a database pattern, with its escape.
var patternPiece = regexp.MustCompile(`(?s)\\.|.`)

func pieceAsRegexp(piece string) string {
	if piece == "%" || piece == "_" {
		return ".*"
	}
	return regexp.QuoteMeta(strings.TrimPrefix(piece, `\`))
}
