package accounts

import (
	"bufio"
	"io"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/rights"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

const compileHeader = `-- Ring accounts and their rights, from scuta-dbproxy grants compile.
-- This script only adds rights. To take rights away too, use scuta-dbproxy grants apply.
`

const lockedNotice = `-- New accounts are locked and have no password. To open them, set SCUTA_SECRET and either
-- run scuta-dbproxy grants apply, or compile again with --with-passwords.
`

const secretNotice = "-- This script holds passwords. Do not store or share it.\n"

const unqualifiedNotice = "-- Names without a database are in the client's current one: select it first, or compile with --database.\n"

const patternNotice = `-- A database's _ and % are escaped, so that they match nothing else. With partial_revokes on,
-- MySQL reads the backslash as part of the name; there, use scuta-dbproxy grants apply.
`

const invisibleNotice = "-- The next statement has invisible characters. Spelled out: "

// Compile writes SQL that creates the ring accounts and gives them their rights,
// on MySQL 8 or later and on MariaDB. The same policy always gives the same SQL.
// Without a secret, the SQL holds no password and new accounts stay locked.
func Compile(w io.Writer, p *policy.Policy, settings Settings) error {
	host, err := CheckHost(settings.Host)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w) // Flush reports the first error
	_, _ = out.WriteString(header(p, settings) + "SET NAMES utf8mb4;\n")
	for _, s := range policy.Sections(p) {
		for ring := range s.Last + 1 {
			_, _ = out.WriteString("\n")
			account := policy.Account{User: s.User, Ring: ring, Host: host}
			for _, statement := range statementsFor(s, account, settings.Secret) {
				// SQL has no escapes in names, so the statement itself must hold such characters.
				if shown := sqltext.Printable(statement); shown != statement {
					_, _ = out.WriteString(invisibleNotice + shown + "\n")
				}
				_, _ = out.WriteString(statement + ";\n")
			}
		}
	}
	return out.Flush()
}

// header returns the comments that open the script.
func header(p *policy.Policy, settings Settings) string {
	text := compileHeader
	if settings.Secret == "" {
		text += lockedNotice
	} else {
		text += secretNotice
	}
	if policy.HasRule(p, isUnqualified) {
		text += unqualifiedNotice
	}
	if policy.HasRule(p, needsEscaping) {
		text += patternNotice
	}
	for _, warning := range LeftToApply(p) {
		text += "-- " + sqltext.Printable(warning) + "\n"
	}
	return text
}

// LeftToApply lists, as "file:line: warning: cause", the rules that [Compile] cannot give in full without a server.
func LeftToApply(p *policy.Policy) []string {
	var warnings []string
	var portable rights.Dialect
	for _, s := range policy.Sections(p) {
		var wildcards []policy.Rule
		for _, r := range s.Rules {
			start := p.Place(r.Line) + ": warning: "
			switch {
			case r.Operation == 0 || !policy.HasPattern(r.Object):
			case !portable.Expresses(r.Object):
				warnings = append(warnings, start+"no GRANT can express "+policy.SpellObject(r.Object, policy.DefaultDatabase(p))+
					", so it is left out; grants apply grants it on what exists")
			default:
				if slices.ContainsFunc(wildcards, func(other policy.Rule) bool { return compete(r, other) }) {
					warnings = append(warnings, start+"where an earlier pattern matches a database too, "+
						"the server uses only one of the two grants; grants apply gives each such database both")
				}
				wildcards = append(wildcards, r)
			}
		}
	}
	return slices.Compact(warnings)
}

// compete reports whether two rules give an account different wildcard grants that may match one database.
func compete(a, b policy.Rule) bool {
	return a.Database != b.Database && a.Operation != b.Operation && Overlap(a.Database, b.Database)
}

func needsEscaping(r policy.Rule) bool {
	return r.Scope == policy.OnDatabase && (strings.ContainsAny(r.Database, `_%\`) || policy.IsPattern(r.Database))
}

// statementsFor creates one account and gives it its rights. With a secret, it also opens the account.
func statementsFor(s *policy.Section, account policy.Account, secret string) []string {
	password := ""
	if secret != "" {
		password = Password(secret, account.User, account.Ring)
	}
	statements := []string{createStatement(account, password)}
	var portable rights.Dialect
	for _, clause := range portable.Clauses(portable.OfRing(s.Rules, account.Ring, nil)) {
		statements = append(statements, "GRANT "+clause+" TO "+account.String())
	}
	if password != "" {
		statements = append(statements, openStatement(account, identifiedBy(password)))
	}
	return statements
}
