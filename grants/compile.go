package grants

import (
	"bufio"
	"io"
	"slices"
	"strings"
)

// Accounts says how the ring accounts are named and opened.
type Accounts struct {
	// Host is the host part of every account. Empty means %.
	Host string
	// Secret is what the passwords derive from.
	Secret string
}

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

// Compile writes SQL that creates the ring accounts and gives them their rights,
// on MySQL 8 or later and on MariaDB. The same policy always gives the same SQL.
// Without a secret, the SQL holds no password and new accounts stay locked.
func Compile(w io.Writer, p *Policy, accounts Accounts) error {
	host, err := accountHost(accounts.Host)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	write := func(text string) { _, _ = out.WriteString(text) } // Flush reports the first error

	write(compileHeader)
	if accounts.Secret == "" {
		write(lockedNotice)
	} else {
		write(secretNotice)
	}
	if p.hasRule(isUnqualified) {
		write(unqualifiedNotice)
	}
	if p.hasRule(func(r rule) bool { return r.Scope == OnDatabase && strings.ContainsAny(r.Database, `_%\`) }) {
		write(patternNotice)
	}
	write("SET NAMES utf8mb4;\n")

	var portable dialect
	for _, s := range p.sections {
		for ring := 0; ring <= s.last; ring++ {
			a, password := account{s.user, ring, host}, ""
			if accounts.Secret != "" {
				password = AccountPassword(accounts.Secret, s.user, ring)
			}
			write("\n" + a.create(password) + ";\n")
			for _, clause := range portable.clauses(portable.rightsOf(s, ring)) {
				write("GRANT " + clause + " TO " + a.String() + ";\n")
			}
			if password != "" {
				write(a.open(password) + ";\n")
			}
		}
	}
	return out.Flush()
}

func (p *Policy) hasRule(matches func(rule) bool) bool {
	return slices.ContainsFunc(p.sections, func(s *section) bool { return slices.ContainsFunc(s.rules, matches) })
}
