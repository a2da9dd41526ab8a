package rights

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// Holdings is all that SHOW GRANTS reports of one account.
type Holdings struct {
	Rights  Set
	Revoked Set      // the databases that partial revokes except from global rights
	Roles   []string // spelled as in SQL
	Proxies []string // accounts that it may act as, spelled as in SQL
}

const (
	quotedName    = sqltext.QuotedNamePattern
	quotedEither  = "(?:" + quotedName + "|'(?:[^']|'')*')"
	quotedAccount = quotedEither + "(?:@" + quotedEither + ")?"
)

var (
	privilegeGrant = regexp.MustCompile("(?s)^GRANT ((?:[^`]|" + quotedName + ")+?) ON " +
		"((?:PROCEDURE |FUNCTION |PACKAGE BODY |PACKAGE |LIBRARY )?)(\\*|" + quotedName + ")\\.(\\*|" + quotedName + ") TO (" + quotedAccount + "|PUBLIC)(.*)$")
	partialRevoke = regexp.MustCompile("(?s)^REVOKE ([^`]+) ON (" + quotedName + `\.\*) FROM `)
	privilegeItem = regexp.MustCompile("([A-Z][A-Z_0-9 ]*[A-Z0-9])(?: \\(((?:" + quotedName + "|[^)`])*)\\))?")
	roleGrant     = regexp.MustCompile("^GRANT (" + quotedAccount + "(?:, ?" + quotedAccount + ")*) TO (" + quotedAccount + "|PUBLIC)")
	proxyGrant    = regexp.MustCompile("^GRANT PROXY ON (" + quotedAccount + ") TO (" + quotedAccount + "|PUBLIC)")
	oneAccount    = regexp.MustCompile(quotedAccount)
	userAtHost    = regexp.MustCompile("^" + quotedEither + "@" + quotedEither + "$")
)

// ParseGrants reads the rows of SHOW GRANTS. Rows for another grantee, which
// MariaDB adds for roles and PUBLIC, count only if keep accepts that grantee.
func (d Dialect) ParseGrants(rows []string, keep func(grantee string) bool) (Holdings, error) {
	h := Holdings{Rights: Set{}, Revoked: Set{}}
	for _, row := range rows {
		if !d.addRow(&h, row, keep) {
			// The rest of the row may hold a password hash.
			return h, fmt.Errorf("cannot read the row of SHOW GRANTS that starts with %.24q", row)
		}
	}
	return h, nil
}

func (d Dialect) addRow(h *Holdings, row string, keep func(grantee string) bool) (understood bool) {
	if m := proxyGrant.FindStringSubmatch(row); m != nil {
		account, grantee := m[1], m[2]
		if keep(grantee) {
			h.Proxies = append(h.Proxies, account)
		}
		return true
	}
	if m := roleGrant.FindStringSubmatch(row); m != nil {
		roles, grantee := m[1], m[2]
		if keep(grantee) {
			h.Roles = append(h.Roles, oneAccount.FindAllString(roles, -1)...)
		}
		return true
	}
	if m := privilegeGrant.FindStringSubmatch(row); m != nil {
		list, routineKind, database, name, grantee, options := m[1], m[2], m[3], m[4], m[5], m[6]
		if routineKind != "" {
			name = strings.ToLower(name)
		}
		if keep(grantee) {
			d.addPrivileges(h.Rights, routineKind+database+"."+name, list, strings.Contains(options, " WITH "+GrantOption))
		}
		return true
	}
	m := partialRevoke.FindStringSubmatch(row)
	if m != nil {
		list, target := m[1], m[2]
		d.addPrivileges(h.Revoked, target, list, false)
	}
	return strings.HasPrefix(row, "REVOKE ") || strings.HasPrefix(row, "SET DEFAULT ROLE ")
}

func (d Dialect) addPrivileges(held Set, target, list string, mayGrant bool) {
	if mayGrant {
		held.On(target).Whole[GrantOption] = true
	}
	for _, item := range privilegeItem.FindAllStringSubmatch(list, -1) {
		name, columns := item[1], item[2]
		switch {
		case name == "USAGE":
		case columns != "":
			for _, quoted := range sqltext.SplitUnquoted(columns, ',') {
				column, _ := sqltext.UnquoteName(quoted)
				held.On(target).addColumn(name, column)
			}
		case name == allPrivileges:
			for _, each := range d.all(target) {
				held.On(target).Whole[each] = true
			}
		default:
			held.On(target).Whole[name] = true
		}
	}
}

// IsAccount tells the grantees that are accounts from MariaDB's roles and PUBLIC.
func IsAccount(grantee string) bool { return userAtHost.MatchString(grantee) }

// IsPublic reports whether the grantee is MariaDB's PUBLIC, which stands for every account.
func IsPublic(grantee string) bool { return grantee == "PUBLIC" }
